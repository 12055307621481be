import { isMainThread } from 'node:worker_threads';
import { allowTuning, tuneCompiler } from './compiler.ts';
import { giveHeadStart } from './head-start.ts';

if (isMainThread && process.argv[2] === 'fit') {
  allowTuning();
  giveHeadStart(process.argv.slice(3));
}
// The command's threads start from its own bundle, and so share its saved bytecode.
void (isMainThread ? import('./main.ts') : import('../analysis/worker.ts').then(() => tuneCompiler('large')));

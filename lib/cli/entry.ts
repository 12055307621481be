import { isMainThread } from 'node:worker_threads';
import { delayOptimising } from './compiler.ts';
import { giveHeadStart } from './head-start.ts';

if (isMainThread) giveHeadStart(process.argv.slice(2));
// The command's threads start from its own bundle, and so share its saved bytecode.
void (isMainThread ? import('./main.ts') : import('../analysis/worker.ts').then(delayOptimising));

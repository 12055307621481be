import { copyFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { bundleOptions } from './bundle.mjs';

const HANDLERS = ['trigger', 'claim', 'fit', 'shard', 'merge', 'fail', 'cleanup', 'deliver'];
/** Those that compute, and so need the kernels and the worker beside them. */
const COMPUTING = ['fit', 'shard'];

/** Bundles each Lambda function into a folder of its own, SDK included, and the construct and the app beside them. */
export async function buildAws() {
  const entryPoints = Object.fromEntries([
    ...HANDLERS.map((name) => [`${name}/index`, `functions/${name}.ts`]),
    ...COMPUTING.map((name) => [`${name}/worker`, 'lib/analysis/worker.ts']),
  ]);
  await build({ ...bundleOptions, entryPoints, outdir: 'dist/functions', minifyWhitespace: true, minifySyntax: true });
  for (const name of HANDLERS) writeFileSync(`dist/functions/${name}/package.json`, '{"type":"module"}\n');
  for (const name of COMPUTING) copyFileSync('dist/kernels.wasm', `dist/functions/${name}/kernels.wasm`);
  await build({
    ...bundleOptions,
    entryPoints: { infra: 'infra/index.ts', app: 'infra/app.ts' },
    outdir: 'dist',
    packages: 'external',
  });
}

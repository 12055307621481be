// Runs a TypeScript file on any supported Node: `node scripts/run.mjs FILE [ARGUMENTS]`.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { build } from 'esbuild';
import { bundleOptions } from './bundle.mjs';

const [entry, ...rest] = process.argv.slice(2);
// Beside the kernels and the worker, which a bundle looks for in its own folder.
const outfile = `dist/.run-${process.pid}.js`;
await build({ ...bundleOptions, entryPoints: [entry], outfile, packages: 'external', sourcemap: 'inline' });
const { status } = spawnSync(process.execPath, ['--enable-source-maps', outfile, ...rest], { stdio: 'inherit' });
rmSync(outfile, { force: true });
process.exitCode = status ?? 1;

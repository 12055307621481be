import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { bundleOptions } from './bundle.mjs';
import { warmUp } from './warm-up.mjs';

/**
 * Each of these packages is one function, in dozens of modules, that most jobs never call. It is loaded at its first call.
 * @type {import('esbuild').Plugin}
 */
const lazyFunctions = {
  name: 'lazy-functions',
  setup(bundler) {
    bundler.onResolve({ filter: /^@stdlib\// }, ({ path, kind }) =>
      kind === 'import-statement' ? { path, namespace: 'lazy' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
      contents: `let loaded; export default (...values) => (loaded ??= require('${path}'))(...values);`,
      resolveDir: process.cwd(),
    }));
  },
};

/** Bundles the command into one script whose modules start lazily, then runs it to save its bytecode. */
export async function buildCommand() {
  /** @type {import('esbuild').BuildOptions} */
  const options = { ...bundleOptions, format: 'cjs', banner: undefined, supported: { 'dynamic-import': false } };
  await build({ ...options, entryPoints: ['lib/cli/launch.cts'], outfile: 'dist/cli.cjs' });
  chmodSync('dist/cli.cjs', 0o755);
  await build({
    ...options,
    entryPoints: ['lib/cli/entry.ts'],
    outfile: 'dist/command.cjs',
    // They are large and seldom needed.
    external: ['@aws-sdk/*', 'iconv-lite'],
    plugins: [lazyFunctions],
    define: { 'import.meta.url': 'moduleUrl' },
    banner: {
      js: `(function(require,__filename){'use strict';const moduleUrl=require('node:url').pathToFileURL(__filename).href;`,
    },
    footer: { js: '})' },
    minifyWhitespace: true,
    minifySyntax: true,
  });
  // In ASCII the script takes a byte a character, and needs no decoding.
  const escaped = readFileSync('dist/command.cjs', 'utf8').replace(
    /[\u0080-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  writeFileSync('dist/command.cjs', escaped);
  warmUp();
}

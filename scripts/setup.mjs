// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a fresh clone.
// npm itself runs it with `--prepare`, after installing and before each `npx lacuna`: then it also wants declarations.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** @type {(path: string) => number} */
const modified = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);

/** @type {(folder: string) => number} */
const newestIn = (folder) =>
  existsSync(folder)
    ? Math.max(0, ...readdirSync(folder, { recursive: true }).map((file) => modified(join(folder, String(file)))))
    : 0;

/** @type {(command: string) => unknown} */
const run = (command) => execSync(command, { stdio: ['ignore', process.stderr, process.stderr] });

const preparing = process.argv.includes('--prepare');
if (!preparing && modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error');
}
const sources = Math.max(
  modified('package.json'),
  modified('package-lock.json'),
  ...['lib', 'functions', 'infra', 'scripts'].map(newestIn),
);
if (modified('dist/.built') < sources) run('node scripts/build.mjs');
if (preparing && !existsSync('dist/types')) run('npx tsc -p scripts/tsconfig.types.json');

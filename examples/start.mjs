// `npm start [-- EXAMPLE]`: drops an example's jobs and data into a local bucket, and runs them.
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/**
 * For each example, the folders of the bucket and what is copied into each.
 * @type {Map<string, Record<string, string>>}
 */
const EXAMPLES = new Map()
  .set('wilms', { wilms: 'wilms' })
  .set(
    'consortium',
    Object.fromEntries(['east', 'north', 'west', 'wilms'].map((name) => [name, `consortium/${name}`])),
  );

const here = fileURLToPath(new URL('.', import.meta.url));
const name = process.argv[2] ?? 'wilms';
const bucket = join('bucket', name);
const folders = EXAMPLES.get(name);
if (!folders) {
  console.error(`There is no example called "${name}". They are: ${[...EXAMPLES.keys()].join(', ')}.`);
  process.exit(2);
}

for (const [folder, source] of Object.entries(folders)) {
  cpSync(join(here, source), join(bucket, 'incoming', folder), { recursive: true });
  // A run that succeeded is never repeated, and an example is there to be watched.
  for (const file of readdirSync(join(here, source)))
    rmSync(join(bucket, 'results', folder, file), { recursive: true, force: true });
}
const { status } = spawnSync(process.execPath, [join(here, '../dist/cli.cjs'), 'run', bucket], { stdio: 'inherit' });
process.exitCode = status ?? 1;

// What `npm start` does: drop the Wilms tumour job and data into a local bucket, and run it.
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const here = fileURLToPath(new URL('.', import.meta.url));
const bucket = process.argv[2] ?? 'bucket';
const folder = join(bucket, 'incoming/wilms-example');
mkdirSync(folder, { recursive: true });
for (const file of ['job.json', 'wilms.parquet']) copyFileSync(join(here, file), join(folder, file));
// A run that succeeded is never repeated, and the example is there to be watched.
rmSync(join(bucket, 'results/wilms-example'), { recursive: true, force: true });
process.exitCode =
  spawnSync(process.execPath, [join(here, '../../dist/cli.cjs'), 'run', bucket], { stdio: 'inherit' }).status ?? 1;

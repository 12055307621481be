import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tableFromArrays, tableToIPC } from 'apache-arrow';

const FOLDER = '.cache/warm-up';

/** @param {string} name */
const example = (name) => JSON.parse(readFileSync(`examples/${name}/job.json`, 'utf8'));

/** A case-control study with two traits, as Arrow. */
function writeStudy() {
  /** @param {(row: number) => number} value */
  const column = (value) => Float64Array.from({ length: 600 }, (_, row) => value(row));
  /** @param {number} period */
  const trait = (period) => column((row) => (row % 2 && row % (period + 6) ? (row % period) % 2 : Number.NaN));
  const columns = { y: column((row) => row % 2), x: column(Math.sin), a: trait(5), b: trait(7) };
  writeFileSync(join(FOLDER, 'study.arrow'), tableToIPC(tableFromArrays(columns), 'file'));
  return join(FOLDER, 'study.arrow');
}

/** Runs a few small jobs. Each adds the bytecode of the functions that it called to the command's cache. */
export function warmUp() {
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  const study = writeStudy();
  const jobs = [
    ['examples/wilms/wilms.parquet', { ...example('wilms'), bootstrap: undefined }],
    [study, { model: { type: 'logistic', formula: 'y ~ x' }, bootstrap: { replicates: 100 } }],
    [study, { model: { type: 'subtype-logistic', formula: 'y ~ x', traits: ['a', 'b'], estimator: 'mle' } }],
  ];
  const [job, out] = [join(FOLDER, 'job.json'), join(FOLDER, 'out')];
  for (const [data, content] of jobs) {
    writeFileSync(job, JSON.stringify(content));
    execFileSync(process.execPath, ['dist/cli.cjs', 'fit', job, data, '--out', out, '--threads', '1'], {
      env: { ...process.env, LACUNA_SAVE_BYTECODE: '1' },
      stdio: 'pipe',
    });
  }
}

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, plural, quote, suggest } from '../../errors.ts';
import { Random } from '../../inference/random.ts';
import { jsonBytes } from '../../report/json.ts';
import { tableParquet } from '../../report/tables.ts';
import { DESIGNS } from '../../simulation/index.ts';
import { writeAtomically } from '../../store/files.ts';
import { say } from '../messages.ts';
import { prepareFolder } from '../output-folder.ts';

export async function simulate(
  name: string,
  { out, rows, seed }: { out: string; rows?: number; seed: number },
): Promise<void> {
  const design = DESIGNS.get(name);
  if (!design)
    throw new InputError(
      'unknown-design',
      `There is no design called ${quote(name)}.`,
      `${suggest(name, [...DESIGNS.keys()]).replace(/^Use.*/, '')} The designs are ${[...DESIGNS.keys()].join(', ')}.`.trim(),
    );
  // A folder that an earlier simulation wrote has its truth.json. Any other job or data is somebody's work.
  const taken = ['job.json', 'data.parquet'].find((file) => existsSync(join(out, file)));
  if (taken && !existsSync(join(out, 'truth.json')))
    throw new InputError('bad-output', `"${out}" already has a ${taken}.`, 'Give --out an empty folder.');
  prepareFolder(out);
  const { table, job, truth, summaries = [] } = await design(new Random('simulate', name, seed), rows);
  const files: [string, Uint8Array][] = [
    ['truth.json', jsonBytes(truth)],
    ['data.parquet', tableParquet(table)],
    ...summaries.map((summary): [string, Uint8Array] => [`${summary.site}.summary.json`, jsonBytes(summary)]),
    ['job.json', jsonBytes({ data: 'data.parquet', ...job })],
  ];
  for (const [file, bytes] of files) await writeAtomically(join(out, file), bytes);
  say(`Wrote ${plural(table.rows, 'row')}, a job and the true coefficients. Next: lacuna fit ${join(out, 'job.json')}`);
}

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Random } from '../../lib/math/random.ts';
import { logisticData, writeData } from '../bench/data.ts';
import { expectNear } from '../support/expect.ts';
import { inFolder } from '../support/files.ts';
import { estimates, stdErrors, valuesIn, withoutProvenance } from '../support/fit.ts';

// From a few megabytes, the command starts its threads ahead, and one of them hashes the data.

const job = (formula) => ({ data: 'data.arrow', model: { type: 'logistic', formula } });

function largeStudy(files) {
  const [folder, table] = [inFolder(files), logisticData(new Random('large'), 140_000, 4)];
  writeData(folder.cwd, table);
  return { ...folder, table };
}

test("a large file has its hash, its columns' means and the same result, however the command is run", async () => {
  const { command, path, table } = largeStudy({ 'job.json': job('y ~ x1 + x2 + x3 + x4') });
  const results = [];
  for (const flags of ['', ' --threads 1', ' --threads 3', ' --memory 400'])
    results.push(JSON.parse((await command(`fit job.json --json${flags}`)).stdout));
  const hash = createHash('sha256')
    .update(readFileSync(path('data.arrow')))
    .digest('hex');
  for (const result of results) {
    expect(result.provenance.dataHash).toBe(hash);
    expect(withoutProvenance(result)).toEqual(withoutProvenance(results[0]));
  }
  expectNear(estimates(results[0]), [-1, 0.3, -0.2, 0.3, -0.2], 4, stdErrors(results[0]));
  const x1 = valuesIn(table.column('x1'));
  const { mean } = results[0].description.completeness.variables.find(({ variable }) => variable === 'x1').complete;
  expect(mean).toBeCloseTo(x1.reduce((sum, value) => sum + value) / x1.length, 12);
});

test.each([
  ['a column that is not there', job('y ~ x9'), /"x9"/],
  ['a key that is not known', { ...job('y ~ x1'), bootstarp: {} }, /bootstarp/],
])('a thread that was started ahead does not outlive the refusal of %s', async (_, own, message) => {
  const { status, stderr } = await largeStudy({ 'job.json': own }).command('fit job.json');
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});

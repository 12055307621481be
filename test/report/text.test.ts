import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatNumber, formatP, formatRatio } from '../../lib/report/format.ts';
import { csvBytes } from '../../lib/report/tables.ts';
import { LOGISTIC, lacuna, scratch, twoByTwo } from '../support/files.ts';

const CONTROL = /[^\n -~²τ]/;
const HOSTILE = '\x1b[2J\x9b\u202e';

test("no command lets a file's text act on the terminal", async () => {
  const data = twoByTwo(30, 20, 20, 80).replaceAll(',1\n', `,z${HOSTILE}\n`).replaceAll(',0\n', ',a\n');
  const cwd = scratch({
    'job.json': LOGISTIC,
    'strict.json': { ...LOGISTIC, factors: { x: ['a', 'b'] } },
    'd.csv': data,
    'incoming/a/job.json': LOGISTIC,
    'incoming/a/\u202e.csv': data,
  });
  for (const line of [
    'fit job.json d.csv',
    'fit job.json d.csv --json',
    'fit strict.json d.csv',
    'check job.json d.csv',
    'inspect d.csv',
    'run .',
  ]) {
    const { stdout, stderr } = await lacuna(line.split(' '), { cwd });
    expect(stdout + stderr).toContain('\\u001b[2J');
    expect((stdout + stderr).replaceAll(cwd, '')).not.toMatch(CONTROL);
  }
});

test('a text that a spreadsheet would run is marked as text, and a negative number is not', () => {
  const rows = ['=1+1', '+1', '-1', '@A1', '\t=1', 'a=1'].map((text) => [text, -1.5]);
  expect(Buffer.from(csvBytes(['term', 'estimate'], rows)).toString()).toBe(
    `term,estimate\n"'=1+1",-1.5\n"'+1",-1.5\n"'-1",-1.5\n"'@A1",-1.5\n"'\t=1",-1.5\na=1,-1.5\n`,
  );
});

test("a level cannot break out of its term's cell", async () => {
  const cwd = scratch({
    'job.json': LOGISTIC,
    'd.csv': twoByTwo(30, 20, 20, 80).replaceAll(',1\n', ',"z"",=1+1"\n').replaceAll(',0\n', ',a\n'),
  });
  await lacuna(['fit', 'job.json', 'd.csv', '--out', 'out'], { cwd });
  expect(readFileSync(join(cwd, 'out/coefficients.csv'), 'utf8')).toContain('\n"xz"",=1+1",1.79');
});

test('figures keep the digits that matter', () => {
  expect([0, 0.012345, 12.345, 12_345, 1.2345e-7].map((value) => formatNumber(value))).toEqual([
    '0',
    '0.0123',
    '12.3',
    '12345',
    '1.23e-7',
  ]);
  expect([formatRatio(0.0004, 0.0001), formatP(0.04999), formatP(0)]).toEqual(['1.00040', '0.050', '<1e-300']);
});

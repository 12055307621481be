import { expect, test } from 'vitest';
import { expectRefusal, expectSameFit } from '../support/expect.ts';
import { FROM_R } from '../support/files.ts';
import { estimates, readRows, resultOf, warningCodes } from '../support/fit.ts';

const rows = await readRows(FROM_R.data);
const cox = (formula, data, keys) => resultOf({ type: 'cox', formula, ...keys }, data);

test("six rows with a tie have Therneau and Grambsch's closed-form answers", async () => {
  const data = 'time,event,x\n1,1,1\n1,0,1\n6,1,1\n6,1,0\n8,0,0\n9,1,0\n';
  const odds = async (ties) => Math.exp(estimates(await cox('Surv(time, event) ~ x', data, { ties }))[0]);
  expect(await odds('breslow')).toBeCloseTo((3 + Math.sqrt(33)) / 2, 8);
  const r = await odds('efron');
  expect(-(r ** 3) + 23 * r + 30).toBeCloseTo(0, 7);
});

test('splitting follow-up changes nothing, once the pieces are clustered', async () => {
  const pieces = rows.flatMap((row, id) => [
    { ...row, id, exit: row.entry + 0.5, event: 0 },
    { ...row, id, entry: row.entry + 0.5 },
  ]);
  const formula = 'Surv(entry, exit, event) ~ x + g';
  expectSameFit(await cox(formula, pieces, { cluster: 'id' }), await cox(formula, rows));
});

test('times that differ only by rounding are tied', async () => {
  const noisy = rows.map((row, i) => ({ ...row, exit: row.exit * 0.1 + i * 0.1 - i * 0.1 }));
  expectSameFit(await cox('Surv(exit, event) ~ x', noisy), await cox('Surv(exit, event) ~ x', rows));
});

test("R's status of 1 and 2 is read as R reads it, with a warning", async () => {
  const result = await cox(
    'Surv(exit, event) ~ x',
    rows.map((row) => ({ ...row, event: row.event + 1 })),
  );
  expectSameFit(result, await cox('Surv(exit, event) ~ x', rows));
  expect(warningCodes(result)).toEqual(['event-level']);
});

test('a row that ends at entry is counted out', async () => {
  const result = await cox('Surv(entry, exit, event) ~ x', rows.with(0, { ...rows[0], exit: rows[0].entry }));
  expect(result.rows.dropped).toEqual({ 'no follow-up time': 1 });
});

test.each([
  ['Surv(exit, entry, event) ~ x', 'bad-time', 'row 1'],
  ['event ~ x', 'formula', 'Surv(time, event)'],
  ['Surv(exit, f) ~ x', 'not-binary', '"1", "2", "3", "4"'],
  ['Surv(exit, event) ~ x + I(event == 0)', 'separation', 'I(event == 0)TRUE'],
  ['Surv(exit, event) ~ x + I(x + k) + strata(k)', 'collinear', '"x" within every stratum'],
  ['Surv(exit, event) ~ k + strata(k)', 'constant-column', '"k" is constant within every stratum'],
])('it refuses %s', (formula, code, text) => expectRefusal(cox(formula, rows), code, text));

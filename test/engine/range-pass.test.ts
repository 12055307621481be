import { expect, test } from 'vitest';
import { Random } from '../../lib/math/random.ts';
import { drawTable } from '../../lib/simulation/study.ts';
import { logisticData, matchedData, subtypeData } from '../bench/data.ts';
import { matchedSets, nonresponse } from '../support/awkward.ts';
import { expectNear } from '../support/expect.ts';
import { coefficient, estimates, resultOf, rowsOf, stdErrors, withoutProvenance } from '../support/fit.ts';
import { summaryOf } from '../support/sites.ts';

/** The result, once it is seen to have the same bits on one thread and on three. */
async function onAnyThreads(job, data, options = {}) {
  const [one, three] = [await resultOf(job, data, options), await resultOf(job, data, { ...options, threads: 3 })];
  expect(withoutProvenance(three)).toEqual(withoutProvenance(one));
  return one;
}

/** A study of one range, and so many copies of it as make several: the same estimates, with 1/copies of the variance. */
async function expectCopiesToAgree(job, rows, copies, tolerance, renamed = (row, _copy) => row) {
  const once = await resultOf(job, rows);
  const all = await onAnyThreads(
    job,
    Array.from({ length: copies }, (_, k) => rows.map((row) => renamed(row, k))).flat(),
  );
  const scaled = stdErrors(all).map((value) => value * Math.sqrt(copies));
  expectNear(estimates(all), estimates(once), tolerance, stdErrors(once));
  expectNear(scaled, stdErrors(once), tolerance, scaled);
}

const tumours = (rows) => rowsOf(subtypeData(new Random('ranges'), rows, { levels: [2, 3], count: 2, missing: 0.2 }));
const SUBTYPES = { type: 'subtype-logistic', formula: 'event ~ x1 + x2', traits: ['t1', 't2'], baseline: '~ .' };

test('a matched fit that threads share finds the truth', async () => {
  const { job, table, truth } = matchedSets(new Random('ranges'), { sets: 30_000 });
  const { estimate, stdError } = coefficient(await onAnyThreads(job, table), 'x');
  expect(Math.abs(estimate - truth.x)).toBeLessThan(4 * stdError);
});

// A case joins the controls for its own comparison, which makes copies differ by about 1/controls.
test.each([
  ['expected-score', 0.03],
  ['pcl', 0.03],
  ['mle', 1e-5],
])('ranges of cases and of controls add up under %s', (estimator, tolerance) =>
  expectCopiesToAgree({ ...SUBTYPES, estimator }, tumours(4000), 5, tolerance),
);

test('ranges of matched subtype sets add up', () => {
  const [cases, controls] = [1, 0].map((event) => tumours(3000).filter((row) => row.event === event));
  const rows = cases.slice(0, 1000).flatMap((row, set) => [row, controls[set]].map((own) => ({ ...own, set })));
  const job = { ...SUBTYPES, formula: 'event ~ x1 + x2 + strata(set)' };
  return expectCopiesToAgree(job, rows, 9, 1e-5, (row, copy) => ({ ...row, set: row.set + 1000 * copy }));
});

test('ranges of a sample with nonresponse add up', () => {
  const { job, table } = nonresponse(new Random('ranges'), 0);
  return expectCopiesToAgree(job, rowsOf(table), 30, 0.01, (row) => ({ ...row, population: 30 * row.population }));
});

test("ranges of a consortium's reference sample add up to an estimate near the truth", async () => {
  const draw = (name, rows) => logisticData(new Random('ranges', name), rows, 3);
  const formulas = { a: 'y ~ x1 + x2', b: 'y ~ x2 + x3', c: 'y ~ x1 + x3' };
  const summaries = [];
  for (const [site, formula] of Object.entries(formulas))
    summaries.push(await summaryOf(site, formula, draw(site, 3000)));
  const job = { type: 'consortium', formula: 'y ~ x1 + x2 + x3' };
  const result = await onAnyThreads(job, draw('reference', 7000), { summaries });
  expectNear(estimates(result), [-1, 0.3, -0.2, 0.3], 4, stdErrors(result));
});

test('a long table that a model holds whole is described in full', async () => {
  const rows = rowsOf(matchedData(new Random('slices'), 14_000, 0.3));
  const model = { type: 'matched', formula: 'y ~ x1 + x4 + x8 + strata(set)', estimator: 'complete-case' };
  const { description } = await resultOf(model, rows);
  const complete = rows.filter(({ x4 }) => x4 !== null);
  const setsWith = (outcome) => new Set(complete.filter(({ y }) => y === outcome).map(({ set }) => set));
  const [withCase, withControl] = [setsWith(1), setsWith(0)];
  const exposed = complete.filter(({ set, x8 }) => x8 === 1 && withCase.has(set) && withControl.has(set));
  expect(description.counts.find(({ variables }) => variables[0] === 'x8').cells[1]).toMatchObject({
    people: exposed.length,
    outcome: exposed.filter(({ y }) => y === 1).length,
  });
  const { mean } = description.completeness.variables.find(({ variable }) => variable === 'x1').complete;
  expect(mean).toBeCloseTo(complete.reduce((sum, { x1 }) => sum + x1, 0) / complete.length, 12);
});

test('a cohort with a million event times is the sum of its eras, on any threads', { timeout: 120_000 }, async () => {
  const [size, eras, random] = [2000, 530, new Random('eras')];
  const x = Array.from({ length: size }, () => random.normal());
  const time = x.map((own) => -Math.log(random.uniform()) * Math.exp(-own));
  const rank = time.map((own) => time.filter((other) => other <= own).length);
  const cohort = (count) =>
    drawTable(size * count, (i) => {
      const entry = size * (i % count);
      const k = Math.floor(i / count);
      return { entry, exit: entry + rank[k], event: 1, x: x[k] };
    });
  const model = { type: 'cox', formula: 'Surv(entry, exit, event) ~ x' };
  const [once, all] = [
    await resultOf(model, cohort(1)),
    await onAnyThreads({ model, bootstrap: { replicates: 2 } }, cohort(eras)),
  ];
  expectNear(estimates(all), estimates(once), 1e-6, stdErrors(once));
  expect(stdErrors(all)[0] * Math.sqrt(eras)).toBeCloseTo(stdErrors(once)[0], 7);
});

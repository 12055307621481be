import { describe, expect, test } from 'vitest';
import { tableOf } from '../../lib/data/table.ts';
import { expit } from '../../lib/math/distributions.ts';
import { Random } from '../../lib/math/random.ts';
import { expectNear, expectRefusal, expectSameFit } from '../support/expect.ts';
import { estimates, resultOf, run, stdErrors, withoutProvenance } from '../support/fit.ts';

// From 65,536 rows a fit starts from a subsample, steers in single precision, and sums the meat in its last pass.

const ROWS = 70_001;
const LEVELS = 8;
const random = new Random('large fits');
const draw = (value) => Float64Array.from({ length: ROWS }, (_, i) => value(i));
const g = draw(() => Math.floor(LEVELS * random.uniform()));
const x = draw(random.normal);
const columns = {
  ...{ g, x, exposed: g.map((level) => level % 2) },
  y: draw((i) => Number(random.uniform() < expit(0.3 * g[i] - 2 + 0.5 * x[i]))),
  w: draw(() => 0.2 + 3 * random.uniform()),
  f: draw((i) => 1 + (i % 3)),
};
const tableWith = (changes = {}) =>
  tableOf(
    ROWS,
    Object.entries({ ...columns, ...changes }).map(([name, values]) => [name, { kind: 'number', values }]),
  );

/** For each family: the η of a mean, and the mean's derivative in η. */
const LINKS = {
  logistic: (mean) => [Math.log(mean / (1 - mean)), mean * (1 - mean)],
  poisson: (mean) => [Math.log(mean), mean],
  linear: (mean) => [mean, 1],
};

/** With a mean for each group, the estimates are contrasts of weighted means, and the sandwich is the delta method. */
function byGroups(type, groups, count, { y, w, f }) {
  const fits = Array.from({ length: count }, (_, level) => {
    const sum = (term) => groups.reduce((all, own, i) => (own === level ? all + f[i] * term(i) : all), 0);
    const weight = sum((i) => w[i]);
    const mean = sum((i) => w[i] * y[i]) / weight;
    const [eta, slope] = LINKS[type](mean);
    return { eta, variance: sum((i) => (w[i] * (y[i] - mean)) ** 2) / (weight * slope) ** 2 };
  });
  const [first] = fits;
  return {
    estimates: fits.map(({ eta }, k) => (k > 0 ? eta - first.eta : eta)),
    stdErrors: fits.map(({ variance }, k) => Math.sqrt(variance + (k > 0 ? first.variance : 0))),
  };
}

describe.each(Object.keys(LINKS))('a large %s fit with weights and frequencies', (type) => {
  test.each([
    ['whole columns', 'exposed', columns.exposed, 2],
    ['sums by cell', 'factor(g)', g, LEVELS],
  ])('has the closed form, from %s', async (_, term, groups, count) => {
    const model = { type, formula: `y ~ ${term}`, weights: 'w', frequency: 'f' };
    const result = await resultOf({ model, variance: 'sandwich' }, tableWith());
    const expected = byGroups(type, groups, count, columns);
    expectNear(estimates(result), expected.estimates, 1e-8, expected.stdErrors);
    expectNear(stdErrors(result), expected.stdErrors, 2e-6, expected.stdErrors);
  });
});

const MODEL = { type: 'logistic', formula: 'y ~ x + factor(g)', weights: 'w' };

test.each([1e-60, 1e-42, 1e60])('weights of %d, past single precision, change nothing', async (unit) => {
  const scaled = await resultOf(MODEL, tableWith({ w: columns.w.map((weight) => weight * unit) }));
  expectSameFit(scaled, await resultOf(MODEL, tableWith()), 2e-6);
});

test('the meat of the last pass is that of clusters of one row', async () => {
  const job = { model: MODEL, variance: 'sandwich' };
  const clustered = { ...job, model: { ...MODEL, cluster: 'id' } };
  expectSameFit(await resultOf(job, tableWith()), await resultOf(clustered, tableWith({ id: draw((i) => i) })), 2e-6);
});

test('a large fit has the same bits on any threads, in memory or from disk', async () => {
  const [first, ...others] = await Promise.all(
    [{}, { threads: 3 }, { threads: 2, blockBytes: 0 }].map(async (execution) =>
      withoutProvenance((await run({ model: MODEL }, tableWith(), { blockRows: 2 ** 14, ...execution })).result),
    ),
  );
  for (const other of others) expect(other).toEqual(first);
});

describe('a rare exposure', () => {
  const rare = draw((i) => Number(i % 500 === 7));
  const model = { type: 'logistic', formula: 'y ~ rare' };

  test('without a case is separation', () =>
    expectRefusal(
      resultOf(model, tableWith({ rare, y: draw((i) => (rare[i] ? 0 : columns.y[i])) })),
      'separation',
      '"rare"',
    ));

  // The first row is in the subsample, and the second is not.
  test.each([7, 2007])('whose only case is row %d has the closed form', async (row) => {
    const y = draw((i) => (rare[i] ? Number(i === row) : columns.y[i]));
    const result = await resultOf({ model, variance: 'sandwich' }, tableWith({ rare, y }));
    const ones = draw(() => 1);
    const expected = byGroups('logistic', rare, 2, { y, w: ones, f: ones });
    expectNear(estimates(result), expected.estimates, 1e-8, expected.stdErrors);
    expectNear(stdErrors(result), expected.stdErrors, 2e-6, expected.stdErrors);
  });
});

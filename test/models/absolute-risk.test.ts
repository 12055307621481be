import { describe, expect, test } from 'vitest';
import { expectNear, expectRefusal, expectSameFit } from '../support/expect.ts';
import { loadCase } from '../support/files.ts';
import { readRows, resultOf, warningCodes, withModel } from '../support/fit.ts';

const { job, data } = loadCase('nonresponse/adjusted');
const rows = await readRows(data);
const analyse = (keys, change = () => ({})) =>
  resultOf(
    withModel(job, keys),
    rows.map((row, i) => ({ ...row, ...change(row, i) })),
  );
const expand = (cells) => cells.flatMap(([count, row]) => new Array(count).fill(row));

test('saturated models give the risks of the reweighted table', async () => {
  // Cases stand for 2 people each, and controls for 100.
  const cell = (y, x, responded) => ({ y, x, responded, population: y ? 200 : 10_000 });
  const table = expand([
    [45, cell(1, 1, 1)],
    [15, cell(1, 1, 0)],
    [20, cell(1, 0, 1)],
    [20, cell(1, 0, 0)],
    [10, cell(0, 1, 1)],
    [20, cell(0, 1, 0)],
    [60, cell(0, 0, 1)],
    [10, cell(0, 0, 0)],
  ]);
  const model = {
    type: 'absolute-risk',
    formula: 'y ~ x',
    sampling: { population: 'population' },
    response: 'responded ~ y * x',
    profiles: { no: { x: 0 }, yes: { x: 1 } },
  };
  const { risks, riskDifferences, weights } = await resultOf(model, table);
  expectNear(
    [...risks, ...riskDifferences].map(({ estimate }) => estimate),
    [80 / 7080, 120 / 3120, 120 / 3120 - 80 / 7080],
    1e-10,
  );
  expectNear([weights.min, weights.max], [2 / 0.75, 300], 1e-7);
});

test('a cohort, population counts and probabilities describe the same sample', async () => {
  const size = (row) => (row.case ? 300 : row.stratum === 'low' ? 2000 : 900);
  const counted = await analyse({}, (row) => ({ population: size(row) }));
  expectSameFit(
    await analyse({ sampling: { strata: ['stratum'], probability: 'chance' } }, (row) => ({ chance: 200 / size(row) })),
    counted,
  );
  const cells = [0, 1].flatMap((y) =>
    ['low', 'high'].map((stratum) => ({
      ...rows[0],
      case: y,
      stratum,
      x1: null,
      x2: null,
      responded: null,
      chosen: 0,
    })),
  );
  const cohort = [...rows.map((row) => ({ ...row, chosen: 1 })), ...expand(cells.map((row) => [size(row) - 200, row]))];
  expectSameFit(
    await resultOf(withModel(job, { sampling: { strata: ['stratum'], selected: 'chosen' } }), cohort),
    counted,
  );
});

test('when all respond it is the weighted two-phase estimator', async () => {
  const all = rows.map((row) => ({ ...row, x1: row.x1 ?? 0, responded: 1 }));
  const { formula, sampling } = job.model;
  expectSameFit(
    await resultOf(job, all),
    await resultOf({ type: 'two-phase', estimator: 'weighted', formula, sampling }, all),
  );
});

test('bootstrap limits of the risks are near the sandwich ones', async () => {
  const { risks, riskDifferences } = await resultOf({ ...job, bootstrap: {} }, data);
  for (const { stdError, bootstrap } of [...risks, ...riskDifferences])
    expect(Math.abs(bootstrap.stdError / stdError - 1)).toBeLessThan(0.2);
});

describe('it warns', () => {
  test('without a response model', async () => {
    expect(warningCodes(await analyse({ response: undefined }))).toEqual(['no-response-model']);
  });

  test('when the predictors of response are known for a subset that is not random', async () => {
    const keys = { response: 'responded ~ case * z' };
    const random = await analyse(keys, ({ x2 }, i) => ({ z: i % 4 ? x2 : null }));
    expect([warningCodes(random), random.rows.counts['without response predictors']]).toEqual([[], 200]);
    expect(
      warningCodes(await analyse(keys, ({ x2, responded }, i) => ({ z: responded || i % 2 ? x2 : null }))),
    ).toContain('response-subset');
  });

  test('when a few rows carry the weight', async () => {
    const lone = rows.findIndex((row) => !row.case && row.responded && row.stratum === 'low');
    const result = await analyse({ response: 'responded ~ case + z' }, (row, i) => ({
      z: Number(i === lone || (!row.case && !row.responded && i % 2 === 0)),
    }));
    expect(warningCodes(result)).toContain('dominant-weights');
  });

  test('of a profile outside the data', async () => {
    expect(warningCodes(await analyse({ profiles: { far: { x1: 40, x2: 0 } } }))).toEqual(['extrapolation']);
  });
});

describe('it refuses', () => {
  const byChance = { sampling: { strata: ['stratum'], probability: 'chance' } };
  const highCase = (row) => row.case === 1 && row.stratum === 'high';
  test.each([
    [
      'a population smaller than its sample',
      {},
      (row) => (highCase(row) ? { population: 150 } : {}),
      'bad-sampling',
      'cases with stratum = high',
    ],
    ['a probability of 0', byChance, (row) => (highCase(row) ? { chance: 0 } : {}), 'bad-sampling', '"chance" is 0'],
    [
      'a probability above 1',
      byChance,
      (row) => (highCase(row) ? { chance: 1.5 } : {}),
      'bad-sampling',
      'cases with stratum = high',
    ],
    [
      'a probability that varies in a cell',
      byChance,
      (row, i) => (highCase(row) ? { chance: 0.5 + i / 1e4 } : {}),
      'bad-sampling',
      'varies among the cases with stratum = high',
    ],
    [
      'a stratum with no case',
      {},
      (row) => (highCase(row) ? { stratum: 'other' } : {}),
      'empty-cell',
      'cases with stratum = high',
    ],
    [
      'a cell with no respondent',
      {},
      (row) => (highCase(row) ? { responded: 0 } : {}),
      'empty-cell',
      'cases with stratum = high',
    ],
    [
      'a profile that omits a covariate',
      { profiles: { some: { x1: 0 } } },
      undefined,
      'bad-profile',
      '"some" gives no value of "x2"',
    ],
    ['a profile with a stray key', { profiles: { some: { x1: 0, x2: 0, x3: 1 } } }, undefined, 'bad-profile', '"x3"'],
    [
      'a profile with an unknown level',
      { formula: 'case ~ sex', profiles: { some: { sex: 'femal' } } },
      ({ x2 }) => ({ sex: x2 ? 'female' : 'male' }),
      'bad-profile',
      'Did you mean "female"?',
    ],
    ['separation', { response: 'responded ~ case' }, (row) => ({ x2: row.case ? 1 : row.x2 }), 'separation', '"x2"'],
    [
      'a group in which nobody responded',
      { response: 'responded ~ z' },
      ({ responded }, i) => ({ z: Number(!responded && i % 2 === 0) }),
      'separation',
      '"z"',
    ],
  ])('%s', (_, keys, change, code, text) => expectRefusal(analyse(keys, change), code, text));
});

import { describe, expect, test } from 'vitest';
import { expectNear, expectRefusal, expectSameFit } from '../support/expect.ts';
import { loadCase } from '../support/files.ts';
import { coefficient, estimates, readRows, resultOf, run, stdErrors, warningCodes, withModel } from '../support/fit.ts';

const { job, data } = loadCase('wilms-two-phase/gmm');
const rows = await readRows(data);
const cohort = await readRows(loadCase('wilms-cohort/logistic').data);
const ESTIMATORS = ['gmm', 'conditional', 'weighted'];

test.each(['conditional', 'weighted'])('with everyone sampled, %s is the ordinary fit', async (estimator) => {
  const all = cohort.map((row) => ({ ...row, phase2: 1 }));
  const ordinary = await resultOf({ ...job, model: { type: 'logistic', formula: job.model.formula } }, all);
  expectSameFit(await resultOf(withModel(job, { estimator }), all), ordinary);
});

test('with everyone sampled, GMM copes with its singular Ω', async () => {
  const all = cohort.map((row) => ({ ...row, phase2: 1 }));
  const ordinary = await resultOf({ ...job, model: { type: 'logistic', formula: job.model.formula } }, all);
  expectNear(estimates(await resultOf(job, all)), estimates(ordinary), 0.6, stdErrors(ordinary));
});

test.each(ESTIMATORS)('%s gives a calendar year the slope of the age that it is made from', async (estimator) => {
  const own = withModel(job, { estimator });
  const [plain, shifted] = [
    await resultOf(own, rows),
    await resultOf(
      own,
      rows.map((row) => ({ ...row, age: row.age + 1990 })),
    ),
  ];
  for (const term of ['age', 'centralunfavourable:age', 'stage4:age'])
    expect(coefficient(shifted, term).statistic).toBeCloseTo(coefficient(plain, term).statistic, 5);
});

test.each(ESTIMATORS)(
  '%s counts a selected row that lacks a covariate as not selected, and says so',
  async (estimator) => {
    const chosen = rows.filter(({ phase2 }) => phase2).slice(0, 40);
    const changed = (change) =>
      resultOf(
        withModel(job, { estimator }),
        rows.map((row) => (chosen.includes(row) ? { ...row, ...change } : row)),
      );
    const result = await changed({ central: null });
    expectSameFit(result, await changed({ phase2: 0 }));
    expect(warningCodes(result)).toContain('selected-incomplete');
  },
);

describe("a site's own summary of its cohort", async () => {
  const sampleOnly = loadCase('wilms-summary-only/gmm');
  const share = { study: 'wilms', site: 'cohort', minCount: 0 };
  const summaryOf = async (factors) =>
    (await run({ factors, model: { type: 'logistic', formula: job.model.phase1.formula }, share }, cohort)).summary;
  const using = (summary) => resultOf(sampleOnly.job, sampleOnly.data, { summaries: [summary] });

  test('serves as phase I, whatever its reference levels', async () => {
    const fromRows = await resultOf(job, rows);
    expectSameFit(await using(await summaryOf(job.factors)), fromRows, 1e-6);
    expectSameFit(
      await using(await summaryOf({ stage: [3, 1, 4, 2], local: ['unfavourable', 'favourable'] })),
      fromRows,
      1e-6,
    );
  });

  test('is doubted if it is of another cohort, and refused if of another outcome', async () => {
    const [summary] = sampleOnly.summaries;
    expect(warningCodes(await using({ ...summary, n: 9000 }))).toContain('cohort-size');
    await expectRefusal(
      using({ ...summary, model: { ...summary.model, formula: summary.model.formula.replace('relapse', 'death') } }),
      'different-outcome',
      'death',
    );
  });
});

test('the over-identification test warns when a phase-I variable matters beyond the full model', async () => {
  const wrong = withModel(job, {
    formula: 'relapse ~ central + age',
    phase1: { formula: 'relapse ~ local + age + stage' },
  });
  expect(warningCodes(await resultOf(wrong, rows))).toContain('overidentification');
});

test('it refuses a cell with no sampled row, a blank for "not selected", and phase-I rows that are not there', async () => {
  const changed = (change) =>
    resultOf(
      job,
      rows.map((row) => ({ ...row, ...change(row) })),
    );
  await expectRefusal(
    changed((row) => (row.relapse && row.local === 'unfavourable' ? { phase2: 0 } : {})),
    'empty-cell',
    'cases with local = unfavourable',
  );
  await expectRefusal(
    changed(({ phase2 }) => ({ phase2: phase2 || null })),
    'blank-indicator',
    '"phase2"',
  );
  await expectRefusal(
    (async () => resultOf(withModel(job, { sampling: { probability: 'p' } }), rows))(),
    'bad-job',
    'sampling.selected',
  );
});

import type { Ledger } from '../../data/ledger.ts';
import type { Passes } from '../../engine/pass.ts';
import { plural, quote, quoteAll } from '../../errors.ts';
import type { Test } from '../../inference/wald.ts';
import { aside } from '../../kernels/arrays.ts';
import { testBaseline } from './baseline-test.ts';
import { designEffect } from './case-mix.ts';
import { isLikelihood } from './coordinates.ts';
import { mixDrifts } from './drift-test.ts';
import { type EffectsTest, testEffects } from './effects-test.ts';
import { anyIncomplete, type Grid, subtypeLabel } from './grid.ts';
import { baselineFormula, coefficientsOf, type Effect, outsideBaseline } from './second-stage.ts';
import type { SubtypeProblem, SubtypeSolution } from './solve.ts';
import type { Spec } from './spec.ts';

/** The p-value below which a misfit is warned of. */
const MISFIT = 0.01;

/** Warns of what the cases say against the model, and returns the baseline's test if it has one. */
export function checkFit(
  problem: SubtypeProblem,
  solution: SubtypeSolution,
  passes: Passes,
  ledger: Ledger,
): Test | undefined {
  const inflation = aside(() => designEffect(solution));
  const test = checkBaseline(problem, solution, inflation, ledger);
  warnOfEffects(
    problem,
    aside(() => testEffects(problem, solution, passes, inflation)),
    ledger,
  );
  return test;
}

function checkBaseline(
  problem: SubtypeProblem,
  solution: SubtypeSolution,
  inflation: number,
  ledger: Ledger,
): Test | undefined {
  const { grid, stage } = problem;
  const active = new Set(solution.active);
  const gone = [...grid.subtypes.keys()].filter((y) => !active.has(y)).map((y) => subtypeLabel(grid, y));
  if (gone.length > 0) {
    ledger.warn(
      'empty-subtypes',
      `Under model.baseline, ${plural(gone.length, 'subtype')} with no known case ${gone.length === 1 ? 'has' : 'have'} a frequency of zero, and left the grid: ${quoteAll(gone, 5)}. No case was dropped.`,
    );
  }
  const outside = outsideBaseline(stage);
  if (outside.length > 0) {
    ledger.doubt(
      'origin-dependent',
      `The effects have the contrast ${quoteAll(new Set(outside.map(({ name }) => name)))}, which model.baseline lacks. The estimates then change if a covariate is shifted or its reference level changed. Add that term to model.baseline.`,
      coefficientsOf(stage.effects, outside),
    );
  }
  const found = testBaseline(grid, solution, baselineFormula(grid, stage.formula), inflation);
  // Comparisons within a known subtype are free of ξ, and so is an effect that all subtypes share.
  const leans = isLikelihood(solution.rows.method) || anyIncomplete(grid) || outside.length > 0;
  const varying = stage.effects.filter(({ traits }) => traits.length > 0);
  if (found && found.test.pValue < MISFIT && leans && varying.length > 0) {
    ledger.doubt(
      'baseline-misfit',
      `The traits' frequencies do not follow model.baseline (p < ${MISFIT}), and the estimates depend on it, so they may be biased. Give it the terms of ${quote(found.richer)}.`,
      coefficientsOf(stage.effects, varying),
    );
  }
  if (varying.length > 0 && aside(() => mixDrifts(problem, solution, MISFIT, inflation))) {
    ledger.doubt(
      'subtype-mix',
      `The mix of subtypes differs in the strata or times where traits are more often missing (p < ${MISFIT}). The model takes it to be the same throughout, so the estimates may be biased. Make the strata a covariate, analyse strata or periods apart, or compare with "complete-case".`,
      coefficientsOf(stage.effects, varying),
    );
  }
  return found?.test;
}

/** Warns of each covariate whose effect varies between subtypes in a way that its formula does not allow. */
function warnOfEffects(problem: SubtypeProblem, tests: EffectsTest[], ledger: Ledger): void {
  for (const pairs of [false, true]) {
    const failed = tests.filter((test) => test.pairs === pairs && test.pValue * tests.length < MISFIT);
    if (failed.length === 0) continue;
    const [cause, remedy] = pairs
      ? ['depends on pairs of traits together', 'Give it their interactions, as in "~ .^2",']
      : [
          "does not follow a trait's scores or grouping of levels",
          'Take the trait out of model.scores, or give its every level',
        ];
    ledger.doubt(
      'effects-misfit',
      `The effect of ${quoteAll(failed.map(({ covariate }) => problem.basis.names[covariate]))} ${cause} (p < ${MISFIT}), so its contrasts and each subtype's own effect may be wrong. ${remedy} in model.effects or model.effectsByTerm.`,
      coefficientsOf(problem.stage.effects, failed),
    );
  }
}

/** In `effects` a scored trait is its score, so I(grade == 2) picks the level that is scored 2, whatever its name. */
export function warnOfComparedScores(
  effects: Effect[],
  { traits }: Grid,
  scores: Spec['scores'],
  ledger: Ledger,
): void {
  for (const { name, declared } of traits.filter((trait) => Object.hasOwn(scores, trait.name))) {
    const compared = effects.filter(
      (effect) => effect.traits.includes(name) && /[=<>]|%in%|factor\(/.test(effect.name),
    );
    if (
      compared.length > 0 &&
      declared.some((level, k) => Number.isFinite(Number(level)) && Number(level) !== scores[name][k])
    )
      ledger.doubt(
        'level-scores',
        `In ${quoteAll(new Set(compared.map((effect) => effect.name)))}, ${quote(name)} stands for its scores, ${scores[name].join(', ')}, and not for its levels, ${declared.join(', ')}. To pick levels, take it out of model.scores.`,
        compared.map(({ coefficient }) => coefficient),
      );
  }
}

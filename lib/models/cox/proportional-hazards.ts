import { Matrix } from 'ml-matrix';
import type { Ledger } from '../../data/ledger.ts';
import type { Recipe } from '../../design/blocks.ts';
import { inverseTransform } from '../../design/conditioning.ts';
import type { Passes } from '../../engine/pass.ts';
import { quoteAll } from '../../errors.ts';
import type { Coding } from '../../formula/model-matrix.ts';
import type { WarmStart } from '../../inference/broyden.ts';
import { summedSandwich } from '../../inference/meat.ts';
import { mergeBlocks } from '../../inference/sandwich.ts';
import { type Test, waldTest } from '../../inference/wald.ts';
import { congruence, largest, type Rows, times } from '../../math/linear.ts';
import type { Inputs } from '../model.ts';
import { kaplanMeierTimes } from './kaplan-meier.ts';
import { type CoxProblem, meatSums, weightedEquations } from './partial-likelihood.ts';

const LEVEL = 0.01;

/**
 * Grambsch and Therneau's score tests for adding x g(t), for each term and for all, with g from the Kaplan–Meier curve.
 * With I_k the information weighted by g^k, the score's variance is I₂ − I₁ I₀⁻¹ I₁. That needs a true likelihood, so
 * under weights or clusters it is the sum of the squares of ψ_g − I₁ I₀⁻¹ ψ.
 */
export function testProportionality(
  { passes, frame, ledger }: Inputs,
  recipe: Recipe,
  problem: CoxProblem,
  warmStart: WarmStart,
): Test[] {
  const { blocks, population } = problem.design;
  const g = kaplanMeierTimes(passes, frame, recipe, blocks);
  const robust = (bread: Rows) => {
    const sandwich = summedSandwich(bread, { clusters: population.clusters, skewed: false }, (question) =>
      meatSums(passes, problem, warmStart.estimate, question, g),
    );
    return new Matrix(mergeBlocks(sandwich, []).covariance);
  };
  const { weights, cluster } = recipe.selection;
  const trend = { g, coding: recipe.coding, robust: (weights ?? cluster) === undefined ? undefined : robust };
  return trendTests(passes, problem, warmStart, trend, ledger);
}

interface Trend {
  /** g(t) at each slot. */
  g: Float64Array;
  coding: Coding;
  /** The covariance of the `bread` times Σ (ψ, ψ_g), where there is no true likelihood. */
  robust?(bread: Rows): Matrix;
}

/** The same tests for any g. */
export function trendTests(
  passes: Passes,
  problem: CoxProblem,
  { estimate: beta, inverse }: WarmStart,
  { g, coding, robust }: Trend,
  ledger: Ledger,
): Test[] {
  const { basis } = problem.design;
  const [{ score, information: first }, { information: second }] = weightedEquations(passes, problem, beta, g);
  const projection = first.mmul(new Matrix(inverse));
  const unit = Matrix.eye(beta.length);
  const bread = projection.to2DArray().map((row, j) => [...row.map((value) => -value), ...unit.getRow(j)]);
  const modelled = Matrix.sub(second, projection.mmul(first));

  // The scores of the columns as given, x = centre + u R.
  const given = inverseTransform(basis).transpose();
  const scores = times(given.to2DArray(), score);
  const variance = congruence(given, robust?.(bread) ?? modelled).to2DArray();
  // A column whose events all fall at one time says nothing of a trend, and its variance is only rounding.
  const [left, whole] = [modelled, second].map((matrix) => congruence(given, matrix).diag());
  const testable = [...scores.keys()].filter((j) => left[j] > 1e-5 * whole[j] && largest(g) > 1e-12);
  const { formula, columns } = coding;
  const tests = formula.terms.flatMap(({ label: term }) => {
    const own = testable.filter((j) => columns[j].term === term);
    return own.length > 0 ? [waldTest({ name: 'proportional-hazards', term }, scores, variance, own)] : [];
  });

  const failed = tests.filter(({ pValue }) => pValue * tests.length < LEVEL).map(({ term }) => term as string);
  if (failed.length > 0) {
    ledger.warn(
      'non-proportional',
      `The hazard ratio of ${quoteAll(failed)} changes over follow-up (p < ${LEVEL}), so the estimate is an average over this study's time. Put a factor in strata(), or split follow-up with Surv(entry, exit, event) and give each period its own effect.`,
    );
  }
  return tests.length > 1 ? [...tests, waldTest({ name: 'proportional-hazards' }, scores, variance, testable)] : tests;
}

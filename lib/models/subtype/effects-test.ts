import type { Passes } from '../../engine/pass.ts';
import { defineRangePass } from '../../engine/range-pass.ts';
import { zeros } from '../../kernels/arrays.ts';
import { columnsOf, crossProduct, multiplyColumns } from '../../kernels/columns.ts';
import { asColumn, asVector, dot, precisionOf, total, type Vector } from '../../math/linear.ts';
import { upToOrder } from './baseline.ts';
import { type CaseMix, caseMixVisitor, type FittedCases, fittedCases } from './case-mix.ts';
import type { Grid } from './grid.ts';
import { type MixBasis, type MixSums, mixBasis, mixPValue, mixSummer } from './mix-scores.ts';
import { baselineFormula, type Contrast, contrastsOf, uninformed } from './second-stage.ts';
import type { SubtypeProblem, SubtypeSolution } from './solve.ts';

/** A contrast is tried only if the combinations of traits behind it have this many cases. */
const ENOUGH_CASES = 10;
/** Nor are more pairs than this tried at once: the test would be slow, and would find little. */
const MOST_PAIRS = 200;

/** The constant and the contrasts of up to `order` traits, where enough cases inform them. */
export function testableContrasts(grid: Grid, order: number): Contrast[] {
  const all = contrastsOf(baselineFormula(grid, `~ ${upToOrder(order)}`), grid, {});
  const thin = new Set(uninformed(all, grid, ENOUGH_CASES));
  return all.filter((contrast) => !thin.has(contrast));
}

function countPairs({ traits }: Grid): number {
  const sizes = traits.map(({ levels }) => levels.length - 1);
  return total(sizes.map((size, t) => size * total(sizes.slice(0, t))));
}

function caseWeights({ weights, pattern }: SubtypeProblem['data']): Float64Array {
  const ofCases = zeros(pattern.length);
  for (let i = 0; i < pattern.length; i++) ofCases[i] = pattern[i] >= 0 ? weights[i] : 0;
  return ofCases;
}

/**
 * For each covariate, the combination of u that is its residual on the others among the cases, with mean square 1. A
 * test of that is not misled by what is wrong with another covariate's effects.
 */
function residualisers({ data, basis }: SubtypeProblem): Vector[] {
  const { u } = data;
  const squares = crossProduct(u, u, caseWeights(data));
  const { solve } = precisionOf(squares);
  return basis.transform.map((row) => {
    const weights = asVector(solve(asColumn([0, ...row])));
    const factor = Math.sqrt(squares.get(0, 0) / dot([0, ...row], weights));
    return weights.map((value) => value * factor);
  });
}

/** Some covariates, as combinations of u, to be tried along the same contrasts. */
interface Trial {
  basis: MixBasis;
  combinations: Vector[];
}

const RANGE_CASES = 4096;

const trialsPass = defineRangePass('subtype/effects', ({ cases, trials }: { cases: FittedCases; trials: Trial[] }) => {
  const visit = caseMixVisitor(cases);
  const summers = trials.map(({ basis, combinations }) => ({
    ofU: columnsOf(cases.rows.u.length, combinations),
    ...mixSummer(basis, combinations.length),
  }));
  const addTile = (mix: CaseMix) => {
    for (const { ofU, x, add } of summers) {
      multiplyColumns(mix.u, ofU, x);
      add(mix);
    }
  };
  return (from, to) => {
    visit(addTile, from, to);
    return new Map(summers.map(({ take }, k) => [k, take()]));
  };
});

export interface EffectsTest {
  covariate: number;
  /** Whether the contrasts tried are pairs of traits, or single traits' levels. */
  pairs: boolean;
  pValue: number;
}

/**
 * Score tests, among the cases, of whether each covariate's effect varies in a way that its formula lacks. A trait
 * that the formula leaves out altogether is not tried, since the effect was asked for over all its levels.
 */
export function testEffects(
  problem: SubtypeProblem,
  solution: SubtypeSolution,
  passes: Passes,
  designEffect: number,
): EffectsTest[] {
  const { grid, stage } = problem;
  const tried = testableContrasts(grid, countPairs(grid) <= MOST_PAIRS ? 2 : 1);
  const weights = residualisers(problem);
  const ownOf = (covariate: number) => stage.effects.filter((effect) => effect.covariate === covariate);
  const keys = weights.map((_, covariate) => JSON.stringify(ownOf(covariate).map(({ name }) => name)));
  const trials = [...new Set(keys)].flatMap((key) => {
    const covariates = [...keys.keys()].filter((p) => keys[p] === key);
    const own = ownOf(covariates[0]);
    const used = own.flatMap(({ traits }) => traits);
    const ofOrder = (order: number) =>
      tried.filter(({ traits }) => traits.length === order && traits.every((trait) => used.includes(trait)));
    const combinations = covariates.map((p) => weights[p]);
    return [false, true].flatMap((pairs) => {
      const basis = mixBasis(solution.active, pairs ? [...own, ...ofOrder(1)] : own, ofOrder(pairs ? 2 : 1));
      return basis.df > 0 ? [{ covariates, pairs, basis, combinations }] : [];
    });
  });
  if (trials.length === 0) return [];
  const cases = fittedCases(solution);
  const sums = trialsPass(passes, { count: cases.order.length, size: RANGE_CASES }, { cases, trials });
  return trials.flatMap(({ covariates, pairs, basis }, k) =>
    covariates.map((covariate, p) => ({
      covariate,
      pairs,
      pValue: mixPValue(basis, sums.get(k) as MixSums, p, designEffect),
    })),
  );
}

import type { Basis } from '../../design/conditioning.ts';
import type { Passes } from '../../engine/pass.ts';
import { findNearbyRoot } from '../../inference/broyden.ts';
import { estimateOf, findRoot, type NoRoot, type Root, requireRoot, TOLERANCE } from '../../inference/newton.ts';
import { copyOf } from '../../kernels/arrays.ts';
import type { Patterns } from '../../kernels/polytomous.ts';
import { largest, plus, Span, times, total, type Vector } from '../../math/linear.ts';
import { ComparisonEquations } from './comparison.ts';
import { buildCoordinates, firstStage, fromFirstStage, isLikelihood, type Method } from './coordinates.ts';
import { completeCases, type Grid } from './grid.ts';
import { polytomousRows, SubtypeLikelihood } from './likelihood.ts';
import { lastingSubtypes } from './margins.ts';
import { hasManyCases, type SubtypeData, type SubtypeEquations, type SubtypeRows } from './rows.ts';
import { baselineFormula, type SecondStage } from './second-stage.ts';

export interface SubtypeProblem {
  data: SubtypeData;
  grid: Grid;
  stage: SecondStage;
  basis: Basis;
}

export interface SubtypeSolution {
  rows: SubtypeRows;
  root: Root;
  /** The subtypes in the grid. */
  active: number[];
}

/** The data's equations or, given its weights, a resample's. A subsample changes the weights, so they are the equations' own. */
export function equationsOf(rows: SubtypeRows, passes: Passes, resampled?: Float64Array): SubtypeEquations {
  const weights = resampled ?? copyOf(rows.weights);
  return isLikelihood(rows.method)
    ? new SubtypeLikelihood(rows, { ...polytomousRows(rows), weights }, passes)
    : new ComparisonEquations(rows, weights, resampled ? undefined : passes);
}

function patternsOn(grid: Grid, active: number[]): Patterns {
  const position = new Map(active.map((y, k) => [y, k]));
  const lists = grid.patterns.map(({ members }) => members.flatMap((y) => position.get(y) ?? []));
  const starts = new Int32Array(lists.length + 1);
  const members = new Int32Array(total(lists.map((list) => list.length)));
  for (const [k, list] of lists.entries()) {
    members.set(list, starts[k]);
    starts[k + 1] = starts[k] + list.length;
  }
  return { starts, members };
}

function rowsOn({ data, grid, stage, basis }: SubtypeProblem, active: number[], method: Method): SubtypeRows {
  return {
    ...data,
    method,
    patterns: patternsOn(grid, active),
    coordinates: buildCoordinates(stage, active, basis, method),
  };
}

/** The names of the θ that move along a direction or, if none does, of the ξ. */
function blame({ stage, basis }: SubtypeProblem, { coordinates }: SubtypeRows, direction: Vector): string[] {
  const moves = times(coordinates.transform, direction);
  const theta = stage.effects.map(({ coefficient, covariate }, j) => ({
    name: coefficient,
    move: Math.abs(moves[j]) * basis.range[covariate],
  }));
  const xi = coordinates.baseline.map((a, j) => ({
    name: `baseline ${stage.baseline[a].name || 'intercept'}`,
    move: Math.abs(moves[theta.length + j]),
  }));
  const most = (list: typeof theta) => largest(list.map(({ move }) => move));
  const moving = most(theta) > 1e-4 * most(xi) ? theta : xi;
  return moving.filter(({ move }) => !(move < 0.05 * most(moving))).map(({ name }) => name);
}

const THINNING = 8;
const LARGE_STUDY = 2 ** 15;

/** For a large study: Newton on a subsample, then its Jacobian on all the rows, so that one exact pass ends it. */
function warmStart(equations: SubtypeEquations, rows: SubtypeRows, lead: () => Vector | undefined): Vector | undefined {
  const rare = !isLikelihood(rows.method) && !rows.matched && rows.controls > 0.9 * rows.u.rows;
  if (rows.u.rows < LARGE_STUDY || !(hasManyCases(rows) || rare)) return undefined;
  const share = equations.thin(THINNING);
  const start = lead();
  const rough = start && findRoot(equations, start, 0.1);
  equations.thin(1);
  if (!rough?.found) return undefined;
  // Its steps are measured as Newton's are, so that it goes just as near as that needs.
  const near = { estimate: rough.estimate, inverse: rough.inverse().mul(share).to2DArray(), spread: equations.scale };
  return findNearbyRoot(near, equations.score, TOLERANCE) ?? rough.estimate;
}

const EM_STEPS = 40;
/** Newton takes over when EM's steps are this short. */
const NEAR = 0.25;
/** A subtype with less than this of a case has none. */
const VANISHED = 1e-5;

/** Whether those of the `active` subtypes that have a complete case determine all their ξ. If not, some may be −∞. */
function baselineIsSeen({ grid, stage }: SubtypeProblem, active: number[]): boolean {
  const complete = completeCases(grid);
  const seen = active.filter((y) => complete[y] > 0);
  const rankOn = (subtypes: number[]) => {
    const span = new Span();
    return stage.baseline.filter(({ values }) => span.add(subtypes.map((y) => values[y]))).length;
  };
  if (seen.length === active.length) return true;
  return rankOn(seen) === (active.length < complete.length ? rankOn(active) : stage.baseline.length);
}

/**
 * With many traits missing the Jacobian can be almost singular far from the root, and Newton may then be drawn to
 * ξ = −∞ although a finite root exists. EM never is. So it leads the way where no objective holds Newton back, and
 * has the last word on whether the root is infinite.
 */
function search(equations: SubtypeEquations, rows: SubtypeRows, start: Vector, mayVanish: boolean): Root | NoRoot {
  const byEm = (tolerance: number) =>
    findRoot(
      { scale: equations.scale, evaluate: (gamma) => equations.evaluate(gamma, true) },
      start,
      tolerance,
      EM_STEPS,
    );
  if (!mayVanish) {
    const lead = () => (isLikelihood(rows.method) ? start : estimateOf(byEm(NEAR)));
    const near = warmStart(equations, rows, lead) ?? lead();
    const quick = near && findRoot(equations, near);
    if (quick?.found) return quick;
  }
  const em = byEm(1e-3);
  const outcome = findRoot(equations, em.estimate);
  return !outcome.found && !em.found && em.reason === 'diverged' && outcome.reason === 'unidentified' ? em : outcome;
}

function caseOdds({ weights, controls }: SubtypeData): number {
  return total(weights.subarray(controls)) / total(weights.subarray(0, controls));
}

/** The log of each subtype's complete cases over their mean, with half a case added to each. */
function logFrequencies(grid: Grid, active: number[]): Vector {
  const complete = completeCases(grid);
  const counts = Float64Array.from(active, (y) => complete[y] + 0.5);
  const mean = total(counts) / counts.length;
  return counts.map((count) => Math.log(count / mean));
}

function solveOnGrid(problem: SubtypeProblem, method: Method, passes: Passes): SubtypeSolution {
  const { grid, stage, data } = problem;
  let active = [...grid.subtypes.keys()];
  // Following a ξ to −∞ takes dozens of passes, so the subtypes that plainly have no frequency leave before the first.
  if (!baselineIsSeen(problem, active))
    active = lastingSubtypes(grid, patternsOn(grid, active), baselineFormula(grid, stage.formula));
  const mayVanish = !baselineIsSeen(problem, active);
  const intercept = method === 'likelihood' ? Math.log(caseOdds(data) / active.length) : 0;
  let beta: Vector[] = Array.from({ length: data.u.cols }, (_, p) =>
    new Float64Array(active.length).fill(p === 0 ? intercept : 0),
  );
  // Where each step is dear, the subtypes start at their frequencies, and not all alike.
  if (data.u.rows >= LARGE_STUDY && !mayVanish) beta[0] = plus(beta[0], logFrequencies(grid, active));
  for (;;) {
    const rows = rowsOn(problem, active, method);
    const equations = equationsOf(rows, passes);
    const outcome = search(equations, rows, fromFirstStage(rows.coordinates, beta), mayVanish);
    // A subtype leaves the grid when its ξ has run off to −∞, and no case needs it.
    const shares = mayVanish && !outcome.found ? equations.caseShares(outcome.estimate) : undefined;
    const stays = active.map((_, k) => !(shares && Math.max(shares.predicted[k], shares.posterior[k]) < VANISHED));
    if (!stays.includes(false)) {
      const root = requireRoot(outcome, 'the model', (direction) => blame(problem, rows, direction));
      return { rows, root, active };
    }
    beta = firstStage(rows.coordinates, outcome.estimate).map((values) => values.filter((_, k) => stays[k]));
    active = active.filter((_, k) => stays[k]);
  }
}

export function solveSubtypes(problem: SubtypeProblem, method: Method, passes: Passes): SubtypeSolution {
  if (method !== 'published') return solveOnGrid(problem, method, passes);
  // The published equations can have far-off roots, so they start from the one that shares their parameters.
  const { root: start, active } = solveOnGrid(problem, 'expected-score', passes);
  const rows = rowsOn(problem, active, method);
  const equations = equationsOf(rows, passes);
  const root = requireRoot(
    findRoot(equations, start.estimate),
    'the published estimator (try "expected-score", or centre the covariates)',
    (direction) => blame(problem, rows, direction),
  );
  return { rows, root, active };
}

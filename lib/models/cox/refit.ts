import type { Draw } from '../../design/resample.ts';
import type { Passes } from '../../engine/pass.ts';
import { findNearbyRoots, type WarmStart } from '../../inference/broyden.ts';
import { refitByNewton } from '../../inference/refit.ts';
import type { Vector } from '../../math/linear.ts';
import { type CoxProblem, partialLikelihood, resampledScores } from './partial-likelihood.ts';

/** Replicates go through the rows together, as many as keep their sums by event time to a few tens of megabytes. */
const SLOTS_AT_ONCE = 2 ** 19;
const MOST_AT_ONCE = 256;

export function coxBatch({ slots }: CoxProblem): number {
  return Math.max(1, Math.min(MOST_AT_ONCE, Math.floor(SLOTS_AT_ONCE / slots.times.length)));
}

export const isBulky = ({ slots }: CoxProblem): boolean => slots.times.length > SLOTS_AT_ONCE;

/** The conditioned roots of some resamples, or `undefined` where one has none. */
export function refitCox(
  passes: Passes,
  problem: CoxProblem,
  warmStart: WarmStart,
  draws: Draw[],
): (Vector | undefined)[] {
  const scores = (open: number[], points: Vector[]) =>
    resampledScores(
      passes,
      problem,
      points,
      open.map((r) => draws[r]),
    );
  return findNearbyRoots(warmStart, draws.length, scores).map(
    (near, r) => near ?? refitByNewton(partialLikelihood(passes, problem, draws[r]), warmStart),
  );
}

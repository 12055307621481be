import { oneAtATime, type Replicator } from '../../inference/bootstrap.ts';
import type { Anchor } from '../../inference/broyden.ts';
import { gmmRefitter } from '../../inference/gmm.ts';
import { type Rows, times, type Vector } from '../../inference/linear.ts';
import type { Random } from '../../inference/random.ts';
import { refit } from '../../inference/refit.ts';
import type { Heap } from '../../kernels/heap.ts';
import { logisticEquations, logisticRefitter } from '../common/logistic-fit.ts';
import { resampleCells, resampleCohort } from '../sampling/resample.ts';
import { TwoPhaseMoments } from './moments.ts';
import { type PhaseOne, thetaDrawer } from './phase-one.ts';
import { logisticRowsOf, type PhaseTwo } from './phase-two.ts';

export interface SingleEquationState {
  estimator: 'conditional' | 'weighted';
  sample: PhaseTwo;
  anchor: Anchor;
}

export interface GmmState {
  estimator: 'gmm';
  sample: PhaseTwo;
  phaseOne: PhaseOne;
  beta: Vector;
  /** Ω at the estimate. */
  omega: Rows;
}

export function singleEquationReplicator({ estimator, sample, anchor }: SingleEquationState, heap: Heap): Replicator {
  const { cells, cohort, basis } = sample;
  const rowsAt = logisticRowsOf(heap, sample, estimator);
  const counts = heap.i32(sample.x.rows);
  const cohortCounts = new Int32Array(cohort?.cellOfRow.length ?? 0);
  return oneAtATime((random) => {
    const probability = cohort
      ? resampleCohort(random, cells, cohort, cohortCounts, counts)
      : resampleCells(random, cells, counts);
    const root = probability && refit(logisticEquations(heap, rowsAt(probability), basis.scale, counts), anchor);
    return root && times(basis.transform, root);
  });
}

export function gmmReplicator({ sample, phaseOne, beta, omega }: GmmState, heap: Heap): Replicator {
  const moments = new TwoPhaseMoments(heap, sample, phaseOne);
  const refitBeta = gmmRefitter(moments, omega, beta);
  const counts = heap.i32(sample.x.rows);
  const resample = phaseOneResampler(heap, sample, phaseOne, counts);
  return oneAtATime((random) => {
    const drawn = resample(random);
    if (!drawn) return undefined;
    moments.use(drawn.theta, drawn.probability, counts);
    const root = refitBeta();
    return root && times(sample.basis.transform, root);
  });
}

function phaseOneResampler(
  heap: Heap,
  sample: PhaseTwo,
  phaseOne: PhaseOne,
  counts: Int32Array,
): (random: Random) => { theta: Vector; probability: Float64Array } | undefined {
  const { cells, cohort } = sample;
  if (!phaseOne.cohort || !cohort) {
    const drawTheta = thetaDrawer(heap, sample, phaseOne);
    return (random) => ({ theta: drawTheta(random, random.poissonCounts(counts)), probability: cells.probability });
  }
  const { rows, anchor, scale } = phaseOne.cohort;
  const cohortCounts = heap.i32(rows.x.rows);
  const refitTheta = logisticRefitter(heap, rows, anchor, scale);
  return (random) => {
    const probability = resampleCohort(random, cells, cohort, cohortCounts, counts);
    const theta = probability && refitTheta([cohortCounts])[0];
    return probability && theta && { theta, probability };
  };
}

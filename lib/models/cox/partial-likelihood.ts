import type { SurvivalBlock } from '../../design/blocks.ts';
import type { BlockDesign } from '../../design/design.ts';
import type { Slots } from '../../design/event-times.ts';
import type { Predictors } from '../../design/predictions.ts';
import type { Draw } from '../../design/resample.ts';
import { type Passes, withScratch } from '../../engine/pass.ts';
import { allGroups, zeroGroups } from '../../engine/sums.ts';
import type { MeatQuestion, MeatSums } from '../../inference/meat.ts';
import {
  type Equations,
  type Evaluation,
  estimateOf,
  findRoot,
  type NoRoot,
  type Root,
} from '../../inference/newton.ts';
import { copyOf, intZeros, zeros } from '../../kernels/arrays.ts';
import { fromLowerTriangle, multiplyInto } from '../../kernels/columns.ts';
import { OuterSum } from '../../kernels/outer-sum.ts';
import type { Vector } from '../../math/linear.ts';
import { accumulate, baselineHazards, type EventTime, type Hazards, SLOT_SUMS } from './hazards.ts';
import { meatPass, type SlotQuestion, scorePass, slotSumsPass, slotWidth } from './passes.ts';

// Cox's partial likelihood in two passes: one for the sums at each event time, and one for the rows given the hazards.
// There may be as many event times as rows, so what is held for them lasts only as long as one `withScratch`.

/** It is plain data. */
export interface CoxProblem {
  design: BlockDesign<SurvivalBlock>;
  slots: Slots;
  efron: boolean;
}

function predictorsOf({ design }: CoxProblem, points: Vector[], draws?: Draw[]): Predictors {
  const { expansion, population, means } = design;
  return { expansion, points, resamples: draws && { draws, population }, level: means.offset };
}

/** Each slot's place among those where Efron's method differs from Breslow's, or −1. A resample can tie any event with itself. */
function tiePlacesOf({ slots, efron }: CoxProblem, resampled: boolean) {
  let count = 0;
  const of = intZeros(slots.tied.length);
  for (let slot = 0; slot < of.length; slot++) of[slot] = efron && (slots.tied[slot] || resampled) ? count++ : -1;
  return { of, count };
}

function sumBySlot(passes: Passes, { design, slots }: CoxProblem, asked: Omit<SlotQuestion, 'slots'>) {
  const { tiePlaces, points } = asked;
  const zero = {
    bySlot: zeroGroups(slots.times.length, slotWidth(asked)),
    byTie: tiePlaces && zeroGroups(tiePlaces.count, points[0].length),
    eventPredictors: new Float64Array(points.length),
  };
  const { bySlot, byTie, eventPredictors } = passes.sum(
    slotSumsPass,
    design.blocks,
    { ...asked, slots: slots.times.length },
    zero,
  );
  return { values: allGroups(bySlot), width: bySlot.width, ofTies: byTie && allGroups(byTie), eventPredictors };
}

/** `visit` gets each event time with x̄ = S₁/S₀, and D₁/S₀ with the time's place among the ties, if it is one. */
type Visit = (time: EventTime, mean: Vector, tied: Vector, tie: number) => void;

/** The sums at β, and a function that sweeps the event times once. */
export function riskSetsAt(passes: Passes, problem: CoxProblem, at: Predictors) {
  const { slots, efron } = problem;
  const p = at.points[0].length;
  const tiePlaces = tiePlacesOf(problem, at.resamples !== undefined);
  const { values, width, ofTies = [], eventPredictors } = sumBySlot(passes, problem, { ...at, tiePlaces });
  const sweep = (visit: Visit, timeWeights?: Float64Array): Hazards => {
    const [first, mean, tied, none] = [0, 1, 2, 3].map(() => new Float64Array(p));
    return baselineHazards(
      slots,
      { values, width, start: 0 },
      { efron, timeWeights },
      {
        first,
        visit(time) {
          const tie = tiePlaces.of[time.slot];
          const share = 1 / time.risk;
          for (let j = 0; j < p; j++) mean[j] = first[j] * share;
          for (let j = 0; tie >= 0 && j < p; j++) tied[j] = ofTies[tie * p + j] * share;
          visit(time, mean, tie < 0 ? none : tied, tie);
        },
      },
    );
  };
  return { sweep, sums: { values, width }, tiePlaces, eventPredictor: eventPredictors[0] };
}

/** The information is Σ expected × x⊗2 over rows, less Σ x̄⊗2 over events: no second moments by time are needed. */
function evaluate(
  passes: Passes,
  { design }: CoxProblem,
  at: Predictors,
  riskSets: ReturnType<typeof riskSetsAt>,
  timeWeights?: Float64Array,
): Evaluation {
  const p = at.points[0].length;
  let objective = riskSets.eventPredictor;
  const ofMeans = new OuterSum(p);
  const visit: Visit = ({ factor, square, tiedSquare, bothTiedSquare, logDenominator }, mean, tied) => {
    objective -= logDenominator;
    // The mean over the tied events of (S₁ − f D₁)⊗2/den², with its square completed.
    for (let j = 0; tiedSquare > 0 && j < p; j++) mean[j] -= (tiedSquare / square) * tied[j];
    ofMeans.add(factor * square, mean);
    if (bothTiedSquare > 0) ofMeans.add(factor * (bothTiedSquare - (tiedSquare * tiedSquare) / square), tied);
  };
  const hazards = [riskSets.sweep(visit, timeWeights)];
  const { scores, squares } = passes.sum(scorePass, design.blocks, { ...at, hazards, squares: true });
  return { objective, score: scores, information: fromLowerTriangle(squares, p).sub(ofMeans.take()) };
}

/** The equations at β, with the event times weighted by g(t), and then by its square. */
export function weightedEquations(passes: Passes, problem: CoxProblem, beta: Vector, g: Float64Array): Evaluation[] {
  const at = predictorsOf(problem, [beta]);
  return withScratch(() => {
    const riskSets = riskSetsAt(passes, problem, at);
    const weights = copyOf(g);
    const weighted = () => withScratch(() => evaluate(passes, problem, at, riskSets, weights));
    const first = weighted();
    multiplyInto(weights, weights);
    return [first, weighted()];
  });
}

export function partialLikelihood(passes: Passes, problem: CoxProblem, draw?: Draw): Equations {
  return {
    scale: problem.design.basis.scale,
    evaluate(beta) {
      const at = predictorsOf(problem, [beta], draw && [draw]);
      return withScratch(() => evaluate(passes, problem, at, riskSetsAt(passes, problem, at)));
    },
  };
}

/** From twice this many blocks, one in so many is fitted first, which saves about half of the full evaluations. */
const SUBSAMPLE_EVERY = 8;

export function solveCox(passes: Passes, problem: CoxProblem): Root | NoRoot {
  const { design } = problem;
  const [equations, zero] = [partialLikelihood(passes, problem), new Float64Array(design.basis.names.length)];
  const blocks = design.blocks.filter((_, b) => b % SUBSAMPLE_EVERY === SUBSAMPLE_EVERY - 1);
  const ofSubsample = partialLikelihood(passes, { ...problem, design: { ...design, blocks } });
  const near = blocks.length > 1 ? estimateOf(findRoot(ofSubsample, zero, 0.2)) : undefined;
  const fromNear = near && findRoot(equations, near);
  // Whether there is no root is judged against the information at zero.
  return fromNear?.found ? fromNear : findRoot(equations, zero);
}

/** The scores of some resamples, or else of the sample, each at its own β. */
export function resampledScores(passes: Passes, problem: CoxProblem, points: Vector[], draws?: Draw[]): Vector[] {
  const { design, slots, efron } = problem;
  const at = predictorsOf(problem, points, draws);
  const { scores } = withScratch(() => {
    const { values, width } = sumBySlot(passes, problem, at);
    const hazards = points.map((_, r) => baselineHazards(slots, { values, width, start: r * SLOT_SUMS }, { efron }));
    return passes.sum(scorePass, design.blocks, { ...at, hazards, squares: false });
  });
  return points.map(({ length: p }, r) => scores.subarray(r * p, (r + 1) * p));
}

/** What the rows' score residuals need. It takes a slot's row for the integral once the sweep has passed that slot. */
function residualInputs(passes: Passes, problem: CoxProblem, at: Predictors, timeWeights?: Float64Array) {
  const { opening } = problem.slots;
  const p = at.points[0].length;
  const { sweep, sums, tiePlaces } = riskSetsAt(passes, problem, at);
  const { values: integral, width } = sums;
  const [tiedMean, tiedSpared] = [zeros(tiePlaces.count * p), zeros(tiePlaces.count * p)];
  let swept = integral.length;
  const visit: Visit = (time, mean, tied, tie) => {
    const [row, share] = [time.slot * width, time.factor / time.risk];
    // The slots in between have no events, and so no jump.
    for (let k = row + width; k < swept; k++) integral[k] = 0;
    swept = row;
    for (let j = 0; j < p; j++) {
      integral[row + j] = share * (time.square * mean[j] - time.tiedSquare * tied[j]);
      if (tie < 0) continue;
      tiedMean[tie * p + j] = (time.inverse * mean[j] - time.tiedInverse * tied[j]) / time.weight;
      tiedSpared[tie * p + j] = share * (time.tiedSquare * mean[j] - time.bothTiedSquare * tied[j]);
    }
  };
  const hazards = sweep(visit, timeWeights && copyOf(timeWeights));
  accumulate(opening, integral.fill(0, 0, swept), width);
  return { hazards, means: { integral, width, tiePlaces: tiePlaces.of, tiedMean, tiedSpared } };
}

/** The sums of the rows' score residuals. With `timeWeights`, a second set of them follows, weighted by g(t). */
export function meatSums(
  passes: Passes,
  problem: CoxProblem,
  beta: Vector,
  question: MeatQuestion,
  timeWeights?: Float64Array,
): MeatSums {
  const at = predictorsOf(problem, [beta]);
  return withScratch(() => {
    const weightings = (timeWeights ? [undefined, timeWeights] : [undefined]).map((g) =>
      residualInputs(passes, problem, at, g),
    );
    return passes.sum(meatPass, problem.design.blocks, { ...at, weightings, question });
  });
}

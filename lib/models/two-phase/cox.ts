import { Matrix } from 'ml-matrix';
import type { Ledger } from '../../data/ledger.ts';
import { gather, type Table } from '../../data/table.ts';
import { type BlockRiskSets, blockRiskSets, eventTimesOf, listEvents, type Slots } from '../../design/event-times.ts';
import type { FollowUp } from '../../design/follow-up.ts';
import { distinctOf, distinctSorted, ranksAmong } from '../../design/groups.ts';
import { groupValues } from '../../design/survey.ts';
import { tallyWeights } from '../../design/weights.ts';
import { passesInMemory } from '../../engine/pass.ts';
import type { Formula } from '../../formula/formula.ts';
import type { Coding } from '../../formula/model-matrix.ts';
import type { WarmStart } from '../../inference/broyden.ts';
import type { ScoredEquations } from '../../inference/refit.ts';
import type { Test } from '../../inference/wald.ts';
import { aside, zeros } from '../../kernels/arrays.ts';
import { type Columns, column, crossProduct, zeroColumns } from '../../kernels/columns.ts';
import { congruence, type Rows, total, type Vector } from '../../math/linear.ts';
import { type CoxProblem, meatSums, partialLikelihood, resampledScores } from '../cox/partial-likelihood.ts';
import { trendTests } from '../cox/proportional-hazards.ts';
import { type Inclusion, inverseProbabilityWeights } from '../sampling/inclusion.ts';
import { type Centring, samplingCovariance } from '../sampling/variance.ts';

// Cox's partial likelihood on the sampled rows, with weights 1/π. They are one block, in memory.

export interface SampleRiskSets {
  rows: BlockRiskSets;
  slots: Slots;
  efron: boolean;
}

interface CoxRows {
  x: Columns;
  y: Float64Array;
  offset?: Float64Array;
  basis: CoxProblem['design']['basis'];
  riskSets?: SampleRiskSets;
}

/** A row that stands for several people ties their events. */
export const allTied = (slots: Slots): Slots => ({ ...slots, tied: slots.tied.map(() => 1) });

/** Who is at risk when, and each row's stratum. */
export function sampleRiskSets(formula: Formula, table: Table, y: Float64Array, followUp: FollowUp, efron: boolean) {
  const strata = formula.strata.map((expression) => ({
    expression,
    values: distinctOf(groupValues(expression, table)),
  }));
  const eventTimes = eventTimesOf([listEvents(table, y, followUp, strata)], followUp, strata);
  const { riskSets: rows, stratum } = blockRiskSets(table, y, eventTimes);
  const riskSets: SampleRiskSets = { rows, slots: allTied(eventTimes.slots), efron };
  return { riskSets, stratum: stratum?.index ?? new Int32Array(table.rows) };
}

/** Measures each value from the first of its stratum. The baseline hazard absorbs the difference. */
export function centreWithin(stratum: Int32Array, values: Float64Array): void {
  const origins = new Map<number, number>();
  for (let i = 0; i < stratum.length; i++) {
    if (!origins.has(stratum[i])) origins.set(stratum[i], values[i]);
    values[i] -= origins.get(stratum[i]) as number;
  }
}

function problemOf(model: CoxRows, { count, probability }: Inclusion): CoxProblem {
  const { x, y, offset, basis } = model;
  const { rows: riskSets, slots, efron } = model.riskSets as SampleRiskSets;
  const variables = Array.from({ length: x.cols }, (_, j) => column(x, j));
  const weights = probability.map((pi) => 1 / pi);
  const block = { rows: x.rows, first: 0, variables, y, offset, weights, frequency: count, riskSets };
  const design = {
    ...{ blocks: [{ block }], rows: x.rows, basis, unit: 1 },
    expansion: { columns: variables.map((_, variable) => [{ variable }]), rotations: [] },
    population: { blocks: 1 },
    weights: tallyWeights(y, weights, count),
    means: { y: 0, offset: 0 },
  };
  return { design, slots, efron };
}

export function coxEquations(model: CoxRows, inclusion: Inclusion): ScoredEquations {
  const problem = problemOf(model, inclusion);
  return {
    ...partialLikelihood(passesInMemory, problem),
    score: (beta) => resampledScores(passesInMemory, problem, [beta])[0],
  };
}

/** Each person's score residual, without their weight. With `g`, those weighted by g(t) follow. */
export function coxScoreResiduals(model: CoxRows, inclusion: Inclusion, beta: Vector, g?: Float64Array): Columns {
  const { count, probability: pi } = inclusion;
  const [rows, width] = [model.x.rows, (g ? 2 : 1) * model.x.cols];
  const { byRow = [] } = meatSums(
    passesInMemory,
    problemOf(model, inclusion),
    beta,
    { width, skewed: [], eachRow: true },
    g,
  );
  const [[{ values: weighted }], residuals] = [byRow, zeroColumns(rows, width)];
  for (let j = 0; j < width; j++) {
    const residual = column(residuals, j);
    for (let i = 0; i < rows; i++) residual[i] = (weighted[i * width + j] * pi[i]) / count[i];
  }
  return residuals;
}

/** For each slot, the share of the cohort's events that come before it, with half of its own, less a half. */
function eventRanks({ y, riskSets }: CoxRows, { count, probability: pi }: Inclusion): Float64Array {
  const { rows, slots } = riskSets as SampleRiskSets;
  const times = distinctSorted(slots.times.slice());
  const [rank, events] = [ranksAmong(times, slots.times), new Float64Array(times.length)];
  for (let i = 0; i < y.length; i++) events[rank[rows.slots[rows.to[i]]]] += (y[i] * count[i]) / pi[i];
  const [all, share] = [total(events), new Float64Array(times.length)];
  for (let k = 0, before = 0; k < times.length; before += events[k++]) share[k] = (before + events[k] / 2) / all - 0.5;
  return gather(share, rank);
}

/** The tests of proportional hazards at the weighted fit, against the rank of time, with the design's variance. */
export function testSampleProportionality(
  { model, inclusion, testCentring }: { model: CoxRows; inclusion: Inclusion; testCentring: Centring },
  coding: Coding,
  warmStart: WarmStart,
  ledger: Ledger,
): Test[] {
  const g = eventRanks(model, inclusion);
  const robust = (bread: Rows) =>
    aside(() => {
      const x = coxScoreResiduals(model, inclusion, warmStart.estimate, g);
      const ofCohort = crossProduct(x, x, inverseProbabilityWeights(inclusion, zeros(x.rows)));
      const ofSampling = samplingCovariance(inclusion, testCentring, [{ x, h: new Float64Array(x.rows).fill(1) }]);
      return congruence(new Matrix(bread), ofCohort.add(ofSampling));
    });
  return trendTests(passesInMemory, problemOf(model, inclusion), warmStart, { g, coding, robust }, ledger);
}

import type { Passes } from '../../engine/pass.ts';
import { defineRangePass } from '../../engine/range-pass.ts';
import { type Columns, zeroColumns } from '../../kernels/columns.ts';
import { clear } from '../../kernels/copy.ts';
import { pairCount } from '../../kernels/polytomous.ts';
import { SubtypeSums } from '../../kernels/subtypes.ts';
import type { Vector } from '../../math/linear.ts';
import { ComparisonInformation, type InformationSums } from './comparison-information.ts';
import { type Comparison, ComparisonSets, type SetIndex } from './comparison-sets.ts';
import { firstStage } from './coordinates.ts';
import type { SubtypeRows } from './rows.ts';

// The sums behind the comparisons' equations: over the cases, and over the rows that are in their sets.

/** The score alone, or with the information: as if no trait were missing, or as observed. */
export type Wanted = 'score' | 'complete' | 'observed';

/** A study with some weights. It is plain data. */
export interface Weighted {
  rows: SubtypeRows;
  index: SetIndex;
  weights: Float64Array;
}

/** By subtype. Those of ranges of cases add up. */
export interface CaseSums {
  /** The cases by their posteriors, and as they are predicted. */
  cases: Vector;
  predicted: Vector;
  /** Σ w (ω u − ρ ū), for each covariate in turn. */
  excess: Vector;
  information?: InformationSums;
}

function addScore({ cases, predicted, excess }: CaseSums, comparison: Comparison): void {
  const { weight, u, odds, totals, ownWeight, totalOdds, possible } = comparison;
  const ofOthers = totals[0];
  const factor = weight / totalOdds;
  for (let y = 0; y < odds.length; y++) predicted[y] += factor * (ofOthers[y] + ownWeight * odds[y]);
  for (const { y, posterior, share, mean } of possible) {
    cases[y] += weight * posterior;
    for (let p = 0; p < u.length; p++) excess[p * odds.length + y] += weight * (posterior * u[p] - share * mean[p]);
  }
}

/** A function that sums a range of the cases, as `ComparisonSets.sweep` visits them. */
function caseSummer({ rows, index, weights }: Weighted) {
  const { subtypes, width } = rows.coordinates;
  const sets = new ComparisonSets(rows, weights, index);
  let squares: ComparisonInformation | undefined;
  return (gamma: Vector, wanted: Wanted, from: number, to: number, controls?: Vector): CaseSums => {
    const [cases, predicted, excess] = [1, 1, width].map((count) => new Float64Array(count * subtypes));
    const sums = { cases, predicted, excess };
    if (wanted !== 'score') squares ??= new ComparisonInformation(rows);
    const information =
      wanted === 'score' ? undefined : squares?.start(index.riskSets.to, index.cases.subarray(from, to));
    const visit = (comparison: Comparison) => {
      addScore(sums, comparison);
      information?.add(comparison, wanted === 'complete');
    };
    sets.sweep(gamma, visit, { from, to, controls });
    return { ...sums, information: information?.take() };
  };
}

/** Functions that sum a range of the sets' members. They give the `data` of a matrix with a row for each subtype. */
function memberSummer({ rows, index, weights }: Weighted) {
  const { u, reach, coordinates } = rows;
  const sums = new SubtypeSums(u, reach, coordinates.subtypes, coordinates.run);
  const [totals, squares] = [u.cols, pairCount(u.cols)].map((cols) => zeroColumns(coordinates.subtypes, cols));
  const { order } = index.joining;
  const sum = (gamma: Vector, out: Columns, add: () => void): Vector => {
    sums.use(firstStage(coordinates, gamma));
    clear(out.data);
    add();
    return out.data.slice();
  };
  return {
    /** Σ w e u. */
    totals: (gamma: Vector, from: number, to: number) =>
      sum(gamma, totals, () => sums.addTotals({ order, starts: Int32Array.of(from, to) }, 0, weights, 1, totals)),
    /** Σ w Λ e u⊗2, where Λ is the cumulative `hazard` while a row is at risk. */
    squares: (gamma: Vector, hazard: Float64Array, from: number, to: number) =>
      sum(gamma, squares, () => sums.addSquares(order.subarray(from, to), weights, index.riskSets, hazard, squares)),
  };
}

export interface ComparisonSums {
  ofCases(gamma: Vector, wanted: Wanted): CaseSums;
  ofMembers(gamma: Vector, hazard: Float64Array): Vector;
}

/** For a resample. */
export function sumsOnThisThread(study: Weighted): ComparisonSums {
  const { cases, joining } = study.index;
  const [sumCases, { squares }] = [caseSummer(study), memberSummer(study)];
  return {
    ofCases: (gamma, wanted) => sumCases(gamma, wanted, 0, cases.length),
    ofMembers: (gamma, hazard) => squares(gamma, hazard, 0, joining.order.length),
  };
}

type At = Weighted & { gamma: Vector };

const controlsPass = defineRangePass('subtype/controls', (at: At) => {
  const { totals } = memberSummer(at);
  return (from, to) => totals(at.gamma, from, to);
});

const casesPass = defineRangePass('subtype/cases', (at: At & { wanted: Wanted; controls?: Vector }) => {
  const sum = caseSummer(at);
  return (from, to) => sum(at.gamma, at.wanted, from, to, at.controls);
});

const membersPass = defineRangePass('subtype/members', (at: At & { hazard: Float64Array }) => {
  const { squares } = memberSummer(at);
  return (from, to) => squares(at.gamma, at.hazard, from, to);
});

const [RANGE_CASES, RANGE_MEMBERS] = [4096, 8192];

/** For the data. A cohort's T runs on from one event time to the next, so one thread takes all its cases. */
export function sumsOnEveryThread(passes: Passes, study: Weighted): ComparisonSums {
  const { rows, index } = study;
  const members = { count: index.joining.order.length, size: RANGE_MEMBERS };
  const inRanges: ComparisonSums['ofCases'] = (gamma, wanted) => {
    const controls = rows.matched ? undefined : controlsPass(passes, members, { ...study, gamma });
    return casesPass(passes, { count: index.cases.length, size: RANGE_CASES }, { ...study, gamma, wanted, controls });
  };
  const apart = (rows.matched || !rows.riskSets) && index.cases.length > RANGE_CASES;
  return {
    ofCases: apart ? inRanges : sumsOnThisThread(study).ofCases,
    ofMembers: (gamma, hazard) => membersPass(passes, members, { ...study, gamma, hazard }),
  };
}

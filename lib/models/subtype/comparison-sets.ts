import { sortByGroup } from '../../data/factor.ts';
import { rowsWhere } from '../../data/table.ts';
import { LARGEST_PREDICTOR } from '../../design/predictions.ts';
import { INFLUENCE_ROWS } from '../../inference/sandwich.ts';
import { intCopyOf, intZeros } from '../../kernels/arrays.ts';
import { type Columns, column, zeroColumns } from '../../kernels/columns.ts';
import { SubtypeSums } from '../../kernels/subtypes.ts';
import { largest, type Vector } from '../../math/linear.ts';
import type { RiskSets } from '../cox/risk-sets.ts';
import { firstStage } from './coordinates.ts';
import type { SubtypeRows } from './rows.ts';

/** A subtype that a case can have. */
export interface PossibleSubtype {
  y: number;
  /** ω. */
  posterior: number;
  /** ρ, its weight in the comparison. As published that is its share of T⁰(C); for `expected-score` it is ω. */
  share: number;
  /** ρ/T⁰_y: the case's step in that subtype's cumulative hazard. */
  hazard: number;
  /** ū = T_y/T⁰_y, the set's mean of u. */
  mean: Vector;
}

/** One case beside its comparison set. It is used again for the next case. */
export interface Comparison {
  row: number;
  slot: number;
  /** The case's weight w, its u, and its odds e of each subtype. */
  weight: number;
  u: Vector;
  odds: Vector;
  /** T: `totals[p][y]` is Σ w e_y uₚ over the set, and T⁰ is the first of them. */
  totals: Vector[];
  /** Where the case joins the controls for its own comparison, the weight that `totals` still lacks. Otherwise 0. */
  ownWeight: number;
  /** T⁰ over all subtypes, with the case. */
  totalOdds: number;
  possible: PossibleSubtype[];
}

type Visitor = (comparison: Comparison) => void;

/** Visits the cases from `from` up to `to`, the last first. */
export type Replay = (from: number, to: number, visit: Visitor) => void;

/** The most cases between two saved copies of T. */
export const RUN = 512;

/** Rows by slot: slot s has `order[starts[s]]` up to `order[starts[s + 1]]`. */
interface BySlot {
  order: Int32Array;
  starts: Int32Array;
}

/** Who is in the sets when. An unmatched case-control study is the case of one time, at which the controls are at risk. */
export interface SetIndex {
  riskSets: RiskSets;
  /** The rows of the cases, in order of both row and time. */
  cases: Int32Array;
  /** Going back in time. Those who join are all that are ever in a set. */
  joining: BySlot;
  leaving: BySlot;
}

export function setIndexOf({ u, pattern, controls, riskSets: given }: SubtypeRows): SetIndex {
  const riskSets = given ?? { from: intZeros(u.rows), to: intZeros(u.rows).fill(1), opens: Uint8Array.of(1, 0) };
  const { from, to, opens } = riskSets;
  const bySlot = (slots: Int32Array, keep: (row: number) => boolean) => {
    const { order, starts } = sortByGroup(slots, opens.length, rowsWhere(u.rows, keep));
    return { order: intCopyOf(order), starts: intCopyOf(starts) };
  };
  const inSets = (i: number) => (given ? from[i] < to[i] : i < controls);
  return {
    riskSets,
    cases: intCopyOf(rowsWhere(u.rows, (i) => pattern[i] >= 0)),
    joining: bySlot(to, inSets),
    leaving: bySlot(from, (i) => inSets(i) && !opens[from[i]]),
  };
}

/** Whether γ is small enough that no sum can overflow. */
export function isSafe({ coordinates, reach }: SubtypeRows, gamma: Vector): boolean {
  return firstStage(coordinates, gamma).every((beta, p) => reach[p] * largest(beta) < LARGEST_PREDICTOR);
}

/** Visits the cases from the last event time to the first, keeping T as a running sum, so that a pass is linear in the rows. */
export class ComparisonSets {
  readonly sums: SubtypeSums;
  readonly riskSets: RiskSets;
  readonly cases: Int32Array;
  private readonly totals: Columns;
  private readonly possibleByPattern: PossibleSubtype[][];
  private readonly comparison: Comparison;
  /** The slot that T stands at, and how many people are in its set. */
  private slot = 0;
  private people = 0;

  /** `weights` are the rows' own, or those times their counts in a resample. */
  constructor(
    private readonly rows: SubtypeRows,
    private readonly weights: Float64Array,
    private readonly index = setIndexOf(rows),
  ) {
    const { u, reach, coordinates } = rows;
    this.riskSets = index.riskSets;
    this.cases = index.cases;
    this.sums = new SubtypeSums(u, reach, coordinates.subtypes, coordinates.run);
    this.totals = zeroColumns(coordinates.subtypes, u.cols);

    const unset = Number.NaN;
    const subtypes = Array.from(
      { length: coordinates.subtypes },
      (_, y): PossibleSubtype => ({ y, posterior: unset, share: unset, hazard: unset, mean: new Float64Array(u.cols) }),
    );
    const { starts, members } = rows.patterns;
    this.possibleByPattern = Array.from(starts.subarray(1), (end, k) =>
      Array.from(members.subarray(starts[k], end), (y) => subtypes[y]),
    );
    this.comparison = {
      row: 0,
      slot: 0,
      weight: unset,
      u: this.sums.row,
      odds: this.sums.odds,
      totals: reach.map((_, p) => column(this.totals, p)),
      ownWeight: unset,
      totalOdds: unset,
      possible: [],
    };
  }

  /** Visits a range of the cases. It need not go through those after them if the sets are matched, or T is the `controls`'. */
  sweep(gamma: Vector, visit: Visitor, { from, to, controls }: { from: number; to: number; controls?: Vector }): void {
    this.begin(gamma);
    if (this.rows.matched && to > from) this.slot = this.riskSets.to[this.cases[to - 1]] + 1;
    if (controls) {
      this.totals.data.set(controls);
      this.slot = 1;
    }
    this.visitCases(from, to, visit);
  }

  /** A function that visits any range of the cases as a sweep would, starting from the nearest saved T. */
  replayer(gamma: Vector): Replay {
    const { data: totals } = this.totals;
    const { cases } = this;
    // T is saved where the sandwich's batches end, but not so often as to take more than a double for each row.
    const spacing = INFLUENCE_ROWS * Math.ceil(totals.length / INFLUENCE_ROWS);
    const stretch = (k: number) => Math.floor(cases[k] / spacing);
    const nearest = new Array<{ slot: number; people: number; totals: Float64Array }>(cases.length);
    this.begin(gamma);
    for (let k = cases.length - 1; k >= 0; k--) {
      const [slot, later] = [this.riskSets.to[cases[k]], nearest[k + 1]];
      const serves = later && (later.slot === slot || ((k + 1) % RUN !== 0 && stretch(k) === stretch(k + 1)));
      if (!serves) this.descendTo(slot);
      nearest[k] = serves ? later : { slot, people: this.people, totals: totals.slice() };
    }
    return (from, to, visit) => {
      if (from === to) return;
      const start = nearest[to - 1];
      [this.slot, this.people] = [start.slot, start.people];
      totals.set(start.totals);
      this.visitCases(from, to, visit);
    };
  }

  private begin(gamma: Vector): void {
    this.sums.use(firstStage(this.rows.coordinates, gamma));
    [this.slot, this.people] = [this.riskSets.opens.length, 0];
  }

  private descendTo(target: number): void {
    const { sums, weights, totals } = this;
    const { joining, leaving } = this.index;
    while (this.slot > target) {
      const slot = --this.slot;
      if (this.riskSets.opens[slot]) this.people = 0;
      else this.people -= sums.addTotals(leaving, slot, weights, -1, totals);
      // Starting afresh whenever the set is empty also clears the rounding that removals leave.
      if (this.people === 0) totals.data.fill(0);
      this.people += sums.addTotals(joining, slot, weights, 1, totals);
    }
  }

  private visitCases(from: number, to: number, visit: Visitor): void {
    for (let k = to - 1; k >= from; k--) {
      const row = this.cases[k];
      if (this.weights[row] === 0) continue;
      this.descendTo(this.riskSets.to[row]);
      visit(this.compare(row));
    }
  }

  private compare(row: number): Comparison {
    const { comparison, rows } = this;
    const { u, odds, totals } = comparison;
    const [ofOthers] = totals;
    const possible = this.possibleByPattern[rows.pattern[row]];
    const ownWeight = rows.riskSets ? 0 : rows.weights[row];
    this.sums.oddsOf(row);
    let totalOdds = 0;
    for (let y = 0; y < odds.length; y++) totalOdds += ofOthers[y] + ownWeight * odds[y];
    let possibleOdds = 0;
    let possibleTotal = 0;
    for (const { y } of possible) {
      possibleOdds += odds[y];
      possibleTotal += ofOthers[y] + ownWeight * odds[y];
    }
    for (const subtype of possible) {
      const { y, mean } = subtype;
      const own = ownWeight * odds[y];
      const total = ofOthers[y] + own;
      subtype.posterior = odds[y] / possibleOdds;
      subtype.share = rows.method === 'published' ? total / possibleTotal : subtype.posterior;
      subtype.hazard = subtype.share / total;
      for (let p = 0; p < u.length; p++) mean[p] = (totals[p][y] + own * u[p]) / total;
    }
    comparison.row = row;
    comparison.slot = this.slot;
    comparison.weight = this.weights[row];
    comparison.ownWeight = ownWeight;
    comparison.totalOdds = totalOdds;
    comparison.possible = possible;
    return comparison;
  }
}

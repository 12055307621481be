import { intZeros, zeros } from './arrays.ts';
import { type Columns, strideOf } from './columns.ts';
import { address, workingHeap } from './heap.ts';
import { OddsFactors } from './odds-factors.ts';

type Kernels = Record<'subtypeOdds' | 'subtypeTotals' | 'subtypeSquares', (...parameters: number[]) => number>;

/** A table of hazards has this many for each slot: the number of subtypes, rounded up to even. */
export const hazardWidth = (subtypes: number): number => subtypes + (subtypes % 2);

/** Sums over rows of exp(u'β_y) for every subtype y at once. Each matrix here has a row for each subtype. */
export class SubtypeSums {
  private readonly factors: OddsFactors;
  /** After `oddsOf`: the row's odds, and its u. */
  readonly odds: Float64Array;
  readonly row: Float64Array;
  private readonly kernels: Kernels;
  /** The kernels' `Model`, and its address. */
  private readonly fields: Int32Array;
  private readonly model: number;

  constructor(u: Columns, reach: number[], subtypes: number, run: number) {
    this.kernels = workingHeap().kernels<Kernels>();
    this.factors = new OddsFactors(reach, subtypes, run);
    this.odds = zeros(subtypes + 2).subarray(0, subtypes);
    this.row = zeros(u.cols);
    const { lambda, baseline } = this.factors;
    const fields = [
      ...[address(u.data), u.stride * 8, u.cols, strideOf(subtypes) * 8, hazardWidth(subtypes)],
      ...[address(lambda.data), lambda.stride * 8],
      ...[baseline, this.row, zeros(lambda.rows), this.odds].map(address),
    ];
    this.fields = intZeros(2 + fields.length);
    this.fields.set(fields, 2);
    this.model = address(this.fields);
  }

  /** `beta` has each subtype's coefficient of each column of U. */
  use(beta: Float64Array[]): void {
    this.factors.set(beta);
    this.fields.set([this.factors.run, this.factors.count]);
  }

  oddsOf(row: number): void {
    this.kernels.subtypeOdds(this.model, row);
  }

  /** Adds or removes a group of rows in Σ w e u, and returns how many of them have a weight. */
  addTotals(
    { order, starts }: { order: Int32Array; starts: Int32Array },
    group: number,
    weights: Float64Array,
    sign: 1 | -1,
    totals: Columns,
  ): number {
    const length = starts[group + 1] - starts[group];
    if (length === 0) return 0;
    const first = order.byteOffset + 4 * starts[group];
    return this.kernels.subtypeTotals(this.model, first, length, weights.byteOffset, sign, totals.data.byteOffset);
  }

  /** Adds Σ w Λ e u_p u_q, for q ≤ p in turn. `hazard` has `hazardWidth` cumulative sums for each slot. */
  addSquares(
    list: Int32Array,
    weights: Float64Array,
    { from, to }: { from: Int32Array; to: Int32Array },
    hazard: Float64Array,
    squares: Columns,
  ): void {
    this.kernels.subtypeSquares(
      this.model,
      address(list),
      list.length,
      ...[weights, from, to, hazard].map(address),
      address(squares.data),
    );
  }
}

import { allocateColumns, type Columns, TILE } from './columns.ts';
import { address, type Heap, padded } from './heap.ts';

type Kernels = Record<
  'subtypeOdds' | 'subtypeTotals' | 'subtypeSquares' | 'polytomousTile',
  (...parameters: number[]) => number
>;

/** Sums over rows of exp(u'β_y) for every subtype y at once. Each matrix here has a row for each subtype. */
export class SubtypeSums {
  /** The caller sets it: a column for each column of U. */
  readonly beta: Columns;
  /** After `oddsOf`: the row's odds, and its u. */
  readonly odds: Float64Array;
  readonly row: Float64Array;
  /** The number of subtypes, rounded up to even. */
  readonly size: number;
  private readonly kernels: Kernels;
  private readonly source: [u: number, stride: number, width: number];
  private readonly model: [beta: number, lane: number, size: number, scratch: number];

  constructor(heap: Heap, u: Columns, subtypes: number) {
    this.kernels = heap.kernels<Kernels>();
    this.beta = allocateColumns(heap, subtypes, u.cols);
    this.size = subtypes + (subtypes % 2);
    const scratch = heap.f64(this.beta.stride + u.cols);
    this.odds = scratch.subarray(0, subtypes);
    this.row = scratch.subarray(this.beta.stride);
    this.source = [address(u.data), u.stride * 8, u.cols];
    this.model = [address(this.beta.data), this.beta.stride * 8, this.size, address(scratch)];
  }

  oddsOf(row: number): void {
    const { source, model } = this;
    this.kernels.subtypeOdds(source[0], source[1], source[2], row, model[0], model[1], model[2], model[3]);
  }

  /** Adds or removes rows `list[from]` up to `list[to]` in Σ count e u, and returns the sum of their counts. */
  addTotals(list: Int32Array, from: number, to: number, counts: Int32Array, sign: 1 | -1, totals: Columns): number {
    if (from === to) return 0;
    const { source, model } = this;
    return this.kernels.subtypeTotals(
      source[0],
      source[1],
      source[2],
      list.byteOffset + 4 * from,
      to - from,
      counts.byteOffset,
      sign,
      model[0],
      model[1],
      model[2],
      model[3],
      totals.data.byteOffset,
    );
  }

  /** Adds Σ count Λ e u_p u_q, for q ≤ p in turn. `hazard` has `size` cumulative sums for each slot. */
  addSquares(
    list: Int32Array,
    counts: Int32Array,
    { from, to }: { from: Int32Array; to: Int32Array },
    hazard: Float64Array,
    squares: Columns,
  ): void {
    this.kernels.subtypeSquares(
      ...this.source,
      address(list),
      list.length,
      ...[counts, from, to, hazard].map(address),
      ...this.model,
      address(squares.data),
    );
  }
}

/** Pattern k of observed traits allows the subtypes `members[starts[k]]` up to `members[starts[k + 1]]`. */
export interface Patterns {
  starts: Int32Array;
  members: Int32Array;
}

/**
 * For at most `TILE` rows with η in `odds`, writes w (ω − p) to `residual`, which has the same shape. With `keep`,
 * it leaves p in `odds` and returns the log likelihood. A control's pattern is −1.
 */
export function polytomousTile(
  heap: Heap,
  odds: Columns,
  weights: Float64Array,
  pattern: Int32Array,
  { starts, members }: Patterns,
  keep: boolean,
  residual: Columns,
): number {
  const inputs = [weights, pattern, starts, members].map(address);
  return heap
    .kernels<Kernels>()
    .polytomousTile(
      address(odds.data),
      odds.stride * 8,
      padded(odds.rows),
      odds.cols,
      ...inputs,
      Number(keep),
      address(heap.scratch(2 * TILE)),
      address(residual.data),
    );
}

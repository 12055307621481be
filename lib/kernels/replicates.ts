import { intZeros, zeros, zerosOf } from './arrays.ts';
import { type Columns, expInPlace, extent, multiply, rowRange, TILE } from './columns.ts';
import { address, padded, workingHeap } from './heap.ts';
import type { LogisticRows } from './logistic.ts';

type Kernels = Record<'fittedFours' | 'replicateScores', (...parameters: number[]) => void>;

/** As in the kernel, in floats. */
const LANE = TILE + 16;

/** For each four rows: w (y − p̂), w p̂ q̂, p̂ and q̂. */
function fittedValues(
  { x, y, weights, offset }: LogisticRows,
  estimate: Float64Array,
  unit: number,
  fitted: Float32Array = zerosOf(Float32Array, 4 * padded(x.rows)),
  odds = zeros(TILE),
): Float32Array {
  for (let from = 0; from < x.rows; from += TILE) {
    const tile = rowRange(x, from, Math.min(from + TILE, x.rows));
    expInPlace(multiply(tile, estimate, odds, offset?.subarray(from)));
    workingHeap()
      .kernels<Kernels>()
      .fittedFours(
        address(odds),
        address(y) + 8 * from,
        address(weights) + 8 * from,
        1 / unit,
        tile.rows,
        fitted.byteOffset + 16 * from,
      );
  }
  return fitted;
}

/** Running scores of up to `most` resamples, each at its own β. No score depends on which others come along. */
function runningScores(estimate: Float64Array, most: number, unit: number) {
  const cols = estimate.length;
  const scratch = zerosOf(Float32Array, (cols + 4) * LANE);
  const shifts = zerosOf(Float32Array, (most + 1) * cols);
  const addresses = intZeros(most + 1);
  const sums = zeros((most + 1) * 2 * cols);
  let moved = 0;
  return {
    /** Without `points`, all are at the estimate. */
    start(points?: Float64Array[]): void {
      sums.fill(0);
      moved = points ? shifts.byteOffset : 0;
      for (const [r, beta] of (points ?? []).entries())
        for (let j = 0; j < cols; j++) shifts[r * cols + j] = beta[j] - estimate[j];
    },
    /** The counts are all of one type, and those of these rows start at `from`. */
    add(x: Columns, fitted: Float32Array, counts: (Int32Array | Uint8Array)[], from = 0): void {
      // The kernel takes resamples in pairs.
      const even = counts.length + (counts.length % 2);
      const size = counts[0].BYTES_PER_ELEMENT;
      for (let r = 0; r < even; r++) addresses[r] = address(counts[Math.min(r, counts.length - 1)]) + from * size;
      workingHeap()
        .kernels<Kernels>()
        .replicateScores(
          address(x.data),
          x.stride * 8,
          padded(x.rows),
          cols,
          fitted.byteOffset,
          address(addresses),
          size,
          moved,
          even,
          scratch.byteOffset,
          address(sums),
        );
    },
    scores: (count: number) => new Float64Array(count * cols).map((_, k) => unit * (sums[2 * k] + sums[2 * k + 1])),
  };
}

/** A function that gives the scores of up to `most` resamples of the rows, each at its own β near the estimate, in one trip through X. */
export function replicateScorer(
  rows: LogisticRows,
  estimate: Float64Array,
  most: number,
): (counts: (Int32Array | Uint8Array)[], betas: Float64Array[]) => Float64Array[] {
  const { x } = rows;
  // Weights of any size must fit in single precision.
  const unit = extent(rows.weights).greatest;
  const fitted = fittedValues(rows, estimate, unit);
  const running = runningScores(estimate, most, unit);
  return (counts, betas) => {
    running.start(betas.some((beta) => beta !== estimate) ? betas : undefined);
    running.add(x, fitted, counts);
    const all = running.scores(betas.length);
    return betas.map((_, r) => all.subarray(r * x.cols, (r + 1) * x.cols));
  };
}

export interface Resamples {
  estimate: Float64Array;
  points?: Float64Array[];
  counts: (Int32Array | Uint8Array)[];
  /** The largest weight. */
  unit: number;
}

/** The same for rows that come a tile at a time. The first tile is the largest. */
export function tileScorer({ estimate, points, counts, unit }: Resamples) {
  const running = runningScores(estimate, counts.length, unit);
  const odds = zeros(TILE);
  let fitted: Float32Array | undefined;
  running.start(points);
  return {
    add(rows: LogisticRows, from: number): void {
      fitted = fittedValues(rows, estimate, unit, fitted, odds);
      running.add(rows.x, fitted, counts, from);
    },
    scores: () => running.scores(counts.length),
  };
}

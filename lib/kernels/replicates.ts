import { expInPlace, extent, multiply, rowRange, TILE } from './columns.ts';
import { address, type Heap, padded } from './heap.ts';
import type { LogisticRows } from './logistic.ts';

type Kernels = Record<'replicateScores', (...parameters: number[]) => void>;

/** As in the kernel, in floats. */
const LANE = TILE + 16;

function floats(heap: Heap, length: number): Float32Array {
  const { buffer, byteOffset } = heap.i32(length);
  return new Float32Array(buffer, byteOffset, length);
}

/** For each four rows: w (y − p̂), w p̂ q̂, p̂ and q̂. */
function fittedValues(
  heap: Heap,
  { x, y, weights, offset }: LogisticRows,
  estimate: Float64Array,
  unit: number,
): Float32Array {
  const fitted = floats(heap, 4 * padded(x.rows));
  const odds = heap.f64(TILE);
  for (let from = 0; from < x.rows; from += TILE) {
    const tile = rowRange(x, from, Math.min(from + TILE, x.rows));
    expInPlace(heap, multiply(heap, tile, estimate, odds, offset?.subarray(from)));
    // The padding gets a p̂ and a q̂ too, so that it gives 0 rather than 0/0.
    for (let r = 0, i = from; r < padded(tile.rows); r++, i++) {
      const at = 4 * i - 3 * (i & 3);
      const q = 1 / (1 + odds[r]);
      const p = odds[r] * q;
      const weight = i < x.rows ? weights[i] / unit : 0;
      fitted[at] = weight * (y[i] ? q : -p);
      fitted[at + 4] = weight * p * q;
      fitted[at + 8] = p;
      fitted[at + 12] = q;
    }
  }
  return fitted;
}

/**
 * A function that gives the scores of up to `most` resamples of the rows, each at its own β near the estimate, in one
 * trip through X. No score depends on which others come along. The counts are all of one type.
 */
export function replicateScorer(
  heap: Heap,
  rows: LogisticRows,
  estimate: Float64Array,
  most: number,
): (counts: (Int32Array | Uint8Array)[], betas: Float64Array[]) => Float64Array[] {
  const { x } = rows;
  // Weights of any size must fit in single precision.
  const unit = extent(heap, rows.weights).greatest;
  const fitted = fittedValues(heap, rows, estimate, unit);
  const scratch = floats(heap, (x.cols + 4) * LANE);
  const shifts = floats(heap, (most + 1) * x.cols);
  const addresses = heap.i32(most + 1);
  const sums = heap.f64((most + 1) * 2 * x.cols);
  return (counts, betas) => {
    const even = betas.length + (betas.length % 2);
    for (let r = 0; r < even; r++) {
      const own = Math.min(r, betas.length - 1);
      addresses[r] = address(counts[own]);
      for (let j = 0; j < x.cols; j++) shifts[r * x.cols + j] = betas[own][j] - estimate[j];
    }
    const moved = betas.some((beta) => beta !== estimate) ? shifts.byteOffset : 0;
    heap
      .kernels<Kernels>()
      .replicateScores(
        address(x.data),
        x.stride * 8,
        padded(x.rows),
        x.cols,
        fitted.byteOffset,
        address(addresses),
        counts[0].BYTES_PER_ELEMENT,
        moved,
        even,
        scratch.byteOffset,
        address(sums.fill(0)),
      );
    return betas.map((_, r) =>
      estimate.map((_, j) => unit * (sums[2 * (r * x.cols + j)] + sums[2 * (r * x.cols + j) + 1])),
    );
  };
}

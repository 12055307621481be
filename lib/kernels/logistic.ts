import type { Matrix } from 'ml-matrix';
import { type Columns, fromLowerTriangle, TILE } from './columns.ts';
import { address, type Heap, padded } from './heap.ts';

/** Rows of a logistic regression, all in the heap. */
export interface LogisticRows {
  x: Columns;
  y: Float64Array;
  weights: Float64Array;
  offset?: Float64Array;
}

type Kernels = Record<'logisticScore' | 'logisticPass', (...parameters: number[]) => number>;

/** Bytes of X that every replicate works through before any moves on: well inside a level-2 cache. */
const CACHED_BYTES = 2 ** 17;

/** The leading arguments of both kernels, for `size` rows from `first`. */
function rowArguments(
  { x, y, weights, offset }: LogisticRows,
  counts: Int32Array | undefined,
  first: number,
  size: number,
): number[] {
  const from = (array?: Float64Array | Int32Array) => (array ? address(array) + first * array.BYTES_PER_ELEMENT : 0);
  return [from(x.data), x.stride * 8, size, x.cols, from(y), from(weights), from(offset), from(counts)];
}

/** Log likelihood, score and information at β, with row i counted `counts[i]` times. */
export function logisticPass(
  heap: Heap,
  rows: LogisticRows,
  beta: Float64Array,
  counts?: Int32Array,
): { logLikelihood: number; score: Float64Array; information: Matrix } {
  const p = rows.x.cols;
  const scratch = heap.scratch(5 * TILE + 2 * p + p * p);
  const space = scratch.subarray(5 * TILE, 5 * TILE + 2 * p + p * p).fill(0);
  space.set(beta);
  const at = address(space);
  const logLikelihood = heap
    .kernels<Kernels>()
    .logisticPass(...rowArguments(rows, counts, 0, padded(rows.x.rows)), at, address(scratch), at + p * 8, at + p * 16);
  return { logLikelihood, score: space.slice(p, 2 * p), information: fromLowerTriangle(space.subarray(2 * p), p) };
}

/** One bootstrap replicate's view of the rows. */
export interface LogisticReplicate {
  rows: LogisticRows;
  counts?: Int32Array;
}

/** The scores of several replicates of one X, in one trip through it. None depends on which others come along. */
export function logisticScores(heap: Heap, replicates: LogisticReplicate[], betas: Float64Array[]): Float64Array[] {
  const { rows: n, cols: p } = replicates[0].rows.x;
  const scratch = heap.scratch(5 * TILE + 2 * p * betas.length);
  const space = scratch.subarray(5 * TILE, 5 * TILE + 2 * p * betas.length).fill(0);
  for (const [r, beta] of betas.entries()) space.set(beta, 2 * p * r);
  const { logisticScore } = heap.kernels<Kernels>();
  const chunk = TILE * Math.ceil(CACHED_BYTES / (8 * p * TILE));
  for (let first = 0; first < n; first += chunk) {
    const size = Math.min(chunk, padded(n) - first);
    for (const [r, { rows, counts }] of replicates.entries()) {
      const at = address(space) + 16 * p * r;
      logisticScore(...rowArguments(rows, counts, first, size), at, address(scratch), at + p * 8);
    }
  }
  return betas.map((_, r) => space.slice(2 * p * r + p, 2 * p * (r + 1)));
}

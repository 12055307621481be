import type { Matrix } from 'ml-matrix';
import { type Columns, crossSpace, fromLowerTriangle, TILE } from './columns.ts';
import { address, padded, workingHeap } from './heap.ts';

/** Rows of a logistic regression, all in the heap. */
export interface LogisticRows {
  x: Columns;
  y: Float64Array;
  weights: Float64Array;
  offset?: Float64Array;
}

type Kernels = Record<'logisticScore' | 'logisticPass', (...parameters: number[]) => number>;

/** The leading arguments of both kernels. */
function rowArguments({ x, y, weights, offset }: LogisticRows, counts: Int32Array | undefined): number[] {
  return [address(x.data), x.stride * 8, padded(x.rows), x.cols, ...[y, weights, offset, counts].map(address)];
}

/** Log likelihood, score and information at β, with row i counted `counts[i]` times. */
export function logisticPass(
  rows: LogisticRows,
  beta: Float64Array,
  counts?: Int32Array,
): { logLikelihood: number; score: Float64Array; information: Matrix } {
  const p = rows.x.cols;
  const own = 2 * TILE + crossSpace(rows.x);
  const scratch = workingHeap().scratch(own + 2 * p + p * p);
  const space = scratch.subarray(own, own + 2 * p + p * p).fill(0);
  space.set(beta);
  const at = address(space);
  const logLikelihood = workingHeap()
    .kernels<Kernels>()
    .logisticPass(...rowArguments(rows, counts), at, address(scratch), at + p * 8, at + p * 16);
  return { logLikelihood, score: space.slice(p, 2 * p), information: fromLowerTriangle(space.subarray(2 * p), p) };
}

export function logisticScore(rows: LogisticRows, beta: Float64Array, counts?: Int32Array): Float64Array {
  const p = rows.x.cols;
  const scratch = workingHeap().scratch(TILE + 2 * p);
  const space = scratch.subarray(TILE, TILE + 2 * p).fill(0);
  space.set(beta);
  workingHeap()
    .kernels<Kernels>()
    .logisticScore(...rowArguments(rows, counts), address(space), address(scratch), address(space) + p * 8);
  return space.slice(p);
}

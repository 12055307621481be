import { zeros } from '../kernels/arrays.ts';
import { addCrossProduct, addCrossVector, type Columns } from '../kernels/columns.ts';

/** Running sums over tiles of p columns: X'r for each of `count` scores, and the lower triangle of X' diag(w) X. */
export function crossSums(p: number, count = 1) {
  const [scores, squares] = [zeros(count * p), zeros(p * p)];
  return {
    addScore: (k: number, x: Columns, r: Float64Array) => addCrossVector(x, r, scores.subarray(k * p)),
    addSquares: (x: Columns, w: Float64Array) => addCrossProduct(x, x, w, squares),
    totals: () => ({ scores: scores.slice(), squares: squares.slice() }),
  };
}

import { Matrix } from 'ml-matrix';
import { congruence, precisionOf, type Rows, transposeTimes, type Vector } from '../../inference/linear.ts';
import {
  addCrossProduct,
  allocateColumns,
  type Columns,
  column,
  columnsOf,
  crossProduct,
  crossVector,
  fromLowerTriangle,
  gatherRows,
  multiplyColumns,
  rowRange,
  TILE,
} from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';

/** A site's Z, as `span` × `loadings`. Most sites' columns are combinations of X's, and they all share X as their span. */
export interface SiteColumns {
  span: Columns;
  /** 0 for the rows with a level that the site never saw, where the product means nothing, and 1 for the rest. */
  within: Float64Array;
  loadings: Rows;
}

/** The columns are conditioned, so this is far above their rounding and far below any difference that matters. */
const SPANNED = 1e-10;

/** The A for which Z = X A, if there is one. Z has only the given rows of X, and on those X may lack full rank. */
export function loadingsOn(heap: Heap, x: Columns, z: Columns, rows: Int32Array): Rows | undefined {
  const [left, right] = [allocateColumns(heap, TILE, x.cols), allocateColumns(heap, TILE, z.cols)];
  function* tiles(): Iterable<[Columns, Columns]> {
    for (let from = 0; from < z.rows; from += TILE) {
      const some = rows.subarray(from, from + TILE);
      if (some.length < TILE) left.data.fill(0);
      yield [gatherRows(heap, x, some, rowRange(left, 0, some.length)), rowRange(z, from, from + some.length)];
    }
  }
  const [gram, cross] = [heap.f64(x.cols * x.cols), heap.f64(x.cols * z.cols)];
  for (const [ofX, ofZ] of tiles()) {
    addCrossProduct(heap, ofX, ofX, undefined, gram);
    addCrossProduct(heap, ofX, ofZ, undefined, cross);
  }
  const loadings = precisionOf(fromLowerTriangle(gram, x.cols)).solve(Matrix.from1DArray(x.cols, z.cols, cross));
  const inHeap = columnsOf(heap, x.cols, loadings.transpose().to2DArray());
  for (const [ofX, ofZ] of tiles()) {
    multiplyColumns(heap, ofX, inHeap, right);
    for (let j = 0; j < z.cols; j++) {
      const [given, rebuilt] = [column(ofZ, j), column(right, j)];
      for (let i = 0; i < given.length; i++) if (!(Math.abs(given[i] - rebuilt[i]) < SPANNED)) return undefined;
    }
  }
  return loadings.to2DArray();
}

/** Z'r. */
export function siteSums(heap: Heap, { span, loadings }: SiteColumns, r: Float64Array): Vector {
  return transposeTimes(loadings, crossVector(heap, span, r));
}

/** Z' diag(w) Z. */
export function siteSquares(heap: Heap, { span, loadings, within }: SiteColumns, w = within): Matrix {
  return congruence(new Matrix(loadings).transpose(), crossProduct(heap, span, span, w));
}

/** A' B, which takes sums over the span to sums over Z. */
export function toSite({ loadings }: SiteColumns, sums: Matrix): Matrix {
  return new Matrix(loadings).transpose().mmul(sums);
}

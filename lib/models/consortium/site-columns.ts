import { Matrix } from 'ml-matrix';
import { congruence, largest, precisionOf, type Rows, transposeTimes, type Vector } from '../../inference/linear.ts';
import { type Columns, column, crossProduct, crossVector, multiply } from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';

/** A site's Z, as `span` × `loadings`. Most sites' columns are combinations of X's, and they all share X as their span. */
export interface SiteColumns {
  /** It has zeros in the rows with a level that the site never saw. */
  span: Columns;
  /** 1 for the other rows. */
  within: Float64Array;
  loadings: Rows;
}

/** The columns are conditioned, so this is far above their rounding and far below any difference that matters. */
const SPANNED = 1e-10;

/** A function that gives the A for which Z = X A, if there is one. */
export function loadingsOn(heap: Heap, x: Columns): (z: Columns) => Rows | undefined {
  const gram = precisionOf(crossProduct(heap, x, x));
  const gap = heap.f64(x.rows);
  return (z) => {
    const loadings = gram.solve(crossProduct(heap, x, z));
    for (let j = 0; j < z.cols; j++) {
      const opposite = loadings.getColumn(j).map((value) => -value);
      if (!(largest(multiply(heap, x, opposite, gap, column(z, j))) < SPANNED)) return undefined;
    }
    return loadings.to2DArray();
  };
}

/** Z'r. */
export function siteSums(heap: Heap, { span, loadings }: SiteColumns, r: Float64Array): Vector {
  return transposeTimes(loadings, crossVector(heap, span, r));
}

/** Z' diag(w) Z. */
export function siteSquares(heap: Heap, { span, loadings }: SiteColumns, w?: Float64Array): Matrix {
  return congruence(new Matrix(loadings).transpose(), crossProduct(heap, span, span, w));
}

/** A' B, which takes sums over the span to sums over Z. */
export function toSite({ loadings }: SiteColumns, sums: Matrix): Matrix {
  return new Matrix(loadings).transpose().mmul(sums);
}

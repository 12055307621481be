import { Matrix } from 'ml-matrix';
import type { Passes } from '../../engine/pass.ts';
import { defineRangePass } from '../../engine/range-pass.ts';
import { INFLUENCE_ROWS, mostBlocks } from '../../inference/sandwich.ts';
import { zeros } from '../../kernels/arrays.ts';
import {
  addCrossProduct,
  type Columns,
  columnRange,
  columnsOf,
  fromLowerTriangle,
  multiplyColumns,
  rowRange,
  scaleRows,
  TILE,
  zeroColumns,
} from '../../kernels/columns.ts';
import { clear } from '../../kernels/copy.ts';
import { type Rows, total, type Vector } from '../../math/linear.ts';
import { meansOf, type Outcome } from './family.ts';

// Each reference row's part in the moments: for every site in turn, u/n = weight (p − q) Z.

/** It is plain data. */
export interface MomentRows {
  x: Columns;
  outcome: Outcome;
  sites: {
    span: Columns;
    loadings: Rows;
    weight: Float64Array;
    /** The coefficients of the span that give q. */
    ofSpan: Vector;
    /** Those of X that give p, unless they are the last site's. */
    ofX?: Vector;
  }[];
}

const widthOf = ({ sites }: MomentRows) => total(sites.map(({ loadings }) => loadings[0].length));

/** A function that writes up to `INFLUENCE_ROWS` of the rows. */
export function rowWriter({ x, outcome, sites }: MomentRows): (from: number, to: number, out: Columns) => void {
  const [p, q, residual] = Array.from({ length: 3 }, () => zeros(INFLUENCE_ROWS));
  const loadings = sites.map((site) => columnsOf(site.span.cols, new Matrix(site.loadings).transpose().to2DArray()));
  return (from, to, out) => {
    let left = 0;
    for (const [k, { span, ofSpan, ofX, weight }] of sites.entries()) {
      const tile = rowRange(span, from, to);
      const u = rowRange(columnRange(out, left, left + loadings[k].cols), 0, tile.rows);
      if (ofX) meansOf(outcome, rowRange(x, from, to), ofX, p, from);
      meansOf(outcome, tile, ofSpan, q, from);
      for (let i = 0; i < tile.rows; i++) residual[i] = weight[from + i] * (p[i] - q[i]);
      multiplyColumns(tile, loadings[k], u);
      scaleRows(u, residual, u);
      left += u.cols;
    }
  };
}

const squaresPass = defineRangePass('consortium/squares', (rows: MomentRows) => {
  const [write, width] = [rowWriter(rows), widthOf(rows)];
  const [tile, sum] = [zeroColumns(TILE, width), zeros(width * width)];
  return (first, end) => {
    clear(sum);
    for (let from = first; from < end; from += TILE) {
      const u = rowRange(tile, 0, Math.min(TILE, end - from));
      write(from, from + u.rows, u);
      addCrossProduct(u, u, undefined, sum);
    }
    return sum.slice();
  };
});

const LEAST_RANGE = 8 * TILE;

/** Σ (u/n)⊗2: the part of Ω from the reference sample. It is not centred. */
export function sumOfSquares(passes: Passes, rows: MomentRows): Matrix {
  const [count, width] = [rows.x.rows, widthOf(rows)];
  const size = LEAST_RANGE * Math.ceil(count / mostBlocks(width) / LEAST_RANGE);
  return fromLowerTriangle(squaresPass(passes, { count, size }, rows), width);
}

import { Matrix } from 'ml-matrix';
import type { Influence } from '../../inference/sandwich.ts';
import { zeros } from '../../kernels/arrays.ts';
import {
  addCrossProduct,
  type Columns,
  column,
  columnRange,
  fromLowerTriangle,
  rowRange,
  zeroColumns,
} from '../../kernels/columns.ts';
import { clear } from '../../kernels/copy.ts';
import { type Rows, truncatedInverse, type Vector } from '../../math/linear.ts';
import type { ScoreTerm, TileEquations } from './equations.ts';
import { rowsOf, type Sample } from './sample.ts';
import { sumWithinSets, type Tile } from './sets.ts';

/** A function that writes a row for each set of a tile: its terms of U, then its score S of the missingness model. */
function setScores(sample: Sample, equations: TileEquations, estimate: Vector): (tile: Tile, out: Columns) => void {
  const { missingness, seen } = sample.design;
  const residual = new Float64Array(sample.size);
  return (tile, out) => {
    const terms: ScoreTerm[] = equations.onTile(tile, estimate, false).terms;
    if (missingness) {
      for (let i = 0; i < tile.rows; i++) residual[i] = seen[tile.from + i] - sample.seenProbability[i];
      terms.push([rowsOf(missingness.rows.x, tile), residual]);
    }
    let k = 0;
    for (const [x, r] of terms) for (let j = 0; j < x.cols; j++) sumWithinSets(tile, column(x, j), r, column(out, k++));
  };
}

export function setInfluence(sample: Sample, equations: TileEquations, estimate: Vector): Influence {
  const write = setScores(sample, equations, estimate);
  return (from, to, out) => {
    for (const tile of sample.tiles)
      if (tile.firstSet >= from && tile.firstSet < to) write(tile, rowRange(out, tile.firstSet - from, out.rows));
  };
}

/**
 * What takes a set's row to its influence on the equations. With a missingness model that is Ũ, the least-squares
 * residual of U on S: estimating the model takes out that much variance.
 */
export function toInfluence(sample: Sample, equations: TileEquations, estimate: Vector): Rows {
  const { tiles, design } = sample;
  const { combine } = equations;
  if (!design.missingness) return combine;
  const [ofU, ofS] = [combine[0].length, design.missingness.rows.x.cols];
  const write = setScores(sample, equations, estimate);
  const buffer = zeroColumns(sample.size, ofU + ofS);
  const [squares, products] = [zeros(ofS * ofS), zeros(ofS * ofU)];
  for (const tile of tiles) {
    clear(buffer.data);
    const rows = rowRange(buffer, 0, tile.cases.length);
    write(tile, rows);
    const s = columnRange(rows, ofU, ofU + ofS);
    addCrossProduct(s, s, undefined, squares);
    addCrossProduct(s, columnRange(rows, 0, ofU), undefined, products);
  }
  const coefficients = truncatedInverse(fromLowerTriangle(squares, ofS), 1e-10).solve(
    Matrix.from1DArray(ofS, ofU, products),
  );
  const removed = new Matrix(combine).mmul(coefficients.transpose()).neg().to2DArray();
  return combine.map((row, j) => [...row, ...removed[j]]);
}

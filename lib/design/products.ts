import { zeros } from '../kernels/arrays.ts';
import { addOfCells, sumByCell } from '../kernels/cells.ts';
import {
  addCrossProduct,
  addCrossVector,
  type Columns,
  column,
  crossProduct,
  crossVector,
  multiply,
  zeroColumns,
} from '../kernels/columns.ts';
import { concat, type Vector } from '../math/linear.ts';
import { type LevelCells, levelCells } from './level-cells.ts';
import { type DesignBlock, type Expansion, forEachTile, TILE_ROWS, type Tile } from './tiles.ts';

/** A tile without its columns, and with η = Xβ + offset. */
export type PredictedRows = Omit<Tile, 'x'> & { eta: Float64Array };

/** What each of a tile's rows adds: r to X'r, and each w to its own X' diag(w) X. All are zero past its rows. */
export type RowFactors = (rows: PredictedRows) => { r: Float64Array; w: Float64Array[] };

export interface ProductQuestion {
  expansion: Expansion;
  beta: Vector;
  /** Only one tile in this many is used. */
  every?: number;
  /** The number of w. */
  squares: number;
  /** Six digits of X' diag(w) X are enough. */
  rough?: boolean;
}

export interface Products {
  score: Float64Array;
  /** The lower triangle of each in turn, by rows. */
  squares: Float64Array;
}

function wholeProducts(block: DesignBlock, question: ProductQuestion, factors: RowFactors): Products {
  const { expansion, beta, every, rough } = question;
  const p = beta.length;
  const [eta, score, squares] = [TILE_ROWS, p, question.squares * p * p].map(zeros);
  const visit = (tile: Tile) => {
    const { x } = tile;
    const { r, w } = factors({ ...tile, eta: multiply(x, beta, eta, tile.offset).subarray(0, tile.rows) });
    addCrossVector(x, r, score);
    for (let k = 0; k < w.length; k++) addCrossProduct(x, x, w[k], squares.subarray(k * p * p), rough);
  };
  forEachTile(block, expansion, visit, every);
  return { score: score.slice(), squares: squares.slice() };
}

/** One X' diag(w) X, where the columns Z are constant within cells: Z' diag(w) Z and Z' diag(w) X come from sums by cell. */
function cellSquares({ constant, varying, z }: LevelCells, rough?: boolean) {
  const [cellW, cellWX, xx] = [zeros(z.rows), zeroColumns(z.rows, varying.length), zeros(varying.length ** 2)];
  return {
    add(x: Columns, cells: Int32Array, w: Float64Array): void {
      addCrossProduct(x, x, w, xx, rough);
      sumByCell(cellW, cells, w);
      for (let j = 0; j < x.cols; j++) sumByCell(column(cellWX, j), cells, column(x, j), w);
    },
    total(): Float64Array {
      const p = constant.length + varying.length;
      const squares = new Float64Array(p * p);
      const put = (j: number, k: number, value: number) => {
        squares[Math.max(j, k) * p + Math.min(j, k)] = value;
      };
      const [zz, zx] = [crossProduct(z, z, cellW), crossProduct(z, cellWX)];
      for (const [a, j] of constant.entries()) {
        for (let b = 0; b <= a; b++) put(j, constant[b], zz.get(a, b));
        for (const [b, k] of varying.entries()) put(j, k, zx.get(a, b));
      }
      for (const [a, j] of varying.entries())
        for (let b = 0; b <= a; b++) put(j, varying[b], xx[a * varying.length + b]);
      return squares;
    },
  };
}

/** The constant columns' part of Xβ is a look-up, and their part of the products comes from sums by cell. */
function cellProducts(block: DesignBlock, split: LevelCells, question: ProductQuestion, factors: RowFactors): Products {
  const { constant, varying, z, rest, locate } = split;
  const { beta, every, rough } = question;
  const [ofZ, ofX] = [constant, varying].map((places) => places.map((j) => beta[j]));
  const cellEta = multiply(z, ofZ, zeros(z.rows));
  const [eta, cellR, xr] = [TILE_ROWS, z.rows, varying.length].map(zeros);
  const squares = Array.from({ length: question.squares }, () => cellSquares(split, rough));
  const visit = (tile: Tile) => {
    const { from, rows, x, offset } = tile;
    const cells = locate(from, rows);
    addOfCells(multiply(x, ofX, eta, offset), cellEta, cells);
    const { r, w } = factors({ ...tile, eta: eta.subarray(0, rows) });
    addCrossVector(x, r, xr);
    sumByCell(cellR, cells, r);
    for (let k = 0; k < w.length; k++) squares[k].add(x, cells, w[k]);
  };
  forEachTile(block, rest, visit, every);

  const [score, zr] = [new Float64Array(beta.length), crossVector(z, cellR)];
  for (const [a, j] of constant.entries()) score[j] = zr[a];
  for (const [a, j] of varying.entries()) score[j] = xr[a];
  return { score, squares: concat(squares.map(({ total }) => total())) };
}

/** X'r and each X' diag(w) X over a block's tiles, where r and w depend on Xβ. */
export function sumProducts(block: DesignBlock, question: ProductQuestion, factors: RowFactors): Products {
  const split = levelCells(block, question.expansion);
  return split ? cellProducts(block, split, question, factors) : wholeProducts(block, question, factors);
}

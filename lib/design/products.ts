import { crossSums } from '../engine/cross-sums.ts';
import { zeros } from '../kernels/arrays.ts';
import { addOfCells, sumByCell } from '../kernels/cells.ts';
import { column, crossProduct, crossVector, multiply, zeroColumns } from '../kernels/columns.ts';
import type { Vector } from '../math/linear.ts';
import { type LevelCells, levelCells } from './level-cells.ts';
import { type DesignBlock, type Expansion, forEachTile, TILE_ROWS, type Tile } from './tiles.ts';

/** A tile without its columns, and with η = Xβ + offset. */
export type PredictedRows = Omit<Tile, 'x'> & { eta: Float64Array };

/** What each of a tile's rows adds: r to X'r, and w to X' diag(w) X. Both are zero past its rows. */
export type RowFactors = (rows: PredictedRows) => { r?: Float64Array; w?: Float64Array };

export interface Products {
  score: Float64Array;
  /** Its lower triangle, by rows. */
  squares: Float64Array;
}

function wholeProducts(block: DesignBlock, expansion: Expansion, beta: Vector, factors: RowFactors, every: number) {
  const [sums, eta] = [crossSums(beta.length), zeros(TILE_ROWS)];
  const visit = (tile: Tile) => {
    const { r, w } = factors({ ...tile, eta: multiply(tile.x, beta, eta, tile.offset).subarray(0, tile.rows) });
    if (r) sums.addScore(0, tile.x, r);
    if (w) sums.addSquares(tile.x, w);
  };
  forEachTile(block, expansion, visit, every);
  const { scores, squares } = sums.totals();
  return { score: scores, squares };
}

/** The constant columns' part of Xβ is a look-up, and their part of the products comes from sums by cell. */
function cellProducts(block: DesignBlock, split: LevelCells, beta: Vector, factors: RowFactors, every: number) {
  const { constant, varying, z, rest, locate } = split;
  const [ofZ, ofX] = [constant, varying].map((places) => places.map((j) => beta[j]));
  const cellEta = multiply(z, ofZ, zeros(z.rows));
  const [cellR, cellW, cellWX] = [zeros(z.rows), zeros(z.rows), zeroColumns(z.rows, varying.length)];
  const [sums, eta] = [crossSums(varying.length), zeros(TILE_ROWS)];
  const visit = (tile: Tile) => {
    const { from, rows, x, offset } = tile;
    const cells = locate(from, rows);
    addOfCells(multiply(x, ofX, eta, offset), cellEta, cells);
    const { r, w } = factors({ ...tile, eta: eta.subarray(0, rows) });
    if (r) sums.addScore(0, x, r);
    if (r) sumByCell(cellR, cells, r);
    if (!w) return;
    sums.addSquares(x, w);
    sumByCell(cellW, cells, w);
    for (let j = 0; j < x.cols; j++) sumByCell(column(cellWX, j), cells, column(x, j), w);
  };
  forEachTile(block, rest, visit, every);

  const p = beta.length;
  const [score, squares] = [new Float64Array(p), new Float64Array(p * p)];
  const put = (j: number, k: number, value: number) => {
    squares[Math.max(j, k) * p + Math.min(j, k)] = value;
  };
  const [zr, zz, zx] = [crossVector(z, cellR), crossProduct(z, z, cellW), crossProduct(z, cellWX)];
  for (const [a, j] of constant.entries()) {
    score[j] = zr[a];
    for (let b = 0; b <= a; b++) put(j, constant[b], zz.get(a, b));
    for (const [b, k] of varying.entries()) put(j, k, zx.get(a, b));
  }
  const xx = sums.totals();
  for (const [a, j] of varying.entries()) {
    score[j] = xx.scores[a];
    for (let b = 0; b <= a; b++) put(j, varying[b], xx.squares[a * varying.length + b]);
  }
  return { score, squares };
}

/** X'r and X' diag(w) X over a block's tiles, or every `every`-th of them, where r and w depend on Xβ. */
export function sumProducts(
  block: DesignBlock,
  { expansion, beta, every = 1 }: { expansion: Expansion; beta: Vector; every?: number },
  factors: RowFactors,
): Products {
  const split = levelCells(block, expansion);
  return split
    ? cellProducts(block, split, beta, factors, every)
    : wholeProducts(block, expansion, beta, factors, every);
}

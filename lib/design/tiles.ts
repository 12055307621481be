import { Matrix } from 'ml-matrix';
import { copyOf, intZeros, zeros } from '../kernels/arrays.ts';
import {
  type Columns,
  column,
  indicate,
  multiplyInto,
  rescaleColumns,
  rowRange,
  transformUpper,
  zeroColumns,
} from '../kernels/columns.ts';
import { copyInto } from '../kernels/copy.ts';
import type { Rows, Vector } from '../math/linear.ts';
import type { LocalGroups } from './groups.ts';

/**
 * A run of the rows used, with each variable evaluated. A factor stays a code for each row, and the design's columns
 * are made a tile at a time, in the nearest cache. So a block is far smaller than its part of the design matrix.
 */
export interface DesignBlock {
  rows: number;
  /** The number of the data's rows before it, which keys its bootstrap counts. */
  first: number;
  variables: (Float64Array | Int32Array)[];
  y: Float64Array;
  weights?: Float64Array;
  frequency?: Float64Array;
  offset?: Float64Array;
  cluster?: LocalGroups;
  stratum?: LocalGroups;
}

/** How a block's variables become the solver's columns, U = ((X − origin − shift) factor) R₁R₂… It is plain data. */
export interface Expansion {
  /** Each column is a product of variables, or of indicators of their levels. */
  columns: { variable: number; level?: number }[][];
  /** For each stratum in turn, what its rows are measured from: each column, and then the offset. */
  origins?: Float64Array;
  shift?: Vector;
  factor?: Vector;
  rotations: Rows[];
}

/** Rows of a block, in this thread's working memory. Past `rows`, the weights are zero. */
export interface Tile {
  /** Its first row's place in the block. */
  from: number;
  rows: number;
  x: Columns;
  y: Float64Array;
  /** A row's sampling weight, and how many people it stands for. Both are 1 by default. */
  weights: Float64Array;
  frequency: Float64Array;
  offset?: Float64Array;
}

/** The most rows in a tile. Memory delivers runs of this length twice as fast as runs a quarter as long. */
export const TILE_ROWS = 4096;
/** Short tiles spread a subsample more evenly, and keep a wide design's tile small. */
const SHORT_TILE_ROWS = 1024;
const WIDE = 128;

/** Measures a tile's column j from each row's stratum's origin. */
function subtractOrigins(values: Float64Array, j: number, { origins, width, stratum }: Origins, from: number): void {
  const { keys, index } = stratum;
  for (let i = 0; i < values.length; i++) values[i] -= origins[keys[index[from + i]] * width + j];
}

interface Origins {
  origins: Float64Array;
  width: number;
  stratum: LocalGroups;
}

/** Whole arrays and the tile's buffers for them. */
interface Copies {
  sources: (Float64Array | Int32Array)[];
  targets: (Float64Array | Int32Array)[];
}

function copyRows({ sources, targets }: Copies, from: number, to: number): void {
  for (let k = 0; k < sources.length; k++) copyInto(targets[k], sources[k].subarray(from, to));
}

/**
 * Makes a block's tiles, each in the memory of the last. All that can be is settled once for the block, which leaves
 * a few short loops that are quick to compile: in a fit of a second or two, compiling is a large part of the work.
 */
class TileMaker {
  private readonly tile: Tile;
  private readonly copies: Copies = { sources: [], targets: [] };
  /** The columns that are no plain copy, each with its parts: a tile of numbers, or of codes with a level. */
  private readonly made: { target: Float64Array; parts: { values: Float64Array | Int32Array; level?: number }[] }[] =
    [];
  private readonly spare: Float64Array;
  private readonly origins?: Origins;
  private readonly shift?: Float64Array;
  private readonly factor?: Float64Array;
  private readonly rotations: Matrix[];

  constructor(block: DesignBlock, { columns, origins, shift, factor, rotations }: Expansion, rows: number) {
    const x = zeroColumns(rows, columns.length);
    const copied = <T extends Float64Array | Int32Array>(source: T, target: T) => {
      this.copies.sources.push(source);
      this.copies.targets.push(target);
      return target;
    };
    const orOnes = (source?: Float64Array) => (source ? copied(source, zeros(rows)) : zeros(rows).fill(1));
    const tiles = new Map<number, Float64Array | Int32Array>();
    const tileOf = (variable: number) => {
      const source = block.variables[variable];
      const own = tiles.get(variable) ?? copied(source, source instanceof Float64Array ? zeros(rows) : intZeros(rows));
      tiles.set(variable, own);
      return own;
    };
    for (const [j, parts] of columns.entries()) {
      const target = column(x, j);
      if (parts.length === 1 && parts[0].level === undefined) copied(block.variables[parts[0].variable], target);
      else this.made.push({ target, parts: parts.map(({ variable, level }) => ({ values: tileOf(variable), level })) });
    }
    const [y, weights, frequency] = [block.y, block.weights, block.frequency].map(orOnes);
    this.tile = { from: 0, rows, x, y, weights, frequency, offset: block.offset && orOnes(block.offset) };
    this.spare = zeros(rows);
    this.origins = origins && block.stratum && { origins, width: columns.length + 1, stratum: block.stratum };
    // An intercept stays 1.
    this.shift = shift && copyOf(shift.map((value, j) => (columns[j].length > 0 ? value : 0)));
    this.factor = factor && copyOf(factor.map((value, j) => (columns[j].length > 0 ? value : 1)));
    this.rotations = rotations.map((steps) => new Matrix(steps));
  }

  make(from: number, to: number): Tile {
    copyRows(this.copies, from, to);
    this.makeColumns(to - from);
    const tile = to - from < this.tile.rows ? shortened(this.tile, from, to - from) : { ...this.tile, from };
    if (this.origins) measureFrom(this.origins, tile);
    if (this.shift && this.factor) rescaleColumns(tile.x, this.shift, this.factor);
    for (let k = 0; k < this.rotations.length; k++) transformUpper(tile.x, this.rotations[k]);
    return tile;
  }

  private makeColumns(rows: number): void {
    for (let j = 0; j < this.made.length; j++) {
      const { target, parts } = this.made[j];
      if (parts.length === 0) target.fill(1, 0, rows);
      for (let k = 0; k < parts.length; k++) {
        const { values, level } = parts[k];
        const out = k === 0 ? target : this.spare;
        if (level === undefined) out.set(values);
        else indicate(values as Int32Array, level, rows, out);
        if (k > 0) multiplyInto(target, out);
      }
    }
  }
}

/** A block's last tile, which no other follows. */
function shortened({ x, y, weights, frequency, offset }: Tile, from: number, rows: number): Tile {
  const cut = (values: Float64Array) => values.fill(0, rows).subarray(0, rows);
  return {
    ...{ from, rows, x: rowRange(x, 0, rows) },
    ...{ y: cut(y), weights: cut(weights), frequency: cut(frequency), offset: offset && cut(offset) },
  };
}

function measureFrom(origins: Origins, { from, x, offset }: Tile): void {
  for (let j = 0; j < x.cols; j++) subtractOrigins(column(x, j), j, origins, from);
  if (offset) subtractOrigins(offset, x.cols, origins, from);
}

/** Visits the block's tiles in order, or every `every`-th of them. A tile lasts until the next. */
export function forEachTile(block: DesignBlock, expansion: Expansion, visit: (tile: Tile) => void, every = 1): void {
  const size = every > 1 || expansion.columns.length > WIDE ? SHORT_TILE_ROWS : TILE_ROWS;
  const tiles = new TileMaker(block, expansion, Math.min(block.rows, size));
  // Blocks start their subsamples at different tiles, so that short blocks do not all give their first.
  for (let from = (Math.floor(block.first / size) % every) * size; from < block.rows; from += every * size)
    visit(tiles.make(from, Math.min(from + size, block.rows)));
}

import { zeros, zerosOf } from './arrays.ts';
import { type Columns, column, rowRange } from './columns.ts';

/** A tall matrix that is only read a tile at a time. A column of whole numbers from −128 to 127 takes a byte a row. */
export type CompactColumns = (Int8Array | Float64Array)[];

export function compactZeros(rows: number, cols: number): CompactColumns {
  return Array.from({ length: cols }, () => zerosOf(Int8Array, rows));
}

function fitsInBytes(values: Float64Array): boolean {
  for (let i = 0; i < values.length; i++) if ((values[i] << 24) >> 24 !== values[i]) return false;
  return true;
}

/** Writes the next tile, at row `from`. A column becomes doubles when it meets a value that needs them. */
export function writeTile(x: CompactColumns, from: number, tile: Columns): void {
  for (const [j, earlier] of x.entries()) {
    if (earlier instanceof Int8Array && !fitsInBytes(column(tile, j))) {
      x[j] = zeros(earlier.length);
      x[j].set(earlier.subarray(0, from));
    }
    x[j].set(column(tile, j), from);
  }
}

/** Some rows, written into `buffer`. */
export function readTile(x: CompactColumns, { from, rows }: { from: number; rows: number }, buffer: Columns): Columns {
  for (const [j, values] of x.entries()) buffer.data.set(values.subarray(from, from + rows), j * buffer.stride);
  return rowRange(buffer, 0, rows);
}

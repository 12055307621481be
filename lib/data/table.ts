import { InputError, quote, suggest } from '../errors.ts';
import { summarise } from '../kernels/summary.ts';

/** NaN is missing. Booleans are 0 and 1, and dates and times are days since 1970-01-01, as R's dates are. */
export interface NumericColumn {
  kind: 'number' | 'boolean' | 'date';
  values: Float64Array;
  /** Until the column is recoded: the file has it in half or single precision. */
  floatBytes?: 2 | 4;
}

/** Code −1 is missing. */
export interface FactorColumn {
  kind: 'factor';
  codes: Int32Array;
  levels: string[];
  /** The job or the file chose this order. Otherwise the levels are sorted. */
  declared: boolean;
  /** It was the job. A file's dictionary may only be in the order in which its writer met the values. */
  fromJob?: true;
  /** It would have been read as numbers or dates, had the job not used it to name groups. */
  keptAsText?: true;
  /** Why it may be a misread column of numbers. It can still name sets or clusters, but is refused as a covariate. */
  doubt?: InputError;
}

export type Column = NumericColumn | FactorColumn;

/** Typed columns. Views of a table compute a column when asked, so that no second copy of the data is held. */
export interface Table {
  rows: number;
  names: string[];
  column(name: string): Column;
  /** The stored column behind one, and which of its rows the table has, if not all. It costs nothing. */
  stored(name: string): { column: Column; rows?: Int32Array };
  /** A row's number in the file, from 1, for messages. */
  sourceRow(row: number): number;
  /** It is one run of rows that were checked as a whole, so a level that it lacks is no fault. */
  isSlice?: true;
}

export function unknownColumn(name: string, known: readonly string[], where = 'The job'): InputError {
  return new InputError(
    'unknown-column',
    `${where} names the column ${quote(name)}, which is not in the data.`,
    suggest(name, known),
  );
}

function viewOf(rows: number, names: string[], stored: Table['stored'], sourceRow: Table['sourceRow']): Table {
  const column = (name: string): Column => {
    const { column: whole, rows: listed } = stored(name);
    if (!listed) return whole;
    return whole.kind === 'factor'
      ? { ...whole, codes: gatherCodes(whole.codes, listed) }
      : { ...whole, values: gather(whole.values, listed) };
  };
  return { rows, names, column, stored, sourceRow };
}

export function tableOf(rows: number, columns: Iterable<readonly [string, Column]>): Table {
  const byName = new Map(columns);
  const names = [...byName.keys()];
  const stored = (name: string) => {
    const column = byName.get(name);
    if (!column) throw unknownColumn(name, names);
    return { column };
  };
  return viewOf(rows, names, stored, (row) => row + 1);
}

// Two functions, because a loop that meets both kinds of array is several times slower.

export function gather(
  values: Float64Array,
  rows: Int32Array,
  out: Float64Array = new Float64Array(rows.length),
): Float64Array {
  for (let i = 0; i < rows.length; i++) out[i] = values[rows[i]];
  return out;
}

export function gatherCodes(
  codes: Int32Array,
  rows: Int32Array,
  out: Int32Array = new Int32Array(rows.length),
): Int32Array {
  for (let i = 0; i < rows.length; i++) out[i] = codes[rows[i]];
  return out;
}

/** A view of the given rows, in the given order. */
export function takeRows(table: Table, rows: Int32Array): Table {
  const composed = new Map<Int32Array | undefined, Int32Array>([[undefined, rows]]);
  const stored = (name: string) => {
    const { column, rows: earlier } = table.stored(name);
    if (earlier && !composed.has(earlier)) composed.set(earlier, gatherCodes(earlier, rows));
    return { column, rows: composed.get(earlier) };
  };
  return viewOf(rows.length, table.names, stored, (row) => table.sourceRow(rows[row]));
}

/** Visits a view of each run of rows in turn, so that what is derived from the rows is never held for all of them. */
export function forEachSlice(table: Table, visit: (slice: Table, from: number) => void, size = SLICE_ROWS): void {
  for (let from = 0; from < table.rows; from += size) {
    const to = Math.min(from + size, table.rows);
    const stored: Table['stored'] = (name) => {
      const { column, rows } = table.stored(name);
      if (rows) return { column, rows: rows.subarray(from, to) };
      return {
        column:
          column.kind === 'factor'
            ? { ...column, codes: column.codes.subarray(from, to) }
            : {
                ...column,
                values: column.values.subarray(from, to),
              },
      };
    };
    visit({ ...viewOf(to - from, table.names, stored, (row) => table.sourceRow(from + row)), isSlice: true }, from);
  }
}

export const SLICE_ROWS = 2 ** 12;

/** A view with the named columns taken from another table of as many rows. */
export function withColumns(table: Table, other: Table, names: readonly string[] = other.names): Table {
  const stored = (name: string) => (names.includes(name) ? other : table).stored(name);
  return { ...viewOf(table.rows, table.names, stored, table.sourceRow), isSlice: table.isSlice };
}

export function rowsWhere(rows: number, keep: (row: number) => boolean): Int32Array {
  const kept = new Int32Array(rows);
  let count = 0;
  for (let i = 0; i < rows; i++) if (keep(i)) kept[count++] = i;
  return kept.subarray(0, count);
}

export function filterRows(table: Table, keep: (row: number) => boolean): Table {
  const rows = rowsWhere(table.rows, keep);
  return rows.length === table.rows ? table : takeRows(table, rows);
}

export function isMissing(column: Column, row: number): boolean {
  return column.kind === 'factor' ? column.codes[row] < 0 : Number.isNaN(column.values[row]);
}

const missingCounts = new WeakMap<Column, number>();

/** For a reader that has just counted: it saves a pass over the column. */
export function noteMissingCount(column: Column, count: number): void {
  missingCounts.set(column, count);
}

function countNegative(codes: Int32Array): number {
  let count = 0;
  for (let i = 0; i < codes.length; i++) count += codes[i] >>> 31;
  return count;
}

export function missingCount(column: Column): number {
  const count =
    missingCounts.get(column) ?? (column.kind === 'factor' ? countNegative(column.codes) : scan(column.values).missing);
  missingCounts.set(column, count);
  return count;
}

/** Whether a column can have a missing value. A complete one is known to be so without looking at the table's rows. */
export function mayLack(table: Table, name: string): boolean {
  return missingCount(table.stored(name).column) > 0;
}

/** Clears the flags of the rows that lack a column's value. */
function flagMissing(table: Table, name: string, flags: Uint8Array): void {
  if (!mayLack(table, name)) return;
  const { column, rows } = table.stored(name);
  if (column.kind === 'factor') flagNegative(column.codes, rows, flags);
  else flagNaN(column.values, rows, flags);
}

function flagNegative(codes: Int32Array, rows: Int32Array | undefined, flags: Uint8Array): void {
  for (let i = 0; i < flags.length; i++) if (codes[rows ? rows[i] : i] < 0) flags[i] = 0;
}

function flagNaN(values: Float64Array, rows: Int32Array | undefined, flags: Uint8Array): void {
  for (let i = 0; i < flags.length; i++) if (Number.isNaN(values[rows ? rows[i] : i])) flags[i] = 0;
}

/** 1 for each row that has all the named columns. */
export function completeFlags(table: Table, names: readonly string[]): Uint8Array {
  const flags = new Uint8Array(table.rows).fill(1);
  for (const name of names) flagMissing(table, name, flags);
  return flags;
}

/** The range of the values that are there, and how many are not. */
export function scan(values: Float64Array): { least: number; greatest: number; missing: number } {
  const { least, greatest, present } = summarise(values);
  return { least, greatest, missing: values.length - present };
}

/** A whole number for each row. It is several times faster than a typed array's own `map`. */
export function rowMap(rows: number, value: (row: number) => number): Int32Array {
  const out = new Int32Array(rows);
  for (let i = 0; i < rows; i++) out[i] = value(i);
  return out;
}

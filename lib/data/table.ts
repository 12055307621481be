import { InputError, quote, suggest } from '../errors.ts';

/** NaN is missing. Booleans are 0 and 1, and dates and times are days since 1970-01-01, as R's dates are. */
export interface NumericColumn {
  kind: 'number' | 'boolean' | 'date';
  values: Float64Array;
}

/** Code −1 is missing. */
export interface FactorColumn {
  kind: 'factor';
  codes: Int32Array;
  levels: string[];
  /** The job or the file chose this order. Otherwise the levels are sorted. */
  declared: boolean;
  /** Why it may be a misread column of numbers. It can still name sets or clusters, but is refused as a covariate. */
  doubt?: InputError;
}

export type Column = NumericColumn | FactorColumn;

/** Typed columns. Views of a table compute a column when asked, so that no second copy of the data is held. */
export interface Table {
  rows: number;
  names: string[];
  column(name: string): Column;
  /** A row's number in the file, from 1, for messages. */
  sourceRow(row: number): number;
}

export function unknownColumn(name: string, known: readonly string[], where = 'The job'): InputError {
  return new InputError(
    'unknown-column',
    `${where} names the column ${quote(name)}, which is not in the data.`,
    suggest(name, known),
  );
}

export function tableOf(rows: number, columns: Iterable<readonly [string, Column]>): Table {
  const byName = new Map(columns);
  const names = [...byName.keys()];
  return {
    rows,
    names,
    column(name) {
      const found = byName.get(name);
      if (!found) throw unknownColumn(name, names);
      return found;
    },
    sourceRow: (row) => row + 1,
  };
}

export function gather<Values extends Float64Array | Int32Array>(values: Values, rows: Int32Array): Values {
  const out = values instanceof Int32Array ? new Int32Array(rows.length) : new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) out[i] = values[rows[i]];
  return out as Values;
}

/** A view of the given rows, in the given order. */
export function takeRows(table: Table, rows: Int32Array): Table {
  return {
    rows: rows.length,
    names: table.names,
    column(name) {
      const source = table.column(name);
      return source.kind === 'factor'
        ? { ...source, codes: gather(source.codes, rows) }
        : { ...source, values: gather(source.values, rows) };
    },
    sourceRow: (row) => table.sourceRow(rows[row]),
  };
}

/** A view with some columns replaced or added. */
export function withColumns(table: Table, columns: Iterable<readonly [string, Column]>): Table {
  const replaced = new Map(columns);
  return {
    ...table,
    names: [...new Set([...table.names, ...replaced.keys()])],
    column: (name) => replaced.get(name) ?? table.column(name),
  };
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

export function missingCount(column: Column): number {
  let count = missingCounts.get(column);
  if (count === undefined) {
    count = 0;
    if (column.kind === 'factor') {
      const { codes } = column;
      for (let i = 0; i < codes.length; i++) if (codes[i] < 0) count++;
    } else {
      const { values } = column;
      for (let i = 0; i < values.length; i++) if (Number.isNaN(values[i])) count++;
    }
    missingCounts.set(column, count);
  }
  return count;
}

/** 1 for each row that has all the named columns. */
export function completeFlags(table: Table, names: readonly string[]): Uint8Array {
  const flags = new Uint8Array(table.rows).fill(1);
  for (const name of names) {
    const column = table.column(name);
    if (missingCount(column) === 0) continue;
    for (let i = 0; i < table.rows; i++) if (isMissing(column, i)) flags[i] = 0;
  }
  return flags;
}

import { definePass, inMemory, type Passes, type Stored } from '../engine/pass.ts';
import { noteSummary, type Summary } from '../kernels/summary.ts';
import {
  type Column,
  type FactorColumn,
  gather,
  gatherCodes,
  missingCount,
  type NumericColumn,
  noteMissingCount,
  type Table,
  tableOf,
} from './table.ts';

/** The most rows in a block. A block of a few dozen columns is a few megabytes. */
export const BLOCK_ROWS = 2 ** 16;

export type StoredRows = Float64Array | Int32Array | Uint8Array;

/** A run of the data's rows: each column's numbers or codes. */
export interface RowBlock {
  /** The number of rows before it. */
  first: number;
  rows: number;
  columns: StoredRows[];
  /** The range of rows that it was read with, if it still has that range's own codes. See `lookups`. */
  range?: number;
  /** Where a subset has thinned the block: each row's place in the block as it was read. */
  sourceRows?: Int32Array;
  /** Of the columns of numbers as they were read. `derivedBlock` leaves them out. */
  summaries?: Map<Float64Array, Summary>;
}

/**
 * What a text means is known only once all the rows are read, and by then the blocks are stored. So each range of rows
 * has its own codes, and `lookups[range][code]` is the level or the number that one stands for.
 */
export type Meaning = Column & { lookups?: (Float64Array | Int32Array)[] };

/** What gives a block's numbers and codes their meaning: each column without its rows. It is plain data. */
export type Legend = Map<string, Meaning>;

/** The data's columns in blocks, which need not be in memory together. */
export interface Frame {
  rows: number;
  /** The columns without their rows: enough to check a formula's types and levels. */
  header: Table;
  legend: Legend;
  blocks: Stored<RowBlock>[];
  /** The number of missing values in each column. */
  missing: Record<string, number>;
  /** The frame of all the rows, if this has only some of them. */
  origin?: Frame;
  /** All the rows at once, for what is no sum over them. */
  whole(): Table;
}

export const rowsIn = (column: Column): Float64Array | Int32Array =>
  column.kind === 'factor' ? column.codes : column.values;

export function withRows(column: Column, rows: StoredRows): Column {
  return column.kind === 'factor'
    ? ({ ...column, codes: rows } as FactorColumn)
    : ({ ...column, values: rows } as NumericColumn);
}

function lookUpBytes(lookup: Int32Array, codes: Uint8Array): Int32Array {
  const out = new Int32Array(codes.length);
  for (let i = 0; i < codes.length; i++) out[i] = lookup[codes[i]];
  return out;
}

function meant(stored: StoredRows, lookup?: Float64Array | Int32Array): StoredRows {
  if (!lookup) return stored;
  if (stored instanceof Uint8Array && lookup instanceof Int32Array) return lookUpBytes(lookup, stored);
  // A block that holds such a column as numbers has none of its values, and NaN becomes 0, the code for missing.
  const codes = stored instanceof Int32Array ? stored : new Int32Array(stored);
  return lookup instanceof Int32Array ? gatherCodes(lookup, codes) : gather(lookup, codes);
}

function columnsOf({ columns, range, summaries = new Map() }: RowBlock, legend: Legend): StoredRows[] {
  for (const [values, summary] of summaries) noteSummary(values, summary);
  return [...legend.values()].map(({ lookups }, k) =>
    meant(columns[k], range === undefined ? undefined : lookups?.[range]),
  );
}

export function tableOfBlock(block: RowBlock, legend: Legend): Table {
  const { first, rows, sourceRows } = block;
  const columns = columnsOf(block, legend);
  const table = tableOf(
    rows,
    [...legend].map(([name, { lookups, ...column }], k) => [name, withRows(column as Column, columns[k])]),
  );
  return { ...table, sourceRow: (row) => first + (sourceRows?.[row] ?? row) + 1, isSlice: true };
}

/** A block like this one, with other columns. */
export function derivedBlock(
  { summaries, ...block }: RowBlock,
  changes: Partial<RowBlock> & Pick<RowBlock, 'columns'>,
): RowBlock {
  return { ...block, ...changes };
}

/** Some rows of some of a block's columns. */
export function thinBlock(block: RowBlock, rows: Int32Array, columns: readonly number[]): RowBlock {
  const thin = (stored: StoredRows) => {
    if (stored instanceof Float64Array) return gather(stored, rows);
    if (stored instanceof Int32Array) return gatherCodes(stored, rows);
    const out = new Uint8Array(rows.length);
    for (let i = 0; i < rows.length; i++) out[i] = stored[rows[i]];
    return out;
  };
  return derivedBlock(block, {
    rows: rows.length,
    sourceRows: block.sourceRows ? gatherCodes(block.sourceRows, rows) : rows,
    columns: columns.map((k) => thin(block.columns[k])),
  });
}

/** The blocks themselves, for the caller's thread. */
export const copyPass = definePass('copy-rows', (block: RowBlock): RowBlock[] => [
  derivedBlock(block, {
    columns: block.columns.map((stored) => stored.slice()),
    sourceRows: block.sourceRows?.slice(),
  }),
]);

/** All of a frame's blocks as one table. Without `passes` they must be in memory. */
export function joinBlocks({ rows, header, legend, blocks, missing }: Omit<Frame, 'whole'>, passes?: Passes): Table {
  const fetched =
    passes && !inMemory(blocks)
      ? passes.sum(copyPass, blocks, undefined)
      : blocks.flatMap((stored) => ('block' in stored ? [stored.block] : []));
  const empty = header.names.map((name) => header.column(name));
  const joined =
    fetched.length === 1
      ? columnsOf(fetched[0], legend)
      : empty.map(({ kind }) => new (kind === 'factor' ? Int32Array : Float64Array)(rows));
  for (const block of fetched.length === 1 ? [] : fetched)
    for (const [k, part] of columnsOf(block, legend).entries()) joined[k].set(part, block.first);
  const columns = header.names.map((name, k) => [name, withRows(empty[k], joined[k])] as const);
  for (const [name, column] of columns) noteMissingCount(column, missing[name]);
  return tableOf(rows, columns);
}

/** A table that is held whole, as a frame with no blocks. */
export function frameOf(table: Table): Frame {
  const columns = table.names.map((name) => [name, table.column(name)] as const);
  const empty = columns.map(([name, column]) => [name, withRows(column, rowsIn(column).slice(0, 0))] as const);
  return {
    rows: table.rows,
    header: tableOf(0, empty),
    legend: new Map(empty.map(([name, column]) => [name, withoutDoubt(column)])),
    blocks: [],
    missing: Object.fromEntries(columns.map(([name, column]) => [name, missingCount(column)])),
    whole: () => table,
  };
}

/** A doubt is raised when a formula is checked against the header, before any block is read. */
export function withoutDoubt(column: Column): Column {
  return column.kind === 'factor' ? { ...column, doubt: undefined } : column;
}

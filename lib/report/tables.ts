import { parquetWriteBuffer } from 'hyparquet-writer';
import Papa from 'papaparse';
import { missingCount, type Table } from '../data/table.ts';
import type { Result } from '../job/result.ts';
import type { Vector } from '../math/linear.ts';

type Coefficient = Result['coefficients'][number];

/** Under the names that R's broom gives them. */
const COLUMNS: Record<string, (row: Coefficient) => number | undefined> = {
  estimate: (row) => row.estimate,
  'std.error': (row) => row.stdError,
  statistic: (row) => row.statistic,
  'p.value': (row) => row.pValue,
  'conf.low': (row) => row.confLow,
  'conf.high': (row) => row.confHigh,
  'model.std.error': (row) => row.modelStdError,
  'sandwich.std.error': (row) => row.sandwichStdError,
  'bootstrap.std.error': (row) => row.bootstrap?.stdError,
  'bootstrap.conf.low': (row) => row.bootstrap?.confLow,
  'bootstrap.conf.high': (row) => row.bootstrap?.confHigh,
};

function numericColumns(rows: Coefficient[]) {
  return Object.entries(COLUMNS)
    .map(([name, value]) => ({ name, type: 'DOUBLE' as const, data: rows.map(value) }))
    .filter(({ data }) => data[0] !== undefined);
}

export function coefficientsParquet(rows: Coefficient[]): Uint8Array {
  return new Uint8Array(
    parquetWriteBuffer({
      columnData: [{ name: 'term', type: 'STRING', data: rows.map(({ term }) => term) }, ...numericColumns(rows)],
    }),
  );
}

/** A text that a spreadsheet would run as a formula gets an apostrophe in front. */
export function csvBytes(header: string[], rows: unknown[][], escapeFormulae = /^[=+\-@\t\r]/): Uint8Array {
  return Buffer.from(`${Papa.unparse([header, ...rows], { newline: '\n', escapeFormulae })}\n`);
}

export function coefficientsCsv(rows: Coefficient[]): Uint8Array {
  const columns = numericColumns(rows);
  return csvBytes(
    ['term', ...columns.map(({ name }) => name)],
    rows.map(({ term }, j) => [term, ...columns.map(({ data }) => data[j])]),
  );
}

/** A row for each replicate, in order, and a column for each term. A failed replicate's row is null. */
export function replicatesParquet(terms: string[], replicates: Vector[]): Uint8Array {
  const columnData = terms.map((name, j) => ({
    name,
    type: 'DOUBLE' as const,
    encoding: 'PLAIN' as const,
    data: replicates.map((row) => (Number.isNaN(row[j]) ? null : row[j])),
  }));
  return new Uint8Array(parquetWriteBuffer({ columnData, codec: 'UNCOMPRESSED', statistics: false }));
}

/** A table of numbers and texts as Parquet. */
export function tableParquet(table: Table): Uint8Array {
  const columnData = table.names.map((name) => {
    const column = table.column(name);
    if (column.kind === 'factor')
      return { name, type: 'STRING' as const, data: Array.from(column.codes, (code) => column.levels[code] ?? null) };
    const complete = missingCount(column) === 0;
    return {
      name,
      type: 'DOUBLE' as const,
      nullable: !complete,
      data: complete ? column.values : Array.from(column.values, (value) => (Number.isNaN(value) ? null : value)),
    };
  });
  return new Uint8Array(parquetWriteBuffer({ columnData }));
}

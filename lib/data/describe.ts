import type { DataSet } from './data-set.ts';
import { levelCounts, levelName } from './factor.ts';
import type { Ledger } from './ledger.ts';
import { type Column, missingCount } from './table.ts';

export interface ColumnDescription {
  name: string;
  type: Column['kind'] | 'unsupported';
  missing?: number;
  infinite?: number;
  min?: number | string;
  max?: number | string;
  mean?: number | string;
  /** The number of levels, the first of them, and their counts. */
  distinct?: number;
  levels?: string[];
  counts?: number[];
}

const LEVELS_SHOWN = 100;
/** Columns are read a few at a time, so that a wide file need not fit in memory. */
const COLUMNS_AT_ONCE = 32;

function describeColumn(name: string, column: Column, ledger: Ledger): ColumnDescription {
  const about = { name, type: column.kind, missing: missingCount(column) };
  if (column.kind === 'factor') {
    if (column.doubt) ledger.warn(column.doubt.code, column.doubt.message);
    return {
      ...about,
      distinct: column.levels.length,
      levels: column.levels.slice(0, LEVELS_SHOWN),
      counts: [...levelCounts(column).subarray(0, LEVELS_SHOWN)],
    };
  }
  const finite = column.values.filter(Number.isFinite);
  const infinite = column.values.length - finite.length - about.missing || undefined;
  if (finite.length === 0) return { ...about, infinite };
  const show = (value: number) => (column.kind === 'date' ? levelName('date', value) : value);
  const mean = finite.reduce((sum, value) => sum + value) / finite.length;
  return {
    ...about,
    infinite,
    min: show(finite.reduce((a, b) => Math.min(a, b))),
    max: show(finite.reduce((a, b) => Math.max(a, b))),
    mean: show(mean),
  };
}

export async function describeData(
  data: DataSet,
  ledger: Ledger,
): Promise<{ rows: number; columns: ColumnDescription[] }> {
  const { names } = data;
  const columns: ColumnDescription[] = [];
  let rows = 0;
  for (let first = 0; first < names.length; first += COLUMNS_AT_ONCE) {
    const some = names.slice(first, first + COLUMNS_AT_ONCE);
    const table = await data.read(
      some.filter((name) => !data.nestedType(name)),
      { ledger, asFound: true },
    );
    rows = table.rows;
    for (const name of some)
      columns.push(
        data.nestedType(name) ? { name, type: 'unsupported' } : describeColumn(name, table.column(name), ledger),
      );
  }
  return { rows, columns };
}

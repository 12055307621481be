import { type Column, type FactorColumn, gather, type NumericColumn, type Table } from './table.ts';

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;
const DAY = 86_400_000;

/** The number that a text spells in plain decimal notation, or NaN. */
export function parseDecimal(text: string): number {
  return DECIMAL.test(text) ? Number(text) : Number.NaN;
}

/** Orders text by code point, where `<` would order by UTF-16 unit. */
export function compareText(a: string, b: string): number {
  let i = 0;
  while (i < a.length && a[i] === b[i]) i++;
  return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1);
}

/** Numbers by value if all are numbers, and otherwise text by code point. */
export function sortLevels(levels: readonly string[]): string[] {
  const numeric = levels.every((level) => DECIMAL.test(level));
  return levels.toSorted(numeric ? (a, b) => Number(a) - Number(b) || compareText(a, b) : compareText);
}

/** A value as the name of a level. */
export function levelName(kind: NumericColumn['kind'], value: number): string {
  if (kind === 'boolean') return value ? 'TRUE' : 'FALSE';
  if (kind === 'date' && Math.abs(value) < 1e8)
    return new Date(Math.round(value * DAY)).toISOString().replace('T00:00:00.000Z', '');
  return Number.isInteger(value) ? String(value) : String(Number(value.toPrecision(15)));
}

/** The column with each old level sent to `targets[level]` among `levels`, or to missing where that is −1. */
export function mapLevels(
  column: FactorColumn,
  targets: ArrayLike<number>,
  levels: string[],
  declared = column.declared,
): FactorColumn {
  const codes = new Int32Array(column.codes.length);
  for (let i = 0; i < codes.length; i++) codes[i] = column.codes[i] < 0 ? -1 : targets[column.codes[i]];
  return { ...column, codes, levels, declared };
}

/** The column on other levels, matched by name. A value outside them becomes missing. */
export function onLevels(column: FactorColumn, levels: string[], declared = column.declared): FactorColumn {
  if (levels.length === column.levels.length && levels.every((level, k) => level === column.levels[k]))
    return { ...column, declared };
  const position = new Map(levels.map((level, k) => [level, k]));
  return mapLevels(
    column,
    column.levels.map((level) => position.get(level) ?? -1),
    levels,
    declared,
  );
}

export function levelCounts(column: FactorColumn): Float64Array {
  const counts = new Float64Array(column.levels.length);
  const { codes } = column;
  for (let i = 0; i < codes.length; i++) if (codes[i] >= 0) counts[codes[i]]++;
  return counts;
}

export function usedLevels(column: FactorColumn): string[] {
  const counts = levelCounts(column);
  return column.levels.filter((_, k) => counts[k] > 0);
}

/** Codes for the distinct values, in increasing order of value. */
function rankValues(values: Float64Array): { codes: Int32Array; distinct: Float64Array } {
  const codes = new Int32Array(values.length);
  const seen = new Map<number, number>();
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (Number.isNaN(value)) codes[i] = -1;
    else if (i > 0 && value === values[i - 1]) codes[i] = codes[i - 1];
    else {
      let code = seen.get(value);
      if (code === undefined) {
        code = seen.size;
        seen.set(value, code);
      }
      codes[i] = code;
    }
  }
  const distinct = Float64Array.from(seen.keys()).sort();
  const rank = new Int32Array(distinct.length);
  for (let k = 0; k < distinct.length; k++) rank[seen.get(distinct[k]) as number] = k;
  for (let i = 0; i < codes.length; i++) if (codes[i] >= 0) codes[i] = rank[codes[i]];
  return { codes, distinct };
}

export function asFactor(column: Column): FactorColumn {
  if (column.kind === 'factor') return column;
  if (column.kind === 'boolean') {
    const codes = Int32Array.from(column.values, (value) => (Number.isNaN(value) ? -1 : value));
    return { kind: 'factor', codes, levels: ['FALSE', 'TRUE'], declared: false };
  }
  const { codes, distinct } = rankValues(column.values);
  const levels = Array.from(distinct, (value) => levelName(column.kind, value));
  const factor: FactorColumn = { kind: 'factor', codes, levels, declared: false };
  // Values that print alike are one level, as in R.
  return levels.some((level, k) => level === levels[k - 1]) ? onLevels(factor, [...new Set(levels)]) : factor;
}

/** The distinct values of a column if there are at most `most`. */
export function fewValues(values: Float64Array, most: number): number[] | undefined {
  const seen: number[] = [];
  for (let i = 0; i < values.length; i++) {
    if (!Number.isNaN(values[i]) && !seen.includes(values[i]) && seen.push(values[i]) > most) return undefined;
  }
  return seen.sort((a, b) => a - b);
}

/** Rows grouped by the combinations of some columns that occur, in the order of their levels. */
export interface Groups {
  count: number;
  /** Each row's group, or −1 where a column is missing. */
  codes: Int32Array;
  /** Such as `site = a, stage = 2`, for messages. */
  label(group: number): string;
}

export function crossClassify(rows: number, variables: readonly (readonly [string, Column])[]): Groups {
  const factors = variables.map(([name, column]) => ({ name, ...asFactor(column) }));
  let codes: Int32Array = new Int32Array(rows);
  let count = Math.min(rows, 1);
  for (const factor of factors) {
    const width = factor.levels.length;
    const keys = new Float64Array(rows);
    for (let i = 0; i < rows; i++)
      keys[i] = codes[i] < 0 || factor.codes[i] < 0 ? Number.NaN : codes[i] * width + factor.codes[i];
    ({ codes, count } = compact(keys, count * width));
  }
  return {
    count,
    codes,
    label(group) {
      const row = codes.indexOf(group);
      return factors.map((factor) => `${factor.name} = ${factor.levels[factor.codes[row]]}`).join(', ');
    },
  };
}

/** Ranks whole numbers below `bound`: by a table where that is small, which is much faster than hashing. */
function compact(keys: Float64Array, bound: number): { codes: Int32Array; count: number } {
  if (bound > 4 * keys.length + 1024) {
    const { codes, distinct } = rankValues(keys);
    return { codes, count: distinct.length };
  }
  const rank = new Int32Array(bound);
  const codes = new Int32Array(keys.length);
  for (let i = 0; i < keys.length; i++) if (keys[i] >= 0) rank[keys[i]] = 1;
  let count = 0;
  for (let key = 0; key < bound; key++) if (rank[key]) rank[key] = count++;
  for (let i = 0; i < keys.length; i++) codes[i] = keys[i] >= 0 ? rank[keys[i]] : -1;
  return { codes, count };
}

export function groupBy(table: Table, names: readonly string[]): Groups {
  return crossClassify(
    table.rows,
    names.map((name) => [name, table.column(name)]),
  );
}

/** Rows sorted by group, stably: group g has `order[starts[g]]` up to `order[starts[g + 1]]`. */
export function sortByGroup(
  codes: Int32Array,
  count: number,
  within?: Int32Array,
): { order: Int32Array; starts: Int32Array } {
  const keys = within ? gather(codes, within) : codes;
  const starts = new Int32Array(count + 1);
  for (let i = 0; i < keys.length; i++) starts[keys[i] + 1]++;
  for (let g = 0; g < count; g++) starts[g + 1] += starts[g];
  const next = starts.slice();
  const order = new Int32Array(keys.length);
  for (let i = 0; i < keys.length; i++) order[next[keys[i]]++] = within ? within[i] : i;
  return { order, starts };
}

/** Text as a level: trimmed, with single spaces, in Unicode's composed form. */
export function tidyText(text: string): string {
  return /[^!-~]/.test(text) ? text.normalize('NFC').replace(/\s+/g, ' ').trim() : text;
}

/** The level that a value in a job or a summary stands for. */
export function levelOf(value: string | number | boolean): string {
  return typeof value === 'string'
    ? tidyText(value)
    : levelName(typeof value === 'number' ? 'number' : 'boolean', Number(value));
}

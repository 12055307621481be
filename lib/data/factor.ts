import { type Column, type FactorColumn, gatherCodes, type NumericColumn, scan, type Table } from './table.ts';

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

/** The number of rows at each level, where row i stands for `frequency[i]`. */
export function levelCounts(column: FactorColumn, frequency?: Float64Array): Float64Array {
  const counts = new Float64Array(column.levels.length);
  const { codes } = column;
  for (let i = 0; i < codes.length; i++) if (codes[i] >= 0) counts[codes[i]] += frequency ? frequency[i] : 1;
  return counts;
}

export function usedLevels(column: FactorColumn): string[] {
  const counts = levelCounts(column);
  return column.levels.filter((_, k) => counts[k] > 0);
}

/** As `rankValues`, for whole numbers in a narrow range, as most codes and identifiers are: by a table, not by hashing. */
function rankWholeNumbers(values: Float64Array): { codes: Int32Array; distinct: Float64Array } | undefined {
  const { least, greatest } = scan(values);
  if (!(greatest >= least && greatest - least < 4 * values.length + 1024)) return undefined;
  const codes = new Int32Array(values.length);
  const rank = new Int32Array(Math.floor(greatest - least) + 1);
  if (!markWholeNumbers(values, least, codes, rank)) return undefined;
  const distinct: number[] = [];
  for (let key = 0; key < rank.length; key++) if (rank[key]) rank[key] = distinct.push(least + key) - 1;
  recodeInPlace(codes, rank);
  return { codes, distinct: Float64Array.from(distinct) };
}

function markWholeNumbers(values: Float64Array, least: number, codes: Int32Array, present: Int32Array): boolean {
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (Number.isNaN(value)) codes[i] = -1;
    else if (Math.floor(value) !== value) return false;
    else {
      codes[i] = value - least;
      present[codes[i]] = 1;
    }
  }
  return true;
}

function recodeInPlace(codes: Int32Array, targets: Int32Array): void {
  for (let i = 0; i < codes.length; i++) if (codes[i] >= 0) codes[i] = targets[codes[i]];
}

/** Codes for the distinct values, in increasing order of value. */
function rankValues(values: Float64Array): { codes: Int32Array; distinct: Float64Array } {
  const whole = rankWholeNumbers(values);
  if (whole) return whole;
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
  recodeInPlace(codes, rank);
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

/** A number for each level, spread over the rows. */
export function spreadLevels({ codes }: FactorColumn, numbers: readonly number[]): Float64Array {
  const values = new Float64Array(codes.length);
  for (let i = 0; i < codes.length; i++) values[i] = codes[i] < 0 ? Number.NaN : numbers[codes[i]];
  return values;
}

/** The distinct values of a column if there are at most `most`. */
export function fewValues(values: Float64Array, most: number): number[] | undefined {
  const seen = new Float64Array(most);
  let count = 0;
  for (let i = 0; i < values.length; i++) {
    // Counting the matches has no branch for the processor to guess wrong.
    let matches = 0;
    for (let k = 0; k < count; k++) matches += Number(seen[k] === values[i]);
    if (matches > 0 || Number.isNaN(values[i])) continue;
    if (count === most) return undefined;
    seen[count++] = values[i];
  }
  return [...seen.subarray(0, count).sort()];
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
  let groups: { codes: Int32Array; count: number } | undefined;
  for (const [, column] of variables) {
    // Numbers need no names here, which for a column of identifiers would be most of the work.
    const own =
      column.kind === 'factor' ? { codes: column.codes, count: column.levels.length } : rankedBy(column.values);
    groups = groups || column.kind === 'factor' ? rankedBy(pairKeys(groups?.codes, own.codes, own.count)) : own;
  }
  const { codes, count } = groups ?? { codes: new Int32Array(rows), count: Math.min(rows, 1) };
  return {
    count,
    codes,
    label(group) {
      const row = codes.indexOf(group);
      return variables.map(([name, column]) => `${name} = ${valueName(column, row)}`).join(', ');
    },
  };
}

/** Gives each key a further digit: the level's code from 1, or 0 where it is missing. */
function addDigit(keys: Float64Array, codes: Int32Array, base: number): void {
  for (let i = 0; i < keys.length; i++) keys[i] = keys[i] * base + codes[i] + 1;
}

/**
 * The combinations of some factors' levels that occur, where missing is a level before the rest, and the last factor
 * changes fastest: each row's combination, and each combination's first row and number of rows.
 */
export function levelPatterns(rows: number, factors: readonly FactorColumn[]) {
  const keys = new Float64Array(rows);
  for (const { codes, levels } of factors) addDigit(keys, codes, levels.length + 1);
  const { codes, count } = rankedBy(keys);
  const { order, starts } = sortByGroup(codes, count);
  const patterns = Array.from({ length: count }, (_, k) => ({
    row: order[starts[k]],
    size: starts[k + 1] - starts[k],
  }));
  return { codes, patterns };
}

export function valueName(column: Column, row: number): string {
  return column.kind === 'factor' ? column.levels[column.codes[row]] : levelName(column.kind, column.values[row]);
}

function rankedBy(keys: Float64Array): { codes: Int32Array; count: number } {
  const { codes, distinct } = rankValues(keys);
  return { codes, count: distinct.length };
}

function pairKeys(first: Int32Array | undefined, second: Int32Array, width: number): Float64Array {
  const keys = new Float64Array(second.length);
  for (let i = 0; i < keys.length; i++) {
    const earlier = first ? first[i] : 0;
    keys[i] = earlier < 0 || second[i] < 0 ? Number.NaN : earlier * width + second[i];
  }
  return keys;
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
  const keys = within ? gatherCodes(codes, within) : codes;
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

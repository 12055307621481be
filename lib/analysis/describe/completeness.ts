import { asFactor, sortLevels } from '../../data/factor.ts';
import { BLOCK_ROWS } from '../../data/frame.ts';
import { type Column, rowMap, type Table } from '../../data/table.ts';
import { InputError } from '../../errors.ts';
import { evaluate } from '../../formula/evaluate.ts';
import type { Variable } from '../../formula/formula.ts';
import { knownFlags, type Needs } from '../../formula/missing.ts';
import type { Completeness } from '../../job/description.ts';
import { summarise, summariseRows } from '../../kernels/summary.ts';
import { total } from '../../math/linear.ts';
import { isZeroOrOne, outcomeOf, peopleOf, type RowReading } from './rows.ts';

// Table 1: how the incomplete rows differ from the complete ones, in what is known of both.

export interface Characteristic extends Variable {
  /** It is shown by level, starting with these. */
  levels?: string[];
}

/** It is plain data. */
export interface Comparison {
  of: Completeness['of'];
  characteristics: Characteristic[];
  /** A complete row has all this, and is among the `sample`'s rows of the file, which are in order. */
  needs: Needs;
  sample?: Float64Array;
}

/** The people with a value, their mean, and their sum of squares about it. */
type Moments = [people: number, mean: number, squares: number];

interface SideSums {
  /** Of a number, in each block. */
  moments: Moments[];
  byLevel: Map<string, number>;
}

export interface ComparisonSums {
  complete: number;
  incomplete: number;
  characteristics: Map<number, { failed: boolean; measured: boolean; complete: SideSums; incomplete: SideSums }>;
}

/** With fewer, a mean would be somebody's own value. */
const LEAST_FOR_MEAN = 3;
const MOST_LEVELS = 50;

/** Adds the count, Σ d and Σ d², where d = value − origin, with each row for its people. Infinite values are left out. */
function addRows(
  values: Float64Array,
  rows: Int32Array,
  origin: number,
  sums: Float64Array,
  people?: Float64Array,
): void {
  for (let k = 0; k < rows.length; k++) {
    const away = values[rows[k]] - origin;
    if (away - away !== 0) continue;
    const weight = people ? people[rows[k]] : 1;
    sums[0] += weight;
    sums[1] += weight * away;
    sums[2] += weight * away * away;
  }
}

function momentsAbout(origin: number, [count, sum, squares]: Iterable<number>): Moments[] {
  return count > 0 ? [[count, origin + sum / count, Math.max(0, squares - (sum * sum) / count)]] : [];
}

/** The rows are in order, so as many as there are values are all of them. */
function momentsOf(values: Float64Array, rows: Int32Array, people?: Float64Array): Moments[] {
  const { present, origin, sum, squares } =
    rows.length === values.length ? summarise(values) : summariseRows(values, rows);
  if (!people && Number.isFinite(squares)) return momentsAbout(origin, [present, sum, squares]);
  const sums = new Float64Array(3);
  addRows(values, rows, origin, sums, people);
  return momentsAbout(origin, sums);
}

function joinMoments([n, mean, squares]: Moments, [m, other, more]: Moments): Moments {
  const gap = other - mean;
  return [n + m, mean + (gap * m) / (n + m), squares + more + (gap * gap * n * m) / (n + m)];
}

function countLevels(codes: Int32Array, rows: Int32Array, counts: Float64Array, people?: Float64Array): void {
  for (let k = 0; k < rows.length; k++) {
    const code = codes[rows[k]];
    if (code >= 0) counts[code] += people ? people[rows[k]] : 1;
  }
}

function levelSums(value: Column, sides: Int32Array[], people?: Float64Array): Map<string, number>[] {
  const { codes, levels } = asFactor(value);
  return sides.map((rows) => {
    const counts = new Float64Array(levels.length);
    countLevels(codes, rows, counts, people);
    return new Map(levels.flatMap((level, code) => (counts[code] > 0 ? [[level, counts[code]]] : [])));
  });
}

/** A term that cannot be worked out for a row that the fit left out must not fail the fit. It is then not shown. */
function valueIn({ expression }: Variable, table: Table): Column | undefined {
  try {
    return expression.kind === 'name' ? table.column(expression.name) : evaluate(expression, table);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function completeRows(table: Table, { needs, sample }: Comparison): Uint8Array {
  const flags = knownFlags(table, needs);
  if (!sample || table.rows === 0) return flags;
  const first = table.sourceRow(0);
  for (let i = 0, k = sample.findIndex((row) => row >= first); i < table.rows; i++) {
    if (sample[k] === table.sourceRow(i)) k++;
    else flags[i] = 0;
  }
  return flags;
}

let counting: Int32Array = new Int32Array(0);

/** 0, 1, 2, … Most blocks are complete, and share one such list. */
function everyRow(rows: number): Int32Array {
  const all = rows <= counting.length ? counting : rowMap(rows, (row) => row);
  if (rows <= BLOCK_ROWS) counting = all;
  return all.subarray(0, rows);
}

/** The complete rows and the incomplete, among those that are compared. */
export function sidesOf(table: Table, comparison: Comparison, reading: RowReading): Int32Array[] {
  const flags = completeRows(table, comparison);
  const people = peopleOf(table, reading);
  const outcome = comparison.of === 'cases' ? outcomeOf(table, reading) : undefined;
  if (!outcome && !people && !flags.includes(0)) return [everyRow(table.rows), new Int32Array(0)];
  const [complete, incomplete] = [new Int32Array(table.rows), new Int32Array(table.rows)];
  let [completes, incompletes] = [0, 0];
  for (let i = 0; i < flags.length; i++) {
    if ((outcome && outcome[i] !== 1) || (people && !(people[i] > 0))) continue;
    if (flags[i] === 1) complete[completes++] = i;
    else incomplete[incompletes++] = i;
  }
  return [complete.subarray(0, completes), incomplete.subarray(0, incompletes)];
}

/** Of all the rows read. The sums of blocks add up. */
export function sumComparison(
  table: Table,
  comparison: Comparison,
  reading: RowReading,
  sides = sidesOf(table, comparison, reading),
): ComparisonSums {
  const people = peopleOf(table, reading);
  const sumsOf = (characteristic: Characteristic) => {
    const value = valueIn(characteristic, table);
    const number = value?.kind === 'number' && !characteristic.levels ? value.values : undefined;
    const byLevel = value && !number ? levelSums(value, sides, people) : [];
    const [complete, incomplete] = sides.map((rows, side) => ({
      moments: number ? momentsOf(number, rows, people) : [],
      byLevel: byLevel[side] ?? new Map<string, number>(),
    }));
    return { failed: !value, measured: number !== undefined && !isZeroOrOne(number), complete, incomplete };
  };
  const [complete, incomplete] = sides.map((rows) =>
    people ? rows.reduce((sum, row) => sum + people[row], 0) : rows.length,
  );
  return {
    complete,
    incomplete,
    characteristics: new Map(comparison.characteristics.map((own, k) => [k, sumsOf(own)])),
  };
}

type Described = Completeness['variables'][number];

/** (m₁ − m₂) / √((s₁² + s₂²)/2). */
function differenceOfMeans(a: Described['complete'], b: Described['complete']): number {
  return (
    Math.abs((a.mean ?? Number.NaN) - (b.mean ?? Number.NaN)) / Math.sqrt(((a.sd ?? 0) ** 2 + (b.sd ?? 0) ** 2) / 2)
  );
}

/** The largest such difference among the levels' indicators. */
function differenceOfShares(a: number[], b: number[]): number {
  const [n, m] = [total(a), total(b)];
  const gaps = a.map((count, k) => {
    const [p, q] = [count / n, b[k] / m];
    return p === q ? 0 : Math.abs(p - q) / Math.sqrt((p * (1 - p) + q * (1 - q)) / 2);
  });
  return Math.min(n, m) < LEAST_FOR_MEAN ? Number.NaN : Math.max(...gaps);
}

function describeNumber(sides: SideSums[]): Omit<Described, 'variable'> {
  const [complete, incomplete] = sides.map(({ moments }) => {
    const [known, mean, squares] = moments.length > 0 ? moments.reduce(joinMoments) : [0, 0, 0];
    const sd = Math.sqrt(squares / (known - 1));
    return known < LEAST_FOR_MEAN || !Number.isFinite(sd) ? { known } : { known, mean, sd };
  });
  return { complete, incomplete, difference: differenceOfMeans(complete, incomplete) };
}

function zerosAndOnes(moments: Moments[]): Map<string, number> {
  const ones = Math.round(total(moments.map(([people, mean]) => people * mean)));
  return new Map([
    ['0', total(moments.map(([people]) => people)) - ones],
    ['1', ones],
  ]);
}

function describeLevels(sides: SideSums[], first: string[] = []): Omit<Described, 'variable'> {
  const found = sides.map(({ byLevel, moments }) => (moments.length > 0 ? zerosAndOnes(moments) : byLevel));
  const seen = new Set(found.flatMap((own) => [...own.keys()]));
  const levels = [...new Set([...first.filter((level) => seen.has(level)), ...sortLevels([...seen])])];
  const [a, b] = found.map((own) => levels.map((level) => own.get(level) ?? 0));
  if (levels.length > MOST_LEVELS) return { complete: { known: total(a) }, incomplete: { known: total(b) } };
  return {
    levels,
    complete: { known: total(a), counts: a },
    incomplete: { known: total(b), counts: b },
    difference: differenceOfShares(a, b),
  };
}

export function completenessOf({ of, characteristics }: Comparison, sums: ComparisonSums): Completeness {
  const variables = [...sums.characteristics].flatMap(([k, { failed, measured, complete, incomplete }]) => {
    const { label, levels } = characteristics[k];
    const sides = [complete, incomplete];
    const { difference, ...described } = measured ? describeNumber(sides) : describeLevels(sides, levels);
    // Being a case, or having responded, is what makes the sides, and tells nothing of them.
    const isGiven = ({ counts }: Described['complete'], size: number) => counts?.includes(size);
    const given =
      of !== 'rows' && isGiven(described.complete, sums.complete) && isGiven(described.incomplete, sums.incomplete);
    return failed || given
      ? []
      : [{ variable: label, ...described, ...(Number.isFinite(difference) && { difference }) }];
  });
  return { of, complete: sums.complete, incomplete: sums.incomplete, variables };
}

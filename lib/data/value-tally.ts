import { allZeroOrOne, type Summary, totalOf } from '../kernels/summary.ts';
import { total } from '../math/linear.ts';
import { isImpossibleDate, PLACEHOLDER_DATES } from './dates.ts';
import type { NumericColumn } from './table.ts';

/** All that the checks on a column of numbers need of its rows. It is plain data, and tallies of ranges add up. */
export interface ValueTally {
  /** The number of values that are not missing. */
  rows: number;
  /** The range of the values that could not be codes for "unknown". */
  low: number;
  high: number;
  /** Those that could, with their counts. Only outside that range are they sure to be listed and counted in full. */
  notable: Map<number, number>;
  /** The counts of −9 to 9. They stop once the column is `signed`. */
  digits: Float64Array;
  /** It has a negative value that is neither a digit nor a possible code. */
  signed: boolean;
  /** The first infinite number or impossible date. */
  stray?: { row: number; value: number };
}

export function emptyTally(): ValueTally {
  const [low, high] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  return { rows: 0, low, high, notable: new Map(), digits: new Float64Array(19), signed: false };
}

/** Such as −1, −7, 88, 997 and 99.9. */
function typedCodes(): Set<number> {
  const runs = (digit: string) => Array.from({ length: 14 }, (_, k) => digit.repeat(k + 1));
  const endingIn = (starts: string[], ends: string) => starts.flatMap((start) => [...ends].map((end) => start + end));
  const nines = runs('9');
  const decimals = nines.flatMap((whole) => nines.slice(0, 15 - whole.length).map((part) => `${whole}.${part}`));
  const either = [...nines, ...endingIn(nines, '678'), ...decimals, ...runs('7').slice(1), ...runs('8').slice(1)];
  const positive = [...either, ...endingIn(nines.slice(1), '0123459')].map(Number);
  return new Set([-1, -7, -8, ...either.map((text) => -Number(text)), ...positive]);
}

let codes: Set<number> | undefined;
const TYPE_ENDS = [-(2 ** 15), 2 ** 16 - 1, -(2 ** 31), 2 ** 32 - 1];
const isAmongTop = (value: number, top: number) => value <= top && value > top - 27 && Number.isInteger(value);

/** Stata's missing values are the top 27 of each integer type, and the largest floats. Others use a type's very ends. */
export function isNumericCode(value: number): boolean {
  codes ??= new Set([...typedCodes(), ...TYPE_ENDS]);
  return (
    codes.has(value) || isAmongTop(value, 2 ** 15 - 1) || isAmongTop(value, 2 ** 31 - 1) || Math.abs(value) >= 1.7e38
  );
}

/** Past this many, further values are no codes. */
const MOST_NOTABLE = 1000;

function couldBeCode(kind: NumericColumn['kind'], value: number): boolean {
  return kind === 'date' ? PLACEHOLDER_DATES.includes(value) : isNumericCode(value) || isAmongTop(value, 2 ** 7 - 1);
}

function noteOutside(tally: ValueTally, kind: NumericColumn['kind'], value: number, row: number, count: number): void {
  const isDate = kind === 'date';
  if (!tally.stray && (isDate ? isImpossibleDate(value) : !Number.isFinite(value))) tally.stray = { row, value };
  const key = isDate ? Math.floor(value) : value;
  if (couldBeCode(kind, key) && tally.notable.size < MOST_NOTABLE)
    tally.notable.set(key, (tally.notable.get(key) ?? 0) + count);
  else {
    tally.low = Math.min(tally.low, value);
    tally.high = Math.max(tally.high, value);
  }
}

function countDigits(tally: ValueTally, values: Float64Array, frequency?: Float64Array): void {
  const { digits } = tally;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    const digit = value | 0;
    if (digit === value && digit >= -9 && digit <= 9) digits[digit + 9] += frequency ? frequency[i] : 1;
    else if (value < 0 && !isNumericCode(value)) {
      tally.signed = true;
      return;
    }
  }
}

/** Nearly every value is within the range so far, and a loop this small is compiled at once. */
function nextOutside(values: Float64Array, from: number, low: number, high: number): number {
  let i = from;
  while (i < values.length && values[i] >= low && values[i] <= high) i++;
  return i;
}

/** Notes each value outside the range so far, and returns the number of those missing. */
function noteAll(
  tally: ValueTally,
  kind: NumericColumn['kind'],
  values: Float64Array,
  first: number,
  frequency?: Float64Array,
): number {
  let missing = 0;
  for (let i = 0; i < values.length; i++) {
    if (!Number.isNaN(values[i])) i = nextOutside(values, i, tally.low, tally.high);
    if (i === values.length) break;
    const count = frequency ? frequency[i] : 1;
    if (Number.isNaN(values[i])) missing += count;
    else noteOutside(tally, kind, values[i], first + i, count);
  }
  return missing;
}

/** Whether a new least or greatest value is neither a stray nor a possible code, so that it only widens the range. */
function isOrdinary(kind: NumericColumn['kind'], value: number): boolean {
  return kind === 'date'
    ? !isImpossibleDate(value) && !couldBeCode(kind, Math.floor(value))
    : !couldBeCode(kind, value);
}

/** Adds values, the first of which is in the row `first`. Their summary mostly tells all, without a look at each. */
export function tallyValues(
  tally: ValueTally,
  kind: NumericColumn['kind'],
  values: Float64Array,
  first: number,
  summary: Summary,
): void {
  const { present, whole, least, greatest } = summary;
  tally.rows += present;
  if (present === 0) return;
  if (isOrdinary(kind, least) && isOrdinary(kind, greatest)) {
    tally.low = Math.min(tally.low, least);
    tally.high = Math.max(tally.high, greatest);
  } else if (least < tally.low || greatest > tally.high) noteAll(tally, kind, values, first);
  if (kind !== 'number' || tally.signed) return;
  if (allZeroOrOne(summary)) {
    tally.digits[9] += present - totalOf(summary);
    tally.digits[10] += totalOf(summary);
  } else if (least < 0 || (whole > 0 && least <= 9)) countDigits(tally, values);
}

/** The tally of a column's distinct values, each with its number of rows. */
export function tallyDistinct({ kind, values }: NumericColumn, frequency: Float64Array): ValueTally {
  const tally = emptyTally();
  tally.rows = total(frequency) - noteAll(tally, kind, values, 0, frequency);
  if (kind === 'number') countDigits(tally, values, frequency);
  return tally;
}

/** Adds the tally of later rows to `total`. */
export function addTally(total: ValueTally, later: ValueTally): ValueTally {
  total.rows += later.rows;
  total.low = Math.min(total.low, later.low);
  total.high = Math.max(total.high, later.high);
  for (const [value, count] of later.notable) total.notable.set(value, (total.notable.get(value) ?? 0) + count);
  for (const [k, count] of later.digits.entries()) total.digits[k] += count;
  total.signed ||= later.signed;
  total.stray ??= later.stray;
  return total;
}

export function rangeOf({ low, high, notable }: ValueTally): [least: number, greatest: number] {
  return [Math.min(low, ...notable.keys()), Math.max(high, ...notable.keys())];
}

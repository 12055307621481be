import { InputError, plural, quote, quoteAll } from '../errors.ts';
import { levelCounts } from './factor.ts';
import type { Recoding } from './recode.ts';
import type { FactorColumn } from './table.ts';

// Signs that a column does not hold what it seems to.

const NUMERIC_CODE = /^(-(1|7|8|9+)|7{2,}|8{2,}|9+|9+[678]|9+\.9+)$/;
const TEXT_CODE =
  /^(unknown|unk|missing|n\/a|#n\/a|n\.a\.|na|nan|null|<na>|not ?known|don'?t ?know|refused|not (available|recorded|done|stated)|\?+|-+|\.[a-z]?|-9+|888+|999+)$/i;
const NUMBER = /^[+\-−]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i;
/** Such as 12%, $1,200, <0.5, 3.2- or 01/02/2024. */
const DRESSED_NUMBER = /^[<>~$€£+\-−( ']*\d[\d.,'’ /:]*[%)$€£\-− ]*$/;
const MANY_LEVELS = 20;

export function foldText(text: string): string {
  return text.normalize('NFC').replace(/\s+/g, '').toLowerCase();
}

function warnOfCodes(codes: (string | number)[], { name, ledger }: Recoding): void {
  if (codes.length === 0) return;
  ledger.warn(
    'missing-code',
    `${quote(name)} has ${quoteAll(codes)}, which looks like a code for a missing value but is used as a real one. If it is a code, list it under "missing".`,
  );
}

/** A code such as 999 or −9 is suspect when it lies far outside the other values. */
export function warnOfNumericCodes(values: Float64Array, least: number, greatest: number, recoding: Recoding): void {
  const suspects = [least, greatest].filter((value) => NUMERIC_CODE.test(String(value)));
  if (suspects.length === 0) return;
  // Codes come in families, such as 888 and 999, so those of a suspect's size are set aside with it.
  const isCode = (value: number) =>
    suspects.some(
      (code) =>
        value === code || (Math.abs(code) > 9 && Math.abs(value / code - 1) < 0.25 && NUMERIC_CODE.test(String(value))),
    );
  const codes = new Set<number>();
  let low = Number.POSITIVE_INFINITY;
  let high = Number.NEGATIVE_INFINITY;
  for (const value of values) {
    if (isCode(value)) codes.add(value);
    else if (!Number.isNaN(value)) {
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  if (!(high > low)) return;
  const apart = (code: number) =>
    Math.max(code - high, low - code) > Math.max(2, (high - low) / 2) || (code <= -7 && low >= 0);
  warnOfCodes(
    [...codes].filter(apart).sort((a, b) => a - b),
    recoding,
  );
}

/** Levels that differ only in case or spaces, as groups. */
function variants(levels: readonly string[]): string[] | undefined {
  const seen = new Map<string, string>();
  for (const level of levels) {
    const earlier = seen.get(foldText(level));
    if (earlier !== undefined) return [earlier, level];
    seen.set(foldText(level), level);
  }
  return undefined;
}

export function warnOfTexts({ levels, declared }: FactorColumn, recoding: Recoding): void {
  warnOfCodes(
    levels.filter((level) => TEXT_CODE.test(level)),
    recoding,
  );
  const alike = declared ? undefined : variants(levels);
  if (alike)
    recoding.ledger.warn(
      'level-spelling',
      `${quote(recoding.name)} has both ${quoteAll(alike)}, which are kept apart. If they are one level, list one of them under "factors".`,
    );
}

/** The error to raise if the column is used as a covariate without being declared a factor. */
export function doubtAbout(column: FactorColumn, { name, untyped, place }: Recoding): InputError | undefined {
  const { levels, codes } = column;
  if (column.declared) return undefined;
  const counts = levelCounts(column);
  const mostly = (pattern: RegExp) =>
    counts.reduce((sum, count, k) => sum + (pattern.test(levels[k]) ? count : -count), 0) > 0;
  const declare = `If it is a factor, list its levels under "factors" or write factor(${name}).`;
  const many = levels.length >= MANY_LEVELS;
  if ((untyped || many) && mostly(NUMBER)) {
    const isWord = levels.map((level) => !NUMBER.test(level));
    const row = codes.findIndex((code) => isWord[code]);
    if (row >= 0) {
      return new InputError(
        'stray-text',
        `${quote(name)} is a column of numbers, but has ${quote(levels[codes[row]])} in ${place(row)}.`,
        `Correct it, or list it under "missing" if it means unknown. ${declare}`,
      );
    }
    const unsafe = levels.find((level) => Math.abs(Number(level)) >= 2 ** 53);
    if (unsafe)
      return new InputError(
        'unsafe-integer',
        `${quote(name)} has whole numbers too large to hold exactly, such as ${unsafe}.`,
        `Rescale it. ${declare}`,
      );
  }
  if (levels.length >= (untyped ? MANY_LEVELS : 5 * MANY_LEVELS) && mostly(DRESSED_NUMBER)) {
    return new InputError(
      'stray-text',
      `${quote(name)} is text with ${plural(levels.length, 'distinct value')} that look like numbers or dates, such as ${quote(levels[0])}.`,
      `Write plain numbers, and dates as 2024-01-31. ${declare}`,
    );
  }
  // Genotypes such as Aa and AA differ only in case, so merging would be a guess.
  const alike = untyped ? variants(levels) : undefined;
  return (
    alike &&
    new InputError(
      'level-spelling',
      `${quote(name)} has both ${quoteAll(alike)}, which differ only in case or spaces.`,
      'List its levels under "factors": one spelling to merge them, or both to keep them apart.',
    )
  );
}

import { InputError, quote, quoteAll, suggest } from '../errors.ts';
import { asFactor, levelOf, mapLevels, parseDecimal, sortLevels, tidyText } from './factor.ts';
import type { Ledger } from './ledger.ts';
import { doubtAbout, foldText, warnOfNumericCodes, warnOfTexts } from './suspicions.ts';
import { type Column, type FactorColumn, type NumericColumn, noteMissingCount, scan } from './table.ts';

export type Value = string | number | boolean;

/** What the job says about one column, and what is known of its origin. */
export interface Recoding {
  name: string;
  missing: readonly Value[];
  levels?: readonly Value[];
  /** It comes from CSV, where types are guessed. */
  untyped: boolean;
  /** Infinite values are let through. */
  asFound?: boolean;
  /** Such as `row 17 (line 18 of the file)`. */
  place(row: number): string;
  ledger: Ledger;
}

/** Applies `missing` and `factors`, in place where it can, and looks out for what the job should have declared. */
export function recode(column: Column, recoding: Recoding): Column {
  const cleaned = column.kind === 'factor' ? cleanFactor(column, recoding) : cleanNumbers(column, recoding);
  if (recoding.levels) return declare(cleaned, recoding.levels.map(levelOf), recoding);
  if (cleaned.kind !== 'factor') return cleaned;
  warnOfTexts(cleaned, recoding);
  return { ...cleaned, doubt: doubtAbout(cleaned, recoding) };
}

/** Whether a number in the data is the one in the job, which a single-precision column holds only roughly. */
function sameNumber(value: number, declared: number): boolean {
  return value === declared || (!Number.isInteger(declared) && value === Math.fround(declared));
}

function cleanNumbers(column: NumericColumn, recoding: Recoding): NumericColumn {
  const { values, kind } = column;
  for (const text of recoding.missing.map(levelOf)) {
    const code =
      kind === 'date'
        ? Date.parse(text) / 86_400_000
        : kind === 'boolean'
          ? ['FALSE', 'TRUE'].indexOf(text)
          : Number(text.replace(/inf$/i, 'Infinity') || 'none');
    if (!Number.isNaN(code))
      for (let i = 0; i < values.length; i++) if (sameNumber(values[i], code)) values[i] = Number.NaN;
  }
  const { least, greatest, missing } = scan(values);
  if (!recoding.asFound && (least === Number.NEGATIVE_INFINITY || greatest === Number.POSITIVE_INFINITY)) {
    const row = values.findIndex((value) => Math.abs(value) === Number.POSITIVE_INFINITY);
    throw new InputError(
      'not-finite',
      `${quote(recoding.name)} is infinite in ${recoding.place(row)}.`,
      'Correct it, or list "Inf" and "-Inf" under "missing".',
    );
  }
  noteMissingCount(column, missing);
  if (kind === 'number' && !recoding.levels) warnOfNumericCodes(values, least, greatest, recoding);
  return column;
}

function cleanFactor(column: FactorColumn, { name, missing, levels: declared, ledger }: Recoding): FactorColumn {
  const codes = missing.map(levelOf);
  const numericCodes = codes.map(parseDecimal);
  const tidied = column.levels.map(tidyText);
  const isCode = (text: string) =>
    codes.includes(text) || (codes.length > 0 && numericCodes.some((code) => code === parseDecimal(text)));
  // Stata and SAS store a missing text as an empty one.
  const blank = tidied.includes('') && !isCode('') && !declared?.includes('');
  if (blank) ledger.warn('blank-text', `${quote(name)} has empty texts, which are read as missing.`);
  const kept = [...new Set(tidied.filter((text) => !isCode(text) && !(blank && text === '')))];
  if (kept.length === tidied.length && kept.every((text, k) => text === column.levels[k])) return column;
  const levels = column.declared ? kept : sortLevels(kept);
  const position = new Map(levels.map((level, k) => [level, k]));
  return mapLevels(
    column,
    tidied.map((text) => position.get(text) ?? -1),
    levels,
  );
}

/** The column on the job's levels. A text matches exactly, else as a number, else apart from case and spaces. */
function declare(column: Column, levels: string[], { name, place, ledger }: Recoding): FactorColumn {
  const factor = asFactor(column);
  const exact = new Map(levels.map((level, k) => [level, k]));
  const numbers = levels.map(parseDecimal);
  const folded = levels.map(foldText);
  const targets = new Int32Array(factor.levels.length).fill(-1);
  for (let row = 0; row < factor.codes.length; row++) {
    const code = factor.codes[row];
    if (code < 0 || targets[code] >= 0) continue;
    const text = factor.levels[code];
    const value = column.kind === 'factor' ? parseDecimal(text) : column.values[row];
    targets[code] = exact.get(text) ?? numbers.findIndex((number) => sameNumber(value, number));
    if (targets[code] >= 0) continue;
    const spellings = column.kind === 'boolean' ? [foldText(text), text[0].toLowerCase()] : [foldText(text)];
    const alike = folded.flatMap((level, k) => (spellings.includes(level) ? [k] : []));
    if (alike.length !== 1) {
      throw new InputError(
        'undeclared-level',
        `${quote(name)} is ${quote(text)} in ${place(row)}, which is not among its "factors": ${quoteAll(levels)}.`,
        `Add it there, or under "missing" if it means unknown.${column.kind === 'factor' ? ` ${suggest(text, levels)}` : ''}`,
      );
    }
    targets[code] = alike[0];
    if (column.kind === 'factor')
      ledger.warn(
        'level-spelling',
        `${quote(text)} in ${quote(name)} is read as the level ${quote(levels[alike[0]])}.`,
      );
  }
  return { ...mapLevels(factor, targets, levels, true), fromJob: true };
}

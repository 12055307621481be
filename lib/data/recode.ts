import { InputError, quote, quoteAll, suggest } from '../errors.ts';
import { blankMissing, zerosBefore } from './blanks.ts';
import { impossibleDate, parseDate } from './dates.ts';
import { asFactor, levelOf, mapLevels, parseDecimal, sortLevels, spreadLevels, tidyText } from './factor.ts';
import { warnOfNumericCodes } from './missing-codes.ts';
import { sameNumber } from './narrow-floats.ts';
import { asCodes, warnIfCutShort, warnOfTwins } from './spelling.ts';
import { doubtAbout, foldText, isCrowded, warnOfTexts } from './suspicions.ts';
import type { Column, FactorColumn, NumericColumn } from './table.ts';
import { tallyDistinct, type ValueTally } from './value-tally.ts';
import type { Recoding, Value } from './wanted.ts';

/** Applies `missing` and `factors` to a column's distinct values, and looks out for what the job should have declared. */
export function recode(column: Column, recoding: Recoding): Column {
  const cleaned = column.kind === 'factor' ? cleanFactor(column, recoding) : cleanNumbers(column, recoding);
  if (recoding.levels) return declare(cleaned, recoding.levels, recoding);
  if (cleaned.kind !== 'factor') return recoding.naming ? keptApart(cleaned, recoding) : cleaned;
  const dates = asDates(cleaned, recoding);
  if (dates) return recoding.naming ? { ...cleaned, keptAsText: true } : cleanNumbers(dates, recoding);
  warnOfTexts(cleaned, recoding);
  return { ...cleaned, doubt: doubtAbout(cleaned, recoding) };
}

/** Texts that are all dates, unless they are few enough to be meant as a factor. */
function asDates(column: FactorColumn, { frequency }: Recoding): NumericColumn | undefined {
  if (column.declared || !isCrowded(column, frequency)) return undefined;
  if (column.levels.some((level) => Number.isNaN(parseDate(level)))) return undefined;
  return { kind: 'date', values: spreadLevels(column, column.levels.map(parseDate)) };
}

/** A factor with a row for each text, which is missing where its number is. */
function factorOfTexts(texts: readonly string[], values: Float64Array): FactorColumn {
  const own = texts.map((text) => text.replace(',', '.'));
  const levels = sortLevels([...new Set(own.filter((_, row) => !Number.isNaN(values[row])))]);
  const position = new Map(levels.map((level, k) => [level, k]));
  const codes = Int32Array.from(own, (text) => position.get(text) ?? -1);
  return { kind: 'factor', codes, levels, declared: false };
}

/** Numbers that name groups stay texts if two of them would become one. */
function keptApart(column: NumericColumn, recoding: Recoding): Column {
  if (!recoding.written) return column;
  const codes = asCodes(recoding.written, column.values);
  warnIfCutShort(codes, recoding);
  const padded = recoding.identifies && recoding.written.some((text) => /^0\d/.test(text));
  return padded || warnOfTwins(codes, column.values, recoding)
    ? { ...factorOfTexts(codes, column.values), keptAsText: true }
    : column;
}

function cleanNumbers(column: NumericColumn, recoding: Recoding): NumericColumn {
  blankMissing(column, recoding.missing, recoding.written);
  checkNumbers(column.kind, tallyDistinct(column, recoding.frequency), recoding);
  return column;
}

/** Refuses infinite numbers and impossible dates, and warns of what look like codes. */
export function checkNumbers(
  kind: NumericColumn['kind'],
  tally: ValueTally,
  recoding: Omit<Recoding, 'frequency'>,
): void {
  const { name, place, levels, asFound } = recoding;
  const { stray } = tally;
  if (stray && !asFound && kind !== 'date')
    throw new InputError(
      'not-finite',
      `${quote(name)} is infinite in ${place(stray.row)}.`,
      'Correct it, or list "Inf" and "-Inf" under "missing".',
    );
  if (levels) return;
  if (stray && !asFound) throw impossibleDate(name, stray.value, place(stray.row));
  warnOfNumericCodes(kind, tally, recoding);
}

function cleanFactor(column: FactorColumn, { name, missing, levels: declared, ledger }: Recoding): FactorColumn {
  const codes = missing.map(levelOf);
  const tidied = column.levels.map(tidyText);
  const exact = codes.map((code, k) => typeof missing[k] === 'string' && tidied.includes(code));
  const isCode = (text: string) =>
    codes.some(
      (code, k) =>
        code === text ||
        (parseDecimal(code) === parseDecimal(text) && (!exact[k] || zerosBefore(code) === zerosBefore(text))),
    );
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

/**
 * The column on the job's levels. A text matches exactly, else as a number, else apart from case and spaces. A level
 * that the job gives as text does not take in a second code of the same number: "0117" is not also 117.
 */
function declare(column: Column, listed: readonly Value[], { name, place, ledger, written }: Recoding): FactorColumn {
  const levels = listed.map(levelOf);
  const factor = column.kind === 'number' && written ? factorOfTexts(written, column.values) : asFactor(column);
  const floatBytes = column.kind === 'number' ? column.floatBytes : undefined;
  const taken = new Map<number, string>();
  const isTwin = (text: string, other = text) => text.replace(/\.0+$/, '') !== other.replace(/\.0+$/, '');
  const present = new Set(factor.levels);
  const exact = new Map(levels.map((level, k) => [level, k]));
  const numbers = levels.map(parseDecimal);
  const folded = levels.map(foldText);
  const targets = new Int32Array(factor.levels.length).fill(-1);
  for (let row = 0; row < factor.codes.length; row++) {
    const code = factor.codes[row];
    if (code < 0 || targets[code] >= 0) continue;
    const text = factor.levels[code];
    const value = column.kind === 'factor' ? parseDecimal(text) : column.values[row];
    const equal = numbers.flatMap((number, k) => {
      const other = present.has(levels[k]) ? levels[k] : taken.get(k);
      return sameNumber(value, number, floatBytes) && !(typeof listed[k] === 'string' && isTwin(text, other))
        ? [k]
        : [];
    });
    targets[code] = exact.get(text) ?? (equal.length === 1 ? equal[0] : -1);
    if (targets[code] >= 0) {
      const other = taken.get(targets[code]);
      if (isTwin(text, other))
        ledger.warn(
          'level-spelling',
          `${quote(text)} and ${quote(other as string)} in ${quote(name)} are read as one level, because "factors" lists it as a number. List both as texts to keep them apart.`,
        );
      taken.set(targets[code], text);
      continue;
    }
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

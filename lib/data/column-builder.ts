import type { Keeper } from '../engine/pass.ts';
import { type Summary, summarise } from '../kernels/summary.ts';
import { blankMissing } from './blanks.ts';
import { Dictionary } from './dictionary.ts';
import { levelName } from './factor.ts';
import type { StoredRows } from './frame.ts';
import { precisionOf, restoreDecimals } from './narrow-floats.ts';
import type { Column, NumericColumn } from './table.ts';
import { emptyTally, tallyValues, type ValueTally } from './value-tally.ts';
import type { Wanted } from './wanted.ts';

/** What a range of rows shows of one column. It is plain data. */
export interface Findings {
  /** The kind of the first rows, and the kinds of all that have values. */
  firstKind?: Column['kind'];
  kinds: Set<Column['kind']>;
  /** Some values are held as numbers, and some as codes for texts. */
  hasNumbers: boolean;
  hasCodes: boolean;
  /** A value could not be held as a number. */
  needsText: boolean;
  /** Of the values held as numbers. */
  tally: ValueTally;
  /** By code: its text, its number of rows, and the first of them. */
  texts: string[];
  counts: Float64Array;
  firstRows: Float64Array;
  /** For texts that the file has as numbers. */
  numbers: Map<string, number>;
  /** The texts are in no order that means anything. */
  unordered: boolean;
  floatBytes?: 2 | 4;
  /** Some doubles have fractions that single precision holds; some have more; some were restored as if they were single. */
  single: boolean;
  double: boolean;
  restored: boolean;
}

const isNumber = (value: number) => !Number.isNaN(value);

/** Gathers one column of a range of rows, block by block, from whichever reader. */
export class ColumnBuilder {
  readonly dictionary = new Dictionary();
  readonly found: Findings;
  /** The number of rows that the block will have, if that is known. */
  expected = 0;
  /** The block so far, as numbers or as codes. NaN is missing. */
  private values: Float64Array = new Float64Array(0);
  private size = 0;
  /** Some row of the block has a code. */
  private coded = false;
  /** Some row of the block has a number, of this kind. */
  private numberKind?: NumericColumn['kind'];
  /** Of the whole block so far, if that was needed before it ended. */
  private summary?: Summary;
  private readonly codesOfNumbers = new Map<number, number>();

  /** `first` is the number of rows before the range. */
  constructor(
    readonly wanted: Wanted,
    private first: number,
    private readonly keeper?: Pick<Keeper, 'room'>,
  ) {
    this.found = {
      ...{ kinds: new Set(), hasNumbers: false, hasCodes: false, needsText: false, tally: emptyTally() },
      ...{ texts: this.dictionary.texts, counts: new Float64Array(0), firstRows: new Float64Array(0) },
      ...{ numbers: new Map(), unordered: false, single: false, double: false, restored: false },
    };
  }

  /** The column will have to be read again, as texts. */
  get spoilt(): boolean {
    return this.found.needsText || (this.found.hasNumbers && this.found.hasCodes);
  }

  /** Where a reader writes the next rows, before it adds them. Rows known to be numbers go straight to where they are kept. */
  room(count: number, areNumbers = false): Float64Array {
    const end = this.size + count;
    if (end > this.values.length) {
      const length = Math.max(end, this.expected, 2 * this.size);
      const final = areNumbers && length === this.expected && !this.wanted.asText && !this.wanted.levels;
      const larger = (final && this.keeper?.room?.(length)) || new Float64Array(length);
      larger.set(this.values.subarray(0, this.size));
      this.values = larger;
    }
    return this.values.subarray(this.size, end);
  }

  /** Adds the rows just written. `floatBytes` is for floating-point numbers. */
  addNumbers(values: Float64Array, kind: NumericColumn['kind'], floatBytes?: 2 | 4 | 8): void {
    const { found, wanted } = this;
    let summary: Summary | undefined;
    const summaryOf = () => (summary ??= summarise(values));
    const narrow = kind === 'number' ? this.narrowness(values, summaryOf, floatBytes) : undefined;
    if (narrow && restoreDecimals(values, narrow) && floatBytes === 8) found.restored = true;
    blankMissing({ kind, values, floatBytes: narrow }, wanted.missing);
    if (wanted.asText || wanted.levels) {
      this.addCodes(this.codeNumbers(values, kind), { kind });
      return;
    }
    if (!this.add(values, kind)) return;
    if (values.length === this.size && !narrow && wanted.missing.length === 0) this.summary = summary;
    found.hasNumbers = true;
    this.numberKind = kind;
  }

  /** Adds the rows just written, which are codes in `dictionary`. They are `ordered` if its order is the levels'. */
  addCodes(codes: Float64Array, { ordered, kind = 'factor' }: { ordered?: boolean; kind?: Column['kind'] } = {}): void {
    if (!this.add(codes, kind)) return;
    this.coded = true;
    this.found.hasCodes = true;
    this.found.unordered ||= !ordered;
  }

  /** Replaces numbers by the codes of their names. */
  codeNumbers(values: Float64Array, kind: NumericColumn['kind']): Float64Array {
    for (let i = 0; i < values.length; i++)
      if (!Number.isNaN(values[i])) values[i] = this.codesOfNumbers.get(values[i]) ?? this.codeOf(values[i], kind);
    return values;
  }

  /** Ends the block. Codes count from 1 in it, and 0 is missing. Its numbers last until more are added. */
  take(): { rows: StoredRows; summary?: Summary } {
    const values = this.values.subarray(0, this.size);
    const summary = this.numberKind && (this.summary ?? summarise(values));
    if (this.numberKind && summary) tallyValues(this.found.tally, this.numberKind, values, this.first, summary);
    const rows = this.coded && !this.found.hasNumbers ? this.counted(values) : values;
    this.coded = false;
    this.numberKind = undefined;
    this.first += this.size;
    this.size = 0;
    return { rows, summary };
  }

  /** Says that the rows just taken are still in use, so the next block needs memory of its own. */
  leave(): void {
    this.values = new Float64Array(0);
  }

  private add(values: Float64Array, kind: Column['kind']): boolean {
    const filled = values.some(isNumber);
    this.found.firstKind ??= kind;
    if (filled) this.found.kinds.add(kind);
    this.size += values.length;
    this.summary = undefined;
    return filled;
  }

  private codeOf(value: number, kind: NumericColumn['kind']): number {
    const text = levelName(kind, value);
    const code = this.dictionary.code(text);
    this.codesOfNumbers.set(value, code);
    if (!this.found.numbers.has(text)) this.found.numbers.set(text, value);
    return code;
  }

  /** Doubles are taken to have been single for as long as they all look it. */
  private narrowness(values: Float64Array, summaryOf: () => Summary, floatBytes?: 2 | 4 | 8): 2 | 4 | undefined {
    const { found, wanted } = this;
    if (floatBytes !== 8) {
      found.floatBytes ??= floatBytes;
      return floatBytes;
    }
    const precision = found.double ? undefined : precisionOf(values, summaryOf);
    if (precision) found[precision] = true;
    return (wanted.wasSingle ?? (found.single && !found.double)) ? 4 : undefined;
  }

  private counted(codes: Float64Array): Uint8Array | Int32Array {
    const { found } = this;
    const distinct = found.texts.length;
    for (const key of ['counts', 'firstRows'] as const) {
      if (found[key].length >= distinct) continue;
      const longer = new Float64Array(Math.max(distinct, 2 * found[key].length));
      longer.set(found[key]);
      found[key] = longer;
    }
    const out = distinct < 256 ? new Uint8Array(codes.length) : new Int32Array(codes.length);
    countCodes(codes, out, found.counts, found.firstRows, this.first);
    return out;
  }
}

function countCodes(
  codes: Float64Array,
  out: Uint8Array | Int32Array,
  counts: Float64Array,
  firstRows: Float64Array,
  first: number,
): void {
  for (let i = 0; i < codes.length; i++) {
    if (Number.isNaN(codes[i])) continue;
    const code = codes[i] | 0;
    if (counts[code]++ === 0) firstRows[code] = first + i;
    out[i] = code + 1;
  }
}

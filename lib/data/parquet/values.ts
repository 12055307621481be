import type { DecodedArray, SchemaElement } from 'hyparquet';
import { convert } from 'hyparquet/src/convert.js';
import { bytesOf } from '../../engine/codec.ts';
import { copyInto } from '../../kernels/copy.ts';
import type { ColumnBuilder } from '../column-builder.ts';
import { anyRounded, divide, putIntegers } from '../integers.ts';
import { restoreDecimals } from '../narrow-floats.ts';
import type { Column, NumericColumn } from '../table.ts';
import type { Page } from './pages.ts';

/** How a column is stored. It is plain data. */
export interface ParquetColumn {
  element: SchemaElement;
  /** It is a factor, and its dictionary pages have the levels in their order or in none. */
  category?: 'ordered' | 'unordered';
  /** From the Arrow schema: the levels of a polars Enum, and how many units of a duration make a day. */
  levels?: string[];
  perDay?: number;
}

const PER_DAY = { MILLIS: 86_400e3, MICROS: 86_400e6, NANOS: 86_400e9 };

function kindOf({ type, converted_type: converted, logical_type: logical }: SchemaElement): Column['kind'] {
  if (type === 'BOOLEAN') return 'boolean';
  if (type === 'INT96' || converted === 'DATE' || converted?.startsWith('TIMESTAMP') || logical?.type === 'TIMESTAMP')
    return 'date';
  return type?.endsWith('BYTE_ARRAY') && converted !== 'DECIMAL' && logical?.type !== 'FLOAT16' ? 'factor' : 'number';
}

/** How many of an integer's units make a day, if it is a date, a time or a duration. */
function unitsPerDay({ element, perDay }: ParquetColumn): number | undefined {
  const { converted_type: converted, logical_type: logical } = element;
  if (converted === 'DATE') return 1;
  const unit = /^TIME(?:STAMP)?_(MILLIS|MICROS)$/.exec(converted ?? '')?.[1] as 'MILLIS' | 'MICROS' | undefined;
  if (logical?.type === 'TIME' || logical?.type === 'TIMESTAMP') return PER_DAY[logical.unit];
  return unit ? PER_DAY[unit] : perDay;
}

const INT96_PARSERS = { timestampFromNanoseconds: (nanoseconds: bigint) => Number(nanoseconds) / PER_DAY.NANOS };

function pick(numbers: Float64Array, picks: Int32Array, from: number, out: Float64Array): void {
  for (let i = 0; i < out.length; i++) {
    const at = picks[from + i];
    if (at >= numbers.length) throw new RangeError('a value is outside its dictionary');
    out[i] = at < 0 ? Number.NaN : numbers[at];
  }
}

/** Turns one column's pages into numbers or codes for its builder. */
export class ValueDecoder {
  private readonly kind: Column['kind'];
  private readonly perDay?: number;
  private readonly floatBytes?: 2 | 4 | 8;
  /** Its 64-bit integers are kept as texts, since some are too long for a double. */
  private readonly spelt: boolean;
  /** The pages that use a dictionary share it, so it is translated once. */
  private last: { stored?: DecodedArray; numbers: Float64Array } = { numbers: new Float64Array(0) };

  constructor(
    private readonly column: ParquetColumn,
    private readonly builder: ColumnBuilder,
  ) {
    const { type, logical_type: logical, converted_type: converted } = column.element;
    this.kind = kindOf(column.element);
    this.perDay = unitsPerDay(column);
    this.floatBytes = type === 'DOUBLE' ? 8 : type === 'FLOAT' ? 4 : logical?.type === 'FLOAT16' ? 2 : undefined;
    this.spelt = type === 'INT64' && !this.perDay && converted !== 'DECIMAL' && builder.wanted.asText === true;
    for (const level of column.levels ?? []) builder.dictionary.code(level);
  }

  get givesNumbers(): boolean {
    return this.kind !== 'factor' && !this.column.category && !this.spelt;
  }

  /** Writes a page's rows, from the row `from`, until `out` is full. */
  put({ values: stored, picks, doubles }: Page, from: number, out: Float64Array): void {
    if (doubles) {
      copyInto(out, doubles.subarray(8 * from, 8 * (from + out.length)));
      this.coded(out);
      return;
    }
    if (stored !== this.last.stored) this.last = { stored, numbers: this.translate(stored) };
    const { numbers } = this.last;
    if (picks) pick(numbers, picks, from, out);
    else if (numbers.length >= from + out.length) copyInto(out, numbers.subarray(from, from + out.length));
    else throw new RangeError('a page is shorter than it claims');
  }

  /** Hands the builder the rows that were written. */
  add(out: Float64Array): void {
    if (this.givesNumbers) this.builder.addNumbers(out, this.kind as NumericColumn['kind'], this.floatBytes);
    else this.builder.addCodes(out, { ordered: this.column.category === 'ordered' });
  }

  /** A dictionary is coded whole, so its order is the order of the codes. */
  private translate(stored: DecodedArray): Float64Array {
    const { dictionary, found } = this.builder;
    const { element } = this.column;
    const numbers = new Float64Array(stored.length);
    if (this.kind === 'factor') {
      for (let k = 0; k < numbers.length; k++) numbers[k] = dictionary.codeOfBytes(stored[k]);
      return numbers;
    }
    const annotations = { element, parsers: INT96_PARSERS } as unknown as Parameters<typeof convert>[1];
    const data = this.perDay && element.type !== 'INT96' ? stored : convert(stored, annotations);
    if (this.spelt) return numbers.map((_, k) => dictionary.code(String(data[k])));
    if (data instanceof BigInt64Array) putIntegers(bytesOf(data), 8, true, numbers);
    else if (typeof data[0] === 'bigint') for (let k = 0; k < numbers.length; k++) numbers[k] = Number(data[k]);
    else numbers.set(data as ArrayLike<number>);
    if (this.perDay && element.type !== 'INT96') divide(numbers, this.perDay);
    else if (typeof data[0] === 'bigint' && anyRounded(numbers)) found.needsText = true;
    return this.coded(numbers);
  }

  /** Numbers as codes, if the column is a category of them. */
  private coded(numbers: Float64Array): Float64Array {
    if (!this.column.category || this.kind === 'factor') return numbers;
    if (this.floatBytes && this.floatBytes !== 8) restoreDecimals(numbers, this.floatBytes);
    return this.builder.codeNumbers(numbers, this.kind);
  }
}

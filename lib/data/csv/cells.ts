import { InputError, quote } from '../../errors.ts';
import { Dictionary, type Doubles } from '../data-file.ts';
import { parseDecimal } from '../factor.ts';
import type { Column, FactorColumn } from '../table.ts';

const MISSING = ['', 'NA', '.', 'NaN', 'nan'];
/** Cells are kept in runs of this many until the number of rows is known. */
const RUN = 1024;
const INFINITE = /^[+-]?inf(inity)?$/i;
/** Such as 1.234 or 12,500: a decimal, or a whole number with a thousands separator. */
const COULD_BE_THOUSANDS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const ISO_DATE = /^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/;

/** What a column has shown of one decimal mark: a cell with it, and whether any cell can only be a decimal. */
interface Mark {
  example?: string;
  row: number;
  certain: boolean;
}

/** One column's cells, as numbers until one is not. */
export class CellReader {
  readonly marks: Record<'.' | ',', Mark> = { '.': { row: 0, certain: false }, ',': { row: 0, certain: false } };
  /** A word came after numbers, whose spelling is gone: the column has to be read again, as text. */
  needsRereading = false;
  private readonly runs: Float64Array[] = [];
  private dictionary?: Dictionary;
  private sawNumber = false;
  private readonly missing: Set<string>;

  constructor(
    readonly name: string,
    missing: readonly string[],
    levels: readonly string[],
    asText = false,
  ) {
    this.missing = new Set([...MISSING.filter((text) => !levels.includes(text)), ...missing]);
    if (asText) this.dictionary = new Dictionary();
  }

  add(text: string, row: number): void {
    if (this.needsRereading) return;
    if (row % RUN === 0) this.runs.push(new Float64Array(RUN));
    let value = this.dictionary ? Number.NaN : this.number(text, row);
    if (!Number.isNaN(value)) this.sawNumber = true;
    else if (!this.missing.has(text)) {
      this.needsRereading = this.sawNumber;
      this.dictionary ??= new Dictionary();
      value = this.dictionary.code(text);
    }
    this.runs[this.runs.length - 1][row % RUN] = value;
  }

  private number(text: string, row: number): number {
    let value = parseDecimal(text);
    let mark = this.marks['.'];
    if (Number.isNaN(value)) {
      if (INFINITE.test(text)) return Number.POSITIVE_INFINITY;
      value = parseDecimal(text.replace(',', '.').replace('−', '-'));
      if (text.includes(',')) mark = this.marks[','];
    }
    // Identifiers this long would be rounded into each other.
    if (Math.abs(value) >= 2 ** 53 && /^[+-]?\d+$/.test(text)) return Number.NaN;
    if (!mark.certain && !Number.isNaN(value) && /[.,]/.test(text)) {
      mark.certain = !COULD_BE_THOUSANDS.test(text);
      if (mark.example === undefined) Object.assign(mark, { example: text, row });
    }
    return value;
  }

  /** Gives up the cells that were read. */
  column(rows: number, doubles: Doubles): Column {
    const values = this.dictionary ? new Float64Array(rows) : doubles(rows);
    for (const [k, run] of this.runs.splice(0).entries()) values.set(run.subarray(0, rows - k * RUN), k * RUN);
    if (!this.dictionary) return { kind: 'number', values };
    return typed(
      this.dictionary.column(
        Int32Array.from(values, (code) => (Number.isNaN(code) ? -1 : code)),
        false,
      ),
    );
  }
}

/** Booleans and ISO dates, where every text of a column is one. */
function typed(column: FactorColumn): Column {
  const { levels, codes } = column;
  const spread = (numbers: number[]) => Float64Array.from(codes, (code) => numbers[code] ?? Number.NaN);
  if (levels.every((level) => /^(true|false)$/i.test(level)) || levels.join() === 'F,T') {
    return { kind: 'boolean', values: spread(levels.map((level) => Number(/^t/i.test(level)))) };
  }
  const days = levels.map((level) => {
    const match = ISO_DATE.exec(level);
    return match
      ? Date.parse(level.replace(' ', 'T') + (level.length > 10 && !match[1] ? 'Z' : '')) / 86_400_000
      : Number.NaN;
  });
  return days.some(Number.isNaN) ? column : { kind: 'date', values: spread(days) };
}

/** Refuses to guess whether 1,234 or 1.234 is about one or about a thousand, unless the file shows which. */
export function checkDecimalMarks(readers: readonly CellReader[], delimiter: string): void {
  const shown = (mark: '.' | ',') => readers.some(({ marks }) => marks[mark].certain);
  const usual = delimiter === ';' ? ',' : '.';
  for (const { name, marks } of readers) {
    for (const [mark, other] of [
      ['.', ','],
      [',', '.'],
    ] as const) {
      const { example, row, certain } = marks[mark];
      if (example === undefined || certain || (!shown(other) && (mark === usual || shown(mark)))) continue;
      throw new InputError(
        'ambiguous-number',
        `${quote(name)} has ${quote(example)} in row ${row + 1}, where ${quote(mark)} could be a decimal mark or a thousands separator.`,
        'Export numbers without thousands separators: with commas between fields and a decimal point, or as Parquet.',
      );
    }
  }
}

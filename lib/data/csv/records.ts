import Papa from 'papaparse';
import { InputError, quote } from '../../errors.ts';
import { decodeText, type Encoding, type Pieces } from '../encoding.ts';
import { corrupt } from '../source.ts';

export interface CsvText {
  name: string;
  bytes(): Pieces;
  encoding: Encoding;
}

export interface CsvLayout {
  delimiter: string;
  header: string[];
  /** How many records come before the header. */
  skipped: number;
  /** How many of those have any text. */
  titles: number;
}

const DELIMITERS = [',', ';', '\t', '|'];
const LONGEST_RECORD = 2 ** 24;

function parse(text: string, delimiter: string, more: boolean): Papa.ParseResult<string[]> {
  return new Papa.Parser({ delimiter, newline: '\n' }).parse(text, 0, more);
}

/** The text without the padding before an opening quotation mark, behind which the parser would not see the mark. */
function unpadQuotes(text: string, delimiter: string): string {
  const own = `\\u${delimiter.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const [start, pad] = [`(^|[\\n${own}])`, `[^\\S\\n${own}]`];
  if (!text.includes('"') || !new RegExp(`${start}${pad}+"`).test(text)) return text;
  // Every quoted field is matched whole, so that nothing inside one is touched.
  return text.replace(new RegExp(`${start}${pad}*((?:"[^"]*(?:"|$))+)`, 'g'), '$1$2');
}

export function isBlank(cell: string): boolean {
  return cell.trim() === '';
}

/** Every record, in batches. */
export async function* readRecords({ name, bytes, encoding }: CsvText, delimiter: string): AsyncIterable<string[][]> {
  let rest = '';
  let unfinished = 0;
  let done = 0;
  const take = (more: boolean) => {
    rest = unpadQuotes(rest, delimiter);
    const { data, errors, meta } = parse(rest, delimiter, more);
    // An error in the unfinished last record may be only that its end has not come yet.
    const bad =
      errors.find(({ row }) => (row ?? 0) < data.length)?.row ??
      (rest.length - meta.cursor > LONGEST_RECORD ? data.length : undefined);
    if (bad !== undefined)
      throw corrupt({ name }, `a quotation mark on line ${done + bad + 1} is never closed, or stands inside a field`);
    rest = rest.slice(meta.cursor);
    done += data.length;
    return data;
  };
  for await (const piece of decodeText(bytes(), encoding)) {
    rest += piece;
    // An unfinished record is parsed again only when it has doubled, so that a long one takes linear time.
    if (rest.length < 2 * unfinished) continue;
    yield take(true);
    unfinished = rest.length;
  }
  if (rest.length > unfinished) yield take(true);
  // Old programs end a text file with Ctrl-Z.
  if (rest.endsWith('\x1a')) rest = rest.slice(0, -1);
  if (rest) yield take(false);
}

/** The most frequent of the numbers, the larger on a tie, with its count. */
function mode(numbers: number[]): [value: number, count: number] {
  const counts = new Map<number, number>();
  for (const value of numbers) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0];
}

/** Finds the delimiter and the header from the start of the file. */
export async function readLayout({ name, bytes, encoding }: CsvText): Promise<CsvLayout> {
  let start = '';
  let more = false;
  for await (const piece of decodeText(bytes(), encoding)) {
    more = start.length > LONGEST_RECORD || start.split('\n', 51).length > 50;
    if (more) break;
    start += piece;
  }
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what text does not have
  if (/[\x00-\x08\x0e-\x19]/.test(start)) {
    throw new InputError(
      'unsupported-file',
      `${quote(name)} is not a Parquet, Arrow or CSV file.`,
      'Export it in one of those formats. If it is one, its start is damaged.',
    );
  }
  const declared = /^"?sep=(.)"?\n/i.exec(start)?.[1];
  const readings = (declared ? [declared] : DELIMITERS).map((delimiter) => {
    const records = parse(unpadQuotes(start, delimiter), delimiter, more).data.slice(0, 200);
    const filled = records.filter((record) => !record.every(isBlank));
    const [width, agreeing] = mode(filled.map((record) => record.length));
    // Spreadsheets pad a title with delimiters, so a header is known by having most of its cells filled.
    const [used] = mode(filled.map((record) => record.findLastIndex((cell) => !isBlank(cell)) + 1));
    const isHeader = (record: string[]) => {
      const named = record.filter((cell) => !isBlank(cell)).length;
      return (
        record.length >= used &&
        (named > used / 2 || (named > 0 && used === 2 && isBlank(record[0]))) &&
        !/^(# |sep=)/.test(record[0])
      );
    };
    const skipped = records.findIndex(isHeader);
    // Decimal commas split the rows of a semicolon file evenly too, but not its header.
    const fits = skipped >= 0 && records[skipped].some((cell) => /\p{L}/u.test(cell)) && width > 1;
    const titles = records
      .slice(declared ? 1 : 0, Math.max(skipped, 0))
      .filter((record) => !record.every(isBlank)).length;
    return {
      delimiter,
      skipped,
      titles,
      header: records[skipped]?.map((cell) => cell.trim()) ?? [],
      merit: fits ? agreeing / filled.length - titles / 100 + width / 1e6 : 0,
    };
  });
  const best = readings.reduce((a, b) => (b.merit > a.merit ? b : a));
  if (best.skipped < 0)
    throw new InputError(
      'empty-file',
      `${quote(name)} has no header.`,
      'Give the columns their names in the first line.',
    );
  return best;
}

import { InputError, plural, quote } from '../../errors.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import type { DataFile, ReadHints } from '../data-file.ts';
import { detectEncoding } from '../encoding.ts';
import type { ByteSource } from '../source.ts';
import { csvBytes } from './bytes.ts';
import { CellReader, checkDecimalMarks } from './cells.ts';
import { type CsvLayout, type CsvText, isBlank, readLayout, readRecords } from './records.ts';

/** Hands every row's cells to their readers. `gaps` lists, for each empty line, how many rows came before it. */
async function readRows(
  text: CsvText,
  { delimiter, header, skipped }: CsvLayout,
  readers: [number, CellReader][],
  hints: ReadHints,
) {
  const width = header.findLastIndex((name) => name !== '') + 1;
  const gaps: number[] = [];
  let emptyRows = 0;
  let rows = 0;
  let line = 0;
  for await (const records of readRecords(text, delimiter)) {
    hints.reserve(rows + records.length);
    for (const record of records) {
      if (line++ <= skipped) continue;
      if (record.every(isBlank)) {
        gaps.push(rows);
        if (record.length > 1) emptyRows++;
        continue;
      }
      if (record.length < width || (record.length > header.length && !record.slice(header.length).every(isBlank))) {
        throw new InputError(
          'ragged-row',
          `Line ${line} of ${quote(text.name)} has ${plural(record.length, 'field')}, but its header has ${width}.`,
          `Put in quotes any field that holds ${quote(delimiter === '\t' ? 'a tab' : delimiter)}, remove notes below the table, and check that the file is not cut off.`,
        );
      }
      for (const [position, reader] of readers) reader.add(record[position].trim(), rows);
      rows++;
    }
  }
  return {
    rows,
    emptyRows,
    lineOf: (row: number) => skipped + 2 + row + gaps.filter((before) => before <= row).length,
  };
}

export async function openCsv(source: ByteSource, gzipped: boolean): Promise<DataFile> {
  const bytes = await csvBytes(source, gzipped);
  const text = { name: source.name, bytes, encoding: await detectEncoding(bytes()) };
  const layout = await readLayout(text);
  checkLimit(
    'The number of columns',
    layout.header.length,
    LIMITS.columns,
    'Write only the columns that the job needs.',
  );
  return {
    format: 'csv',
    names: layout.header.slice(0, layout.header.findLastIndex((name) => name !== '') + 1),
    nested: new Map(),
    async read(wanted, hints) {
      const { ledger } = hints;
      const reader = (name: string, asText?: boolean) =>
        new CellReader(name, hints.missing(name), hints.levels(name), asText);
      const first = wanted.map(([position, name]): [number, CellReader] => [position, reader(name)]);
      const { rows, emptyRows, lineOf } = await readRows(text, layout, first, hints);
      const readers = first.map(([position, own]): [number, CellReader] => [
        position,
        own.needsRereading ? reader(own.name, true) : own,
      ]);
      const again = readers.filter(([, own], k) => own !== first[k][1]);
      if (again.length > 0) await readRows(text, layout, again, hints);
      checkDecimalMarks(
        readers.map(([, own]) => own),
        layout.delimiter,
      );

      if (layout.titles > 0)
        ledger.warn(
          'csv-title',
          `Line ${layout.skipped + 1} is read as the header, and the ${plural(layout.titles, 'line')} above it as a title.`,
        );
      if (emptyRows > 0) ledger.warn('csv-empty-rows', `Skipped ${plural(emptyRows, 'row')} with every cell empty.`);
      if (text.encoding === 'windows-1252')
        ledger.warn(
          'csv-encoding',
          'The file is not UTF-8, so it is read as Windows-1252. Check the spelling of any accented levels.',
        );
      return { rows, lineOf, columns: readers.map(([, own]) => own.column(rows, hints.doubles)) };
    },
  };
}

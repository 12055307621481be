import { InputError, quote } from '../errors.ts';
import type { DataFile } from './data-file.ts';
import { type ByteSource, guarded, readRange } from './source.ts';

/** Formats that people upload by mistake, by how they start. */
const FOREIGN: [RegExp, string][] = [
  [/^PK.{2}[^,;\t]{2}[^ -~]/s, 'a ZIP archive or an Excel workbook'],
  [/^\xd0\xcf/, 'an old Excel workbook'],
  [/^<stata_dta>/, 'a Stata file'],
  [/^\$FL[23]/, 'an SPSS file'],
  [/^HEADER RECORD\*/, 'a SAS transport file'],
  [/^FEA1/, 'Feather version 1'],
  [/^PARE[^ -~]/, 'encrypted Parquet'],
  [/^\s*(\{\s*"|\[\s*\{)/, 'JSON'],
];

async function openByContent(source: ByteSource): Promise<DataFile> {
  const start = Buffer.from(await readRange(source, 0, Math.min(source.size, 32))).toString('latin1');
  // A CSV header can start with these letters too, but goes on as text.
  if (/^PAR1($|[^ -~\t\r\n])/.test(start)) return (await import('./parquet/index.ts')).openParquet(source);
  if (start.startsWith('ARROW1\0')) return (await import('./arrow/index.ts')).openArrow(source, true);
  if (start.startsWith('\xff\xff\xff\xff')) return (await import('./arrow/index.ts')).openArrow(source, false);
  const foreign = FOREIGN.find(([pattern]) => pattern.test(start))?.[1];
  if (foreign)
    throw new InputError(
      'unsupported-file',
      `${quote(source.name)} is ${foreign}.`,
      'Export the table as Parquet, Arrow or CSV.',
    );
  return (await import('./csv/index.ts')).openCsv(source, start.startsWith('\x1f\x8b'));
}

/** Opens a file as what its bytes say it is, whatever its extension. */
export async function openFile(unguarded: ByteSource): Promise<DataFile> {
  if (unguarded.size === 0)
    throw new InputError(
      'empty-file',
      `${quote(unguarded.name)} is empty.`,
      'Write the file again, and check that the copy or upload finished.',
    );
  const { source, decode } = guarded(unguarded);
  const file = await decode(() => openByContent(source));
  return { ...file, read: (wanted, hints) => decode(() => file.read(wanted, hints)) };
}

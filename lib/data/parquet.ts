import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import {
  type Compressors,
  type FileMetaData,
  parquetMetadataAsync,
  parquetScan,
  parquetSchema,
  type SchemaElement,
  snappyUncompress,
} from 'hyparquet';
import { InputError, quote } from '../errors.ts';
import { checkLimit, LIMITS } from '../limits.ts';
import type { Field } from './arrow/metadata.ts';
import { type DataFile, Dictionary, textOfBytes, WholeNumbers } from './data-file.ts';
import { asFactor } from './factor.ts';
import { type ByteSource, readRange } from './source.ts';
import type { Column } from './table.ts';

const PER_DAY = { MILLIS: 86_400e3, MICROS: 86_400e6, NANOS: 86_400e9 };

/** The codecs that the file uses, each refusing a page that claims to be larger than its whole column chunk. */
async function loadCodecs(metadata: FileMetaData, bytes: number): Promise<Compressors> {
  const chunks = metadata.row_groups.flatMap((group) => group.columns.flatMap(({ meta_data }) => meta_data ?? []));
  const most = chunks.reduce((largest, chunk) => Math.max(largest, Number(chunk.total_uncompressed_size)), 2 ** 24);
  const uses = (codec: string) => chunks.some((chunk) => chunk.codec.startsWith(codec));
  // The package of all codecs is slow to load. For a small file, hyparquet's own Snappy is soon enough.
  const needsAll = uses('LZ4') || (uses('SNAPPY') && bytes > 2 ** 22);
  const zstd = uses('ZSTD') ? await import('fzstd') : undefined;
  const codecs: Compressors = {
    SNAPPY(input, length) {
      const out = new Uint8Array(length);
      snappyUncompress(input, out);
      return out;
    },
    ...(needsAll && (await import('hyparquet-compressors')).compressors),
    ...(zstd && { ZSTD: (input) => zstd.decompress(input) }),
    GZIP: (input, length) => gunzipSync(input, { maxOutputLength: length || 1 }),
    BROTLI: (input, length) => brotliDecompressSync(input, { maxOutputLength: length || 1 }),
  };
  return Object.fromEntries(
    Object.entries(codecs).map(([name, decode]) => [
      name,
      (input: Uint8Array, length: number) => {
        if (length > most) throw new RangeError('a page is larger than its column');
        return length === 0 ? new Uint8Array(0) : decode(input, length);
      },
    ]),
  );
}

/** R, pandas and polars record their own types beside Parquet's, and only there is a factor told from text. */
async function arrowFields(metadata: FileMetaData): Promise<Field[]> {
  const encoded = metadata.key_value_metadata?.find(({ key }) => key === 'ARROW:schema')?.value;
  if (!encoded) return [];
  const bytes = Buffer.from(encoded, 'base64');
  const { decodeMessage } = await import('./arrow/metadata.ts');
  return decodeMessage(bytes.subarray(bytes.readInt32LE(0) === -1 ? 8 : 4)).fields ?? [];
}

function kindOf({ type, converted_type: converted, logical_type: logical }: SchemaElement): Column['kind'] {
  if (type === 'BOOLEAN') return 'boolean';
  if (type === 'INT96' || converted === 'DATE' || converted?.startsWith('TIMESTAMP') || logical?.type === 'TIMESTAMP')
    return 'date';
  return type?.endsWith('BYTE_ARRAY') && converted !== 'DECIMAL' && logical?.type !== 'FLOAT16' ? 'factor' : 'number';
}

/** How many of a time's or a duration's units make a day. */
function unitsPerDay(
  { converted_type: converted, logical_type: logical }: SchemaElement,
  field?: Field,
): number | undefined {
  if (logical?.type === 'TIME') return PER_DAY[logical.unit];
  if (converted === 'TIME_MILLIS' || converted === 'TIME_MICROS')
    return PER_DAY[converted === 'TIME_MILLIS' ? 'MILLIS' : 'MICROS'];
  return field?.layout?.kind === 'int' && !field.layout.date ? field.layout.perDay : undefined;
}

export async function openParquet(source: ByteSource): Promise<DataFile> {
  const file = {
    byteLength: source.size,
    slice: async (start: number, end?: number) =>
      (await readRange(source, start, Math.min(end ?? source.size, source.size))).buffer,
  };
  const metadata = await parquetMetadataAsync(file, { geoparquet: false });
  const { children } = parquetSchema(metadata);
  checkLimit('The number of columns', children.length, LIMITS.columns, 'Write only the columns that the job needs.');
  for (const element of metadata.schema) {
    // Some writers give only the newer annotation, which the decoder does not look at for these two.
    const logical = element.logical_type;
    if (logical?.type === 'DECIMAL') Object.assign(element, { converted_type: 'DECIMAL', scale: logical.scale });
    if (logical?.type === 'DATE') element.converted_type = 'DATE';
  }
  const rows = metadata.row_groups.reduce((sum, group) => sum + Number(group.num_rows), 0);

  async function readColumn(
    element: SchemaElement,
    field: Field | undefined,
    compressors: Compressors,
  ): Promise<Column> {
    const kind = kindOf(element);
    const dictionary = new Dictionary();
    for (const level of field?.levels ?? []) dictionary.code(level);
    // Texts become codes as they are decoded. A dictionary page comes first, so its order is the order of the codes.
    const intern = (bytes?: Uint8Array) => bytes && dictionary.code(textOfBytes(bytes));
    const inDays = (perDay: number) => (value?: bigint | number) =>
      value === undefined || value === null ? value : Number(value) / perDay;
    const parsers = {
      stringFromBytes: intern,
      jsonFromBytes: intern,
      uuidFromBytes: intern,
      dateFromDays: inDays(1),
      timestampFromMilliseconds: inDays(PER_DAY.MILLIS),
      timestampFromMicroseconds: inDays(PER_DAY.MICROS),
      timestampFromNanoseconds: inDays(PER_DAY.NANOS),
    };
    const scan = await parquetScan({ file, metadata, columns: [element.name], compressors, parsers });
    const whole = new WholeNumbers(new Float64Array(rows));
    const { values } = whole;
    const perDay = unitsPerDay(element, field);
    for (const range of scan.ranges) {
      const data = await scan.readColumn({ column: element.name, ...range });
      if (data.length !== range.rowEnd - range.rowStart) throw new RangeError('a column is shorter than its row group');
      if (data instanceof Float64Array || data instanceof Float32Array || data instanceof Int32Array)
        values.set(data, range.rowStart);
      else {
        for (let i = 0, row = range.rowStart; i < data.length; i++, row++) {
          const value = data[i];
          if (typeof value === 'number') values[row] = value;
          else if (typeof value === 'bigint' && !perDay) whole.set(row, value);
          else values[row] = value instanceof Uint8Array ? (intern(value) as number) : Number(value ?? Number.NaN);
        }
      }
    }
    if (kind === 'factor')
      return dictionary.column(
        Int32Array.from(values, (code) => (Number.isNaN(code) ? -1 : code)),
        field?.dictionary?.ordered ?? false,
      );
    if (perDay) return { kind, values: values.map((value) => value / perDay) };
    const column = kind === 'number' ? whole.column() : { kind, values };
    return field?.dictionary ? asFactor(column) : column;
  }

  return {
    format: 'parquet',
    names: children.map(({ element }) => element.name),
    nested: new Map(
      children.flatMap(({ element, children: inner }, position) =>
        inner.length > 0 ||
        element.repetition_type === 'REPEATED' ||
        ['BSON', 'INTERVAL'].includes(element.converted_type ?? '')
          ? [[position, element.converted_type ?? 'nested']]
          : [],
      ),
    ),
    async read(wanted, hints) {
      hints.reserve(rows);
      const names = wanted.map(([position]) => children[position].element.name);
      for (const { meta_data: chunk } of metadata.row_groups.flatMap((group) => group.columns)) {
        if (!chunk || !names.includes(chunk.path_in_schema[0])) continue;
        checkLimit(
          'The decompressed size of one column chunk',
          Number(chunk.total_uncompressed_size),
          LIMITS.decompressedBytes,
          'Write the file with smaller row groups.',
        );
        if (chunk.codec === 'LZO')
          throw new InputError(
            'unsupported-file',
            `${quote(source.name)} is compressed with LZO.`,
            'Write it with Snappy or ZSTD.',
          );
      }
      const [compressors, fields] = await Promise.all([loadCodecs(metadata, source.size), arrowFields(metadata)]);
      const columns: Column[] = [];
      for (const [position] of wanted) {
        const { element } = children[position];
        columns.push(
          await readColumn(
            element,
            fields.find(({ name }) => name === element.name),
            compressors,
          ),
        );
      }
      return { rows, columns };
    },
  };
}

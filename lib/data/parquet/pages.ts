import zlib from 'node:zlib';
import type {
  ColumnMetaData,
  Compressors,
  DataReader,
  DecodedArray,
  Encoding,
  PageHeader,
  SchemaElement,
} from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage, readDataPage } from 'hyparquet/src/datapage.js';
import { readVarInt } from 'hyparquet/src/thrift.js';

// The pages of a flat column. hyparquet decodes their values. Its own loop over them checks no checksum, reads a bad
// dictionary index as null, and lets a damaged run length exhaust the memory.

export interface Page {
  rows: number;
  /** As stored. Pages that use the dictionary share one array. */
  values: DecodedArray;
  /** Each row's place in `values`, or −1 for null. It is absent where they are in order and none is null. */
  picks?: Int32Array;
}

const readerOf = (bytes: Uint8Array): DataReader => ({
  view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
  offset: 0,
});

function part(bytes: Uint8Array, start: number, length: number): Uint8Array {
  if (!(length >= 0 && start + length <= bytes.length)) throw new RangeError('a page has an impossible length');
  return bytes.subarray(start, start + length);
}

/** Parquet's hybrid of runs and packed bits. */
export function decodeRuns(bytes: Uint8Array, width: number, count: number): Int32Array {
  if (!(width <= 31)) throw new RangeError('a page has an impossible bit width');
  const out = new Int32Array(count);
  const reader = readerOf(bytes);
  const size = 2 ** width;
  for (let done = 0; done < count && width > 0; ) {
    const header = readVarInt(reader) >>> 0;
    const packed = header % 2 === 1;
    const end = Math.min(count, done + (header >>> 1) * (packed ? 8 : 1));
    const run = part(bytes, reader.offset, Math.ceil(((packed ? end - done : 1) * width) / 8));
    reader.offset += run.length;
    if (packed) unpack(run, width, out.subarray(done, end));
    else out.fill(run.reduceRight((value, byte) => value * 256 + byte, 0) % size, done, end);
    done = end;
  }
  return out;
}

function unpack(run: Uint8Array, width: number, out: Int32Array): void {
  const mask = 2 ** width - 1;
  for (let i = 0, at = 0, skip = 0; i < out.length; i++) {
    let value = run[at] >> skip;
    for (let have = 8 - skip, next = at + 1; have < width; have += 8) value |= run[next++] << have;
    out[i] = value & mask;
    at += (skip + width) >> 3;
    skip = (skip + width) & 7;
  }
}

export class PageReader {
  private dictionary?: DecodedArray;

  constructor(
    private readonly element: SchemaElement,
    private readonly chunk: ColumnMetaData,
    private readonly codecs: Compressors,
  ) {}

  /** The data pages of a column chunk that has this many rows. */
  *pages(bytes: Uint8Array, rows: number): Iterable<Page> {
    const reader = readerOf(bytes);
    for (let left = rows; left > 0; ) {
      const header = parquetHeader(reader);
      const body = part(bytes, reader.offset, header.compressed_page_size);
      reader.offset += body.length;
      // Node has had crc32 since 20.15.
      if (header.crc !== undefined && zlib.crc32 && zlib.crc32(body) !== header.crc >>> 0)
        throw new RangeError('a page fails its checksum');
      if (header.type === 'DICTIONARY_PAGE') {
        const [plain, count] = [
          this.inflate(body, header.uncompressed_page_size),
          header.dictionary_page_header?.num_values as number,
        ];
        if (!(count <= 8 * plain.length)) throw new RangeError('a dictionary is shorter than it claims');
        this.dictionary = this.decode(plain, 'PLAIN', count);
      } else if (header.type !== 'INDEX_PAGE') {
        const page = this.dataPage(header, body, left);
        left -= page.rows;
        yield page;
      }
    }
  }

  private inflate(bytes: Uint8Array, length: number): Uint8Array {
    return decompressPage(bytes, length, this.chunk.codec, this.codecs);
  }

  private decode(bytes: Uint8Array, encoding: Encoding, count: number): DecodedArray {
    if (count === 0) return [];
    // With no schema path there are no levels, and the bytes are the values alone.
    const column = { type: this.chunk.type, element: this.element, schemaPath: [] } as unknown as Parameters<
      typeof readDataPage
    >[2];
    return readDataPage(
      bytes,
      { num_values: count, encoding, definition_level_encoding: 'RLE', repetition_level_encoding: 'RLE' },
      column,
    ).dataPage;
  }

  /** A page's flags of which rows are present, still encoded, and its values, decompressed. */
  private split(
    { data_page_header_v2: v2, uncompressed_page_size: size }: PageHeader,
    body: Uint8Array,
  ): [levels: Uint8Array, data: Uint8Array] {
    if (v2) {
      const levels = part(body, v2.repetition_levels_byte_length, v2.definition_levels_byte_length);
      const start = v2.repetition_levels_byte_length + levels.length;
      return [
        levels,
        v2.is_compressed === false ? body.subarray(start) : this.inflate(body.subarray(start), size - start),
      ];
    }
    const page = this.inflate(body, size);
    if (this.element.repetition_type === 'REQUIRED') return [page.subarray(0, 0), page];
    const levels = part(page, 4, readerOf(page).view.getUint32(0, true));
    return [levels, page.subarray(4 + levels.length)];
  }

  private dataPage(header: PageHeader, body: Uint8Array, most: number): Page {
    const { num_values: rows = -1, encoding = 'PLAIN' } = header.data_page_header_v2 ?? header.data_page_header ?? {};
    if (!(rows >= 0 && rows <= most)) throw new RangeError('a page has more rows than its row group');
    const [levels, data] = this.split(header, body);
    const present = this.element.repetition_type === 'REQUIRED' ? undefined : decodeRuns(levels, 1, rows);
    const count = present ? countOf(present) : rows;

    const page: Page = { rows, values: [] };
    if (count > 0 && encoding.endsWith('_DICTIONARY')) {
      Object.assign(page, { values: this.dictionary ?? [], picks: decodeRuns(data.subarray(1), data[0], count) });
    } else if (count > 0 && encoding === 'RLE') {
      Object.assign(page, { values: [false, true], picks: decodeRuns(data.subarray(4), 1, count) });
    } else page.values = this.decode(data, encoding, count);
    if (present && count < rows) page.picks = spread(present, page.picks);
    return page;
  }
}

function countOf(flags: Int32Array): number {
  let count = 0;
  for (let i = 0; i < flags.length; i++) count += flags[i];
  return count;
}

/** Turns the flags into picks. */
function spread(present: Int32Array, picks?: Int32Array): Int32Array {
  for (let i = 0, k = 0; i < present.length; i++) present[i] = present[i] === 0 ? -1 : picks ? picks[k++] : k++;
  return present;
}

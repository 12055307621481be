import type { CompressionCodec } from 'hyparquet';
import type { ByteSource } from '../../engine/source.ts';
import type { ColumnBuilder } from '../column-builder.ts';
import { columnsCursor } from '../columns-cursor.ts';
import type { Cursor } from '../cursor.ts';
import { loadCodec } from './codecs.ts';
import { type Page, PageReader, PageSpace } from './pages.ts';
import { type ParquetColumn, ValueDecoder } from './values.ts';

/** Where one row group has one column. `size` is its length once decompressed. */
export interface Chunk {
  start: number;
  end: number;
  size: number;
  codec: CompressionCodec;
}

export interface RowGroup {
  /** The number of the file's rows before it. */
  first: number;
  rows: number;
  chunks: Chunk[];
}

export interface ParquetExtract {
  format: 'parquet';
  columns: ParquetColumn[];
  /** Those that have any of the rows from `from` up to `to`. */
  groups: RowGroup[];
  from: number;
  to: number;
}

/** Some writers understate a chunk's size, so a page may always be this large. */
const LEAST_CHUNK = 2 ** 24;

/** A function that adds a column's next rows to its builder. It holds one page at a time. */
function columnReader(
  { columns, groups, from }: ParquetExtract,
  k: number,
  source: ByteSource,
  builder: ColumnBuilder,
) {
  const decoder = new ValueDecoder(columns[k], builder);
  const space = new PageSpace();
  let pages: PageReader | undefined;
  let page: Page = { rows: 0, values: [] };
  let [row, nextGroup] = [from, 0];
  let pageEnd = groups[0]?.first ?? 0;
  let groupEnd = pageEnd;

  async function turnPage(): Promise<void> {
    if (!pages || pageEnd === groupEnd) {
      const { rows, chunks } = groups[nextGroup++];
      const codec = await loadCodec(chunks[k].codec, Math.max(chunks[k].size, LEAST_CHUNK));
      pages = new PageReader(columns[k].element, { ...chunks[k], rows }, source, codec, space);
      groupEnd += rows;
    }
    page = await pages.next(row - pageEnd);
    pageEnd += page.rows;
  }

  return async (count: number) => {
    const out = builder.room(count, decoder.givesNumbers);
    for (let done = 0; done < count; ) {
      while (pageEnd <= row) await turnPage();
      const length = Math.min(count - done, pageEnd - row);
      decoder.put(page, page.rows - (pageEnd - row), out.subarray(done, done + length));
      done += length;
      row += length;
    }
    decoder.add(out);
  };
}

export function parquetCursor(extract: ParquetExtract, source: ByteSource, builders: ColumnBuilder[]): Cursor {
  const readers = builders.map((builder, k) => columnReader(extract, k, source, builder));
  return columnsCursor(readers, extract.to - extract.from, source);
}

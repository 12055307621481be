import { bytesOf } from '../../engine/codec.ts';
import { type ByteSource, readRange } from '../../engine/source.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import type { ColumnBuilder } from '../column-builder.ts';
import { columnsCursor } from '../columns-cursor.ts';
import type { Cursor } from '../cursor.ts';
import { putIntegers } from '../integers.ts';
import { restoreDecimals } from '../narrow-floats.ts';
import { decodeLz4Frame } from './lz4.ts';
import type { Batch, Field, Layout } from './metadata.ts';
import { blankNulls, type Chunk, floatBytesOf, putValues } from './values.ts';

/** Where one batch has one column, or its dictionary. */
export interface Piece {
  /** The number of the file's rows before it. */
  first: number;
  rows: number;
  codec: Batch['codec'];
  hasNulls: boolean;
  buffers: { start: number; length: number }[];
  /** It is a dictionary, in place of the one before or added to it. */
  entries?: 'new' | 'more';
}

export interface ArrowColumn extends Pick<Field, 'dictionary' | 'levels'> {
  layout: Layout;
  pieces: Piece[];
}

export interface ArrowExtract {
  format: 'arrow';
  columns: ArrowColumn[];
  from: number;
  to: number;
}

async function inflate(bytes: Uint8Array, codec: Batch['codec']): Promise<Uint8Array> {
  if (!codec || bytes.length === 0) return bytes;
  const size = Number(new DataView(bytes.buffer).getBigInt64(0, true));
  if (size === -1) return bytes.subarray(8);
  checkLimit(
    'The size of one decompressed buffer',
    size,
    LIMITS.decompressedBytes,
    'Write the file in smaller batches.',
  );
  let out: Uint8Array = new Uint8Array(codec === 'lz4' || size < 0 ? size : 0);
  if (size === 0) return out;
  if (codec === 'lz4') out = out.subarray(0, decodeLz4Frame(bytes.subarray(8), out));
  else out = (await (await import('../zstd.ts')).loadZstd())(bytes.subarray(8), size);
  if (out.length !== size) throw new RangeError('a compressed buffer has the wrong length');
  return out;
}

/** Cuts chunks out of a piece. Of a buffer that is not compressed, it fetches only the rows asked for. */
class PieceReader {
  private readonly whole = new Map<number, Uint8Array>();

  constructor(
    readonly piece: Piece,
    private readonly source: ByteSource,
  ) {}

  async chunk(layout: Layout, from: number, count: number): Promise<Chunk> {
    const chunk = { ...(await this.nulls(from, count)), buffers: [] as Uint8Array[] };
    if (layout.kind === 'null') return chunk;
    if (layout.kind === 'bool') return { ...chunk, buffers: [await this.bits(1, from, count)] };
    const width = 'bytes' in layout ? layout.bytes : 16;
    const first = await this.bytes(1, from * width, (from + count + Number(layout.kind === 'text')) * width);
    chunk.buffers.push(first);
    if (layout.kind === 'text') {
      const offset = (k: number) => putIntegers(first.subarray(k * width), width, true, new Float64Array(1))[0];
      chunk.buffers.push(await this.bytes(2, offset(0), offset(count)));
    } else for (let k = 2; k < this.piece.buffers.length; k++) chunk.buffers.push(await this.buffer(k));
    return chunk;
  }

  /** Uncompressed doubles go from the file straight to their place. */
  async putDoubles(from: number, out: Float64Array): Promise<void> {
    const { start, length } = this.piece.buffers[1];
    if (length < 8 * (from + out.length)) throw new RangeError('a column is shorter than its batch');
    await this.source.readInto(bytesOf(out), start + 8 * from);
    blankNulls(await this.nulls(from, out.length), out);
  }

  private async nulls(from: number, count: number): Promise<Omit<Chunk, 'buffers'>> {
    return { skip: from % 8, validity: this.piece.hasNulls ? await this.bits(0, from, count) : undefined };
  }

  private bits(index: number, from: number, count: number): Promise<Uint8Array> {
    return this.bytes(index, Math.floor(from / 8), Math.ceil((from + count) / 8));
  }

  private async bytes(index: number, from: number, to: number): Promise<Uint8Array> {
    const { start, length } = this.piece.buffers[index];
    const whole = this.piece.codec && (await this.buffer(index));
    if (!(from >= 0 && from <= to && to <= (whole ? whole.length : length)))
      throw new RangeError('a column is shorter than its batch');
    return whole ? whole.subarray(from, to) : readRange(this.source, start + from, start + to);
  }

  private async buffer(index: number): Promise<Uint8Array> {
    const { start, length } = this.piece.buffers[index];
    const bytes =
      this.whole.get(index) ?? (await inflate(await readRange(this.source, start, start + length), this.piece.codec));
    this.whole.set(index, bytes);
    return bytes;
  }
}

function lookUp(entries: readonly number[], keys: Float64Array): void {
  for (let i = 0; i < keys.length; i++) {
    if (Number.isNaN(keys[i])) continue;
    if (!(keys[i] >= 0 && keys[i] < entries.length)) throw new RangeError('a value is outside its dictionary');
    keys[i] = entries[keys[i] | 0];
  }
}

/** A function that adds a column's next rows to its builder. */
function columnReader(column: ArrowColumn, from: number, source: ByteSource, builder: ColumnBuilder) {
  const { layout, dictionary, pieces } = column;
  const floatBytes = floatBytesOf(layout);
  const areNumbers = !dictionary && (layout.kind === 'float' || layout.kind === 'int');
  for (const level of column.levels ?? []) builder.dictionary.code(level);
  let entries: number[] = [];
  let reader: PieceReader | undefined;
  let [row, next] = [from, 0];

  /** A dictionary column is a factor, even where its values are numbers, as a pandas category of integers is. */
  async function readEntries(own: PieceReader): Promise<number[]> {
    const codes = new Float64Array(own.piece.rows);
    if (codes.length === 0) return [];
    const kind = putValues(layout, await own.chunk(layout, 0, codes.length), codes, builder);
    if (floatBytes && floatBytes !== 8) restoreDecimals(codes, floatBytes);
    return [...(kind === 'factor' ? codes : builder.codeNumbers(codes, kind))];
  }

  async function readerOfRow(): Promise<PieceReader> {
    while (!reader || reader.piece.entries || reader.piece.first + reader.piece.rows <= row) {
      reader = new PieceReader(pieces[next++], source);
      if (reader.piece.entries)
        entries = (reader.piece.entries === 'more' ? entries : []).concat(await readEntries(reader));
    }
    return reader;
  }

  async function put(own: PieceReader, within: number, out: Float64Array): Promise<void> {
    if (dictionary?.index.kind === 'int') {
      const chunk = await own.chunk(dictionary.index, within, out.length);
      blankNulls(chunk, putIntegers(chunk.buffers[0], dictionary.index.bytes, dictionary.index.signed, out));
      lookUp(entries, out);
      builder.addCodes(out, dictionary);
    } else if (floatBytes === 8 && !own.piece.codec) {
      await own.putDoubles(within, out);
      builder.addNumbers(out, 'number', floatBytes);
    } else {
      const kind = putValues(layout, await own.chunk(layout, within, out.length), out, builder);
      if (kind === 'factor') builder.addCodes(out);
      else builder.addNumbers(out, kind, floatBytes);
    }
  }

  return async (count: number) => {
    for (const end = row + count; row < end; ) {
      const own = await readerOfRow();
      const { first, rows } = own.piece;
      const length = Math.min(end, first + rows) - row;
      await put(own, row - first, builder.room(length, areNumbers));
      row += length;
    }
  };
}

export function arrowCursor(
  { columns, from, to }: ArrowExtract,
  source: ByteSource,
  builders: ColumnBuilder[],
): Cursor {
  return columnsCursor(
    builders.map((builder, k) => columnReader(columns[k], from, source, builder)),
    to - from,
    source,
  );
}

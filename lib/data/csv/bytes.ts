import { createGunzip } from 'node:zlib';
import { InputError, quote } from '../../errors.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import type { Pieces } from '../encoding.ts';
import { type ByteSource, readRange } from '../source.ts';

const TOO_LARGE = 'Write it as Parquet, or in several part files.';
/** What is fetched at a time, and what is parsed at a time: little enough for its cells to die young. */
const BLOCK = 2 ** 23;
const PIECE = 2 ** 16;

function* piecesOf(bytes: Uint8Array): Iterable<Uint8Array> {
  for (let at = 0; at < bytes.length; at += PIECE) yield bytes.subarray(at, at + PIECE);
}

async function* fetched(source: ByteSource, buffer: Uint8Array): AsyncIterable<Uint8Array> {
  for (let at = 0; at < source.size; at += BLOCK) {
    const block = buffer.subarray(0, source.size - at);
    await source.readInto(block, at);
    yield* piecesOf(block);
  }
}

async function* inflated(bytes: Uint8Array): AsyncIterable<Uint8Array> {
  let size = 0;
  for await (const piece of createGunzip({ chunkSize: PIECE }).end(bytes)) {
    size += piece.length;
    checkLimit('The size of a CSV file, once decompressed,', size, LIMITS.decompressedBytes, TOO_LARGE);
    yield piece;
  }
}

/** A function that goes through a CSV file's bytes afresh at each call, so that a large text is never held whole. */
export async function csvBytes(source: ByteSource, gzipped: boolean): Promise<() => Pieces> {
  checkLimit('The size of a CSV file', source.size, LIMITS.decompressedBytes, TOO_LARGE);
  if (!gzipped && source.size > BLOCK) return () => fetched(source, new Uint8Array(BLOCK));
  const bytes = await readRange(source);
  if (!gzipped) return () => piecesOf(bytes);
  // The trailer gives the size modulo 2^32, so most files that are too large are refused before any work.
  const claimed = bytes.length >= 4 ? new DataView(bytes.buffer).getUint32(bytes.length - 4, true) : 0;
  if (claimed < 1100 * bytes.length && claimed > LIMITS.decompressedBytes) {
    throw new InputError(
      'too-large',
      `${quote(source.name)} is cut off, or holds more than ${LIMITS.decompressedBytes} bytes.`,
      TOO_LARGE,
    );
  }
  return () => inflated(bytes);
}

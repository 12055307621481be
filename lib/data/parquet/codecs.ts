import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { type Compressors, type FileMetaData, snappyUncompress } from 'hyparquet';
import { decodeLz4Block } from '../arrow/lz4.ts';

/** The codecs that the file uses, each refusing a page that claims to be larger than its whole column chunk. */
export async function loadCodecs(metadata: FileMetaData, bytes: number): Promise<Compressors> {
  const chunks = metadata.row_groups.flatMap((group) => group.columns.flatMap(({ meta_data }) => meta_data ?? []));
  const most = chunks.reduce((largest, chunk) => Math.max(largest, Number(chunk.total_uncompressed_size)), 2 ** 24);
  const uses = (codec: string) => chunks.some((chunk) => chunk.codec === codec);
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
    LZ4_RAW(input, length) {
      const out = new Uint8Array(length);
      return out.subarray(0, decodeLz4Block(input, out, 0));
    },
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

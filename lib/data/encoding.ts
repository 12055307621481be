import { isUtf8 } from 'node:buffer';

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be' | 'windows-1252';

/** By the byte-order mark, else by where the zeros of Latin text fall, else by whether it is valid UTF-8. */
export function detectEncoding(bytes: Uint8Array): Encoding {
  const [a, b, c, d] = bytes;
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  if (a === 0 && b === 0 && c === 0xfe && d === 0xff) return 'utf-32be';
  if (a === 0xfe && b === 0xff) return 'utf-16be';
  if (a > 0 && b === 0 && c > 0 && d === 0) return 'utf-16le';
  if (a === 0 && b > 0 && c === 0 && d > 0) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : 'windows-1252';
}

/** The text in pieces, without its byte-order mark and with every line ending as a line feed. */
export async function* decodeText(
  bytes: Uint8Array,
  encoding = detectEncoding(bytes),
  size = 2 ** 20,
): AsyncIterable<string> {
  // Node 20's own decoder for Windows-1252 reads it as Latin-1.
  const decoder = encoding === 'utf-8' ? undefined : (await import('iconv-lite')).default.getDecoder(encoding);
  const native = new TextDecoder();
  let afterReturn = false;
  for (let at = 0; at < bytes.length; at += size) {
    const piece = Buffer.from(bytes.buffer, bytes.byteOffset + at, Math.min(size, bytes.length - at));
    const last = at + size >= bytes.length;
    let text = decoder
      ? decoder.write(piece) + (last ? (decoder.end() ?? '') : '')
      : native.decode(piece, { stream: !last });
    if (at === 0) text = text.replace(/^\ufeff+/, '');
    const skip = afterReturn && text[0] === '\n';
    if (text) afterReturn = text.endsWith('\r');
    yield text.slice(Number(skip)).replace(/\r\n?/g, '\n');
  }
}

const MAGIC = 0x184d2204;

/**
 * Decodes an LZ4 frame into `out`, and returns the bytes written. The libraries at hand either misread frames with
 * block checksums, as polars writes them, or run on without bounds on a damaged block.
 */
export function decodeLz4Frame(input: Uint8Array, out: Uint8Array): number {
  const view = new DataView(input.buffer, input.byteOffset, input.length);
  if (view.getUint32(0, true) !== MAGIC) throw new RangeError('a compressed buffer is no LZ4 frame');
  const flags = view.getUint8(4);
  // After the flags: the block descriptor, then perhaps a content size and a dictionary, then a checksum.
  let at = 7 + (flags & 0x08 ? 8 : 0) + (flags & 0x01 ? 4 : 0);
  let written = 0;
  for (let header = view.getUint32(at, true); header !== 0; header = view.getUint32(at, true)) {
    const end = at + 4 + (header & 0x7fffffff);
    if (end > input.length) throw new RangeError('a compressed buffer ends early');
    const block = input.subarray(at + 4, end);
    if (header >>> 31) {
      out.set(block, written);
      written += block.length;
    } else written = decodeLz4Block(block, out, written);
    at = end + (flags & 0x10 ? 4 : 0);
  }
  return written;
}

/** Decodes one block into `out` from `start`, where earlier blocks may be referred to. Returns where it ended. */
export function decodeLz4Block(block: Uint8Array, out: Uint8Array, start: number): number {
  let at = 0;
  let to = start;
  while (at < block.length) {
    const token = block[at++];
    let literals = token >> 4;
    for (let more = literals === 15; more; more = block[at++] === 255) literals += block[at];
    if (!(at + literals <= block.length && to + literals <= out.length)) throw damaged();
    if (literals > 32) out.set(block.subarray(at, at + literals), to);
    else for (let k = 0; k < literals; k++) out[to + k] = block[at + k];
    at += literals;
    to += literals;
    if (at === block.length) break;

    const back = block[at] + 256 * block[at + 1];
    at += 2;
    let length = (token & 15) + 4;
    for (let more = length === 19; more; more = block[at++] === 255) length += block[at];
    if (!(back > 0 && back <= to && to + length <= out.length)) throw damaged();
    // A match may overlap what it writes, which is how runs are coded.
    for (const end = to + length; to < end; to++) out[to] = out[to - back];
  }
  return to;
}

function damaged(): RangeError {
  return new RangeError('a compressed buffer is malformed');
}

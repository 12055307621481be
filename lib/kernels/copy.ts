/**
 * Copies an array's bytes to the start of another, which it must not overlap. Where either is shared, `set` moves a
 * word at a time, or a byte. Filling a buffer with another is the one way to the system's own copy.
 */
export function copyInto(target: ArrayBufferView, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
  if (byteLength > target.byteLength) throw new RangeError('An array was copied into a shorter one.');
  if (byteLength > 0)
    Buffer.from(target.buffer, target.byteOffset, byteLength).fill(new Uint8Array(buffer, byteOffset, byteLength));
}

const ZEROS = new Uint8Array(1024);

/** Sets every entry to zero. In shared memory, `fill` takes them one by one. */
export function clear<List extends ArrayBufferView>(array: List): List {
  Buffer.from(array.buffer, array.byteOffset, array.byteLength).fill(ZEROS);
  return array;
}

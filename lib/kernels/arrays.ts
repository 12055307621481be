import { Heap, padded, workingHeap } from './heap.ts';

// Arrays that the kernels can work on. The engine decides how long they last: those of a pass for its block, and any
// other for the analysis. So make them when setting up, and not once for each iteration or replicate.

export const zeros = (length: number): Float64Array => workingHeap().f64(length);
export const intZeros = (length: number): Int32Array => workingHeap().i32(length);
export const byteZeros = (length: number): Uint8Array => workingHeap().u8(length);

interface ArrayType<List> {
  BYTES_PER_ELEMENT: number;
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): List;
}

/** For the rarer types, such as `Float32Array`. */
export function zerosOf<List>(Type: ArrayType<List>, length: number): List {
  const { buffer, byteOffset } = byteZeros(Type.BYTES_PER_ELEMENT * padded(length));
  return new Type(buffer, byteOffset, length);
}

export const copyOf = (values: ArrayLike<number>): Float64Array => workingHeap().copy(values);

export function intCopyOf(values: Int32Array): Int32Array {
  const copy = intZeros(values.length);
  copy.set(values);
  return copy;
}

/** Whether a value holds an array of the heap that lies at or past an address. */
function holdsFrom(value: unknown, address: number, seen = new Set<unknown>()): boolean {
  if (typeof value === 'function') return true;
  if (typeof value !== 'object' || value === null || seen.has(value)) return false;
  if (ArrayBuffer.isView(value)) return Heap.holds(value) && value.byteOffset >= address;
  seen.add(value);
  const members = value instanceof Map ? [...value.values()] : Object.values(value);
  return members.some((member) => holdsFrom(member, address, seen));
}

/**
 * A side calculation, which leaves nothing behind but its answer. The arrays that it made are used again, unless the
 * answer may refer to one. Not for a replicate, where threads share the heap.
 */
export function aside<T>(work: () => T): T {
  const heap = workingHeap();
  const from = heap.bytes;
  return heap.borrow(work, (answer) => holdsFrom(answer, from));
}

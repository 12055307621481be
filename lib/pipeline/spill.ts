import { deserialize, serialize } from 'node:v8';
import { mapConcurrently } from '../concurrency.ts';
import { buffered, readRange } from '../data/source.ts';
import type { Heap } from '../kernels/heap.ts';
import { type Store, sourceOf } from '../store/store.ts';

// What one function hands to the next through work/: a header's length, the header, and then the heap's arrays as
// they lie in memory. Only the release that wrote it reads it.

type HeapArray = Float64Array | Int32Array;

interface Header {
  value: unknown;
  /** Stand-ins that take the heap arrays' places in `value`. */
  arrays: { integer: boolean; length: number }[];
}

/** A copy of plain data with some objects swapped. What was one object stays one. */
function swap(
  value: unknown,
  replace: (object: object) => object | undefined,
  seen = new Map<object, unknown>(),
): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!seen.has(value)) {
    const inner = (item: unknown) => swap(item, replace, seen);
    const copy = () =>
      Array.isArray(value)
        ? value.map(inner)
        : Object.fromEntries(Object.entries(value).map(([key, item]) => [key, inner(item)]));
    seen.set(value, replace(value) ?? (ArrayBuffer.isView(value) ? value : copy()));
  }
  return seen.get(value);
}

const bytesOf = (array: HeapArray) => new Uint8Array(array.buffer, array.byteOffset, array.byteLength);

export async function spill(store: Store, key: string, value: unknown): Promise<void> {
  const arrays: Header['arrays'] = [];
  const pieces: Uint8Array[] = [];
  const skeleton = swap(value, (object) => {
    if (!(ArrayBuffer.isView(object) && object.buffer instanceof SharedArrayBuffer)) return undefined;
    pieces.push(bytesOf(object as HeapArray));
    return arrays[arrays.push({ integer: object instanceof Int32Array, length: (object as HeapArray).length }) - 1];
  });
  const header = serialize({ value: skeleton, arrays } satisfies Header);
  await store.write(key, [new Uint8Array(Float64Array.of(header.length).buffer), header, ...pieces]);
}

/** What was spilled, with its heap arrays in `heap`, or in ordinary memory without one. */
export async function restore<T>(store: Store, key: string, heap?: Heap): Promise<T | undefined> {
  const entry = await store.head(key);
  if (!entry) return undefined;
  const source = buffered(sourceOf(store, entry));
  const [length] = new Float64Array((await readRange(source, 0, 8)).buffer);
  const { value, arrays }: Header = deserialize(await readRange(source, 8, 8 + length));
  let end = 8 + length;
  const placed = arrays.map((standIn) => {
    const array = standIn.integer
      ? (heap?.i32(standIn.length) ?? new Int32Array(standIn.length))
      : (heap?.f64(standIn.length) ?? new Float64Array(standIn.length));
    end += array.byteLength;
    return { standIn, array, start: end - array.byteLength };
  });
  await mapConcurrently(placed, 4, ({ array, start }) => source.readInto(bytesOf(array), start));
  const byStandIn = new Map<object, HeapArray>(placed.map(({ standIn, array }) => [standIn, array]));
  return swap(value, (object) => byStandIn.get(object)) as T;
}

/** As `restore`, for what an earlier step must have left. */
export async function retrieve<T>(store: Store, key: string, heap?: Heap): Promise<T> {
  const value = await restore<T>(store, key, heap);
  if (value === undefined) throw new Error('An object under work/ is gone.');
  return value;
}

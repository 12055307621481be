import { deserialize, serialize } from 'node:v8';
import { copyInto } from '../kernels/copy.ts';

// The one codec for whatever crosses to another thread or function, or to disk. It takes plain data, and refuses all
// else, so that nothing can arrive whole by one road and changed by another. Only the release that wrote it reads it.

const ARRAYS = { Float64Array, Float32Array, Int32Array, Uint32Array, Int16Array, Uint16Array, Int8Array, Uint8Array };
export type TypedArray = InstanceType<(typeof ARRAYS)[keyof typeof ARRAYS]> | ArrayOf<ArrayBufferLike>;
type ArrayOf<B extends ArrayBufferLike> = Float64Array<B> | Int32Array<B> | Uint8Array<B>;
type ArrayType = keyof typeof ARRAYS;

const TYPES = Object.keys(ARRAYS) as ArrayType[];

function typeOf(array: ArrayBufferView): ArrayType | undefined {
  return TYPES.find((type) => array instanceof ARRAYS[type]);
}

const isNumber = (value: unknown) => typeof value === 'number';

/** It throws unless the object is a plain one. */
function keysOf(value: object, key: string): string[] {
  const prototype = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype) throw notPlain(key, prototype?.constructor?.name);
  return Object.keys(value);
}

/** Checks that a value is plain data, and adds its typed arrays to `found`. */
function collect(value: unknown, key: string, found: Set<TypedArray>, seen: Set<object>): void {
  if (typeof value === 'function' || typeof value === 'symbol') throw notPlain(key, typeof value);
  if (typeof value !== 'object' || value === null || seen.has(value)) return;
  seen.add(value);
  if (ArrayBuffer.isView(value) && typeOf(value)) found.add(value as TypedArray);
  else if (value instanceof Map || value instanceof Set) collect([...value], key, found, seen);
  else if (Object.getPrototypeOf(value) === Array.prototype) {
    const items = value as unknown[];
    for (let k = 0; k < items.length; k++) if (!isNumber(items[k])) collect(items[k], key, found, seen);
  } else {
    const keys = keysOf(value, key);
    for (let k = 0; k < keys.length; k++) collect(value[keys[k] as keyof object], keys[k], found, seen);
  }
}

/** The typed arrays in plain data, each once. */
export function arraysIn(value: unknown): TypedArray[] {
  const found = new Set<TypedArray>();
  collect(value, 'the value', found, new Set());
  return [...found];
}

/** A copy of plain data, with the objects in `swaps` replaced. What was one object stays one. */
function copyPlain<T>(value: T, swaps: Map<unknown, unknown>): T {
  if (typeof value !== 'object' || value === null) return value;
  if (!swaps.has(value)) swaps.set(value, copyObject(value, swaps));
  return swaps.get(value) as T;
}

function copyObject(value: object, swaps: Map<unknown, unknown>): object {
  if (ArrayBuffer.isView(value)) return value;
  if (Array.isArray(value)) return value.every(isNumber) ? value.slice() : value.map((item) => copyPlain(item, swaps));
  if (value instanceof Set) return new Set(copyPlain([...value], swaps));
  if (value instanceof Map) return new Map(copyPlain([...value], swaps));
  return Object.fromEntries(copyPlain(Object.entries(value), swaps));
}

function notPlain(key: string, what: string): TypeError {
  return new TypeError(`Only plain data can go to another thread or function, and ${key} holds a ${what}.`);
}

/** A copy of the value, with each of its typed arrays replaced. */
export function mapArrays<T>(value: T, replace: (array: TypedArray) => TypedArray): T {
  return copyPlain(value, new Map(arraysIn(value).map((array) => [array, replace(array)])));
}

export const isShared = (array: TypedArray): boolean => array.buffer instanceof SharedArrayBuffer;

/** Fit for a message to a thread. A message copies a view's whole buffer, so a view of private memory is first cut out. */
export function forThread<T>(value: T): T {
  const views = arraysIn(value).filter((array) => !isShared(array) && array.byteLength < array.buffer.byteLength);
  return views.length > 0 ? copyPlain(value, new Map(views.map((view) => [view, view.slice()]))) : value;
}

/** The private buffers in a value that are cheaper to hand to another thread than to copy. */
export function largeBuffers(value: unknown): ArrayBuffer[] {
  const large = arraysIn(value).filter((array) => !isShared(array) && array.byteLength >= 2 ** 20);
  return [...new Set(large.map(({ buffer }) => buffer as ArrayBuffer))];
}

export const bytesOf = (array: ArrayBufferView): Uint8Array =>
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength);

const aligned = (bytes: number) => Math.ceil(bytes / 8) * 8;

/** Takes a typed array's place in the header. */
export interface ArraySlot {
  type: ArrayType;
  length: number;
  /** Where its bytes are, from the end of the header. */
  start: number;
  /** What `encode`'s caller said of it. */
  marked: boolean;
}

interface Header {
  value: unknown;
  slots: ArraySlot[];
}

/** The header's length, the header, and then the typed arrays as they lie in memory, each at a multiple of 8 bytes. */
export function encode(value: unknown, mark: (array: TypedArray) => boolean = () => false): Uint8Array[] {
  const slots: ArraySlot[] = [];
  const pieces: Uint8Array[] = [];
  let end = 0;
  const padded = (bytes: Uint8Array) => [bytes, new Uint8Array(aligned(bytes.length) - bytes.length)];
  const arrays = arraysIn(value);
  for (const array of arrays) {
    slots.push({ type: typeOf(array) as ArrayType, length: array.length, start: end, marked: mark(array) });
    pieces.push(...padded(bytesOf(array)));
    end += aligned(array.byteLength);
  }
  const skeleton = copyPlain(value, new Map(arrays.map((array, k) => [array, slots[k]])));
  const header = serialize({ value: skeleton, slots } satisfies Header);
  return [bytesOf(Float64Array.of(header.length)), ...padded(header), ...pieces].filter(({ length }) => length > 0);
}

/** Where the arrays begin, from the first 8 bytes. */
export function headerEnd(first: Uint8Array): number {
  return 8 + aligned(Buffer.from(first.buffer, first.byteOffset, 8).readDoubleLE());
}

/** The value, from its header's bytes and a function that supplies each array. */
export function decodeHeader<T>(bytes: Uint8Array, arrayFor: (slot: ArraySlot) => TypedArray): T {
  const { value, slots }: Header = deserialize(bytes.subarray(8, headerEnd(bytes)));
  return copyPlain(value, new Map(slots.map((slot) => [slot, arrayFor(slot)]))) as T;
}

export const slotBytes = ({ type, length }: ArraySlot): number => length * ARRAYS[type].BYTES_PER_ELEMENT;

/** A typed array over some bytes, which start at a multiple of 8. */
export function viewOf({ type, length }: Pick<ArraySlot, 'type' | 'length'>, bytes: Uint8Array, start = 0): TypedArray {
  return new ARRAYS[type](bytes.buffer as ArrayBuffer, bytes.byteOffset + start, length);
}

/** The value, whose arrays are views of `bytes`. */
export function decode<T>(bytes: Uint8Array): T {
  const own = bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes);
  const end = headerEnd(own);
  return decodeHeader(own, (slot) => viewOf(slot, own, end + slot.start));
}

/** A copy in memory that threads share. */
export function sharedCopy<List extends TypedArray>(array: List): List {
  const bytes = new Uint8Array(new SharedArrayBuffer(array.byteLength));
  copyInto(bytes, array);
  return viewOf({ type: typeOf(array) as ArrayType, length: array.length }, bytes) as List;
}

/** Zeros that reach other threads without a copy. */
export function sharedDoubles(length: number): Float64Array {
  return new Float64Array(new SharedArrayBuffer(8 * length));
}

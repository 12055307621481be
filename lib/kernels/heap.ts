import { readFileSync } from 'node:fs';
import { InputError } from '../errors.ts';
import { builtFile } from '../package.ts';

const PAGE = 65_536;
const MOST_PAGES = 65_536;
/** The kernels' constants lie below this address, which holds the first free 64-byte line. */
const TOP = PAGE - 64;
const LINE = 64;
const SPARE_PAGES = 128;
const CACHE_BYTES = 2 ** 24;
const STAGING_DOUBLES = 4096 + 8;
/** A loop over arrays that lie a multiple of 4 KiB apart stalls, since the processor takes their entries for the same. */
const STAGGER_LINES = 5;

/** Kernels step through rows 16 at a time, so arrays have room, zeroed, up to the next multiple. */
export function padded(rows: number): number {
  return Math.ceil(rows / 16) * 16;
}

/** What another thread needs to work in the same heap. */
export interface HeapHandle {
  memory: WebAssembly.Memory;
  module: WebAssembly.Module;
}

const buffers = new WeakSet<ArrayBufferLike>();
let compiled: WebAssembly.Module | undefined;
/** The last heap released. The collector does not feel shared memory, so until it comes the memory is used again. */
let spare: WeakRef<WebAssembly.Memory> | undefined;
let spareBytes = 0;

/** V8 collects when ordinary buffers have grown by this much. */
const FELT_BYTES = 2 ** 26;

/**
 * Has dead arrays freed, if the heap holds or is about to take many `bytes`. The collector does not feel shared memory,
 * but it does feel this buffer, which is never touched and so takes none.
 */
export function wakeCollector(bytes: number): ArrayBuffer | undefined {
  return bytes >= FELT_BYTES ? new ArrayBuffer(FELT_BYTES) : undefined;
}

/**
 * One analysis's memory, shared by its threads, with the kernels that work on it. Its arrays are ordinary typed
 * arrays whose `byteOffset` is their address, and they reach a worker without a copy. Nothing is freed but by
 * `borrow` and `release`, so allocate when setting up and never inside a pass or a replicate.
 */
export class Heap {
  /** Called with the size that the heap is about to reach. It throws if the machine cannot afford that. */
  guard?: (bytes: number) => void;
  private readonly exports: WebAssembly.Exports;
  private readonly top: Int32Array;
  private scratchSpace: Float64Array = new Float64Array(0);

  private constructor(readonly handle: HeapHandle) {
    this.exports = new WebAssembly.Instance(handle.module, { env: { memory: handle.memory } }).exports;
    this.top = new Int32Array(handle.memory.buffer, TOP, 1);
  }

  static create(): Heap {
    compiled ??= new WebAssembly.Module(readFileSync(builtFile('kernels.wasm')));
    const memory = spare?.deref() ?? new WebAssembly.Memory({ initial: 16, maximum: MOST_PAGES, shared: true });
    spare = undefined;
    const heap = new Heap({ memory, module: compiled });
    heap.clearFrom(PAGE);
    heap.top[0] = PAGE / LINE;
    return heap;
  }

  /** Gives up the last heap released, so that the collector can return its pages. It returns that heap's size. */
  static dropSpare(): number {
    spare = undefined;
    return spareBytes;
  }

  /** A heap for one thread alone. */
  static createPrivate(): Heap {
    const earlier = spare;
    spare = undefined;
    const heap = Heap.create();
    spare = earlier;
    return heap;
  }

  /** Whether an array lies in some heap. */
  static holds({ buffer }: ArrayBufferView): boolean {
    return buffers.has(buffer);
  }

  static attach(handle: HeapHandle): Heap {
    return new Heap(handle);
  }

  /** Ends the life of every array from this heap. */
  release(): void {
    spare = new WeakRef(this.handle.memory);
    spareBytes = this.handle.memory.buffer.byteLength;
  }

  get bytes(): number {
    return Atomics.load(this.top, 0) * LINE;
  }

  /** The exported kernels, under the signatures that the caller declares for its own. */
  kernels<Signatures>(): Signatures {
    return this.exports as Signatures;
  }

  f64(length: number): Float64Array {
    const at = this.allocate(padded(length) * 8);
    return new Float64Array(this.buffer(at + length * 8), at, length);
  }

  i32(length: number): Int32Array {
    const at = this.allocate(padded(length) * 4);
    return new Int32Array(this.buffer(at + length * 4), at, length);
  }

  u8(length: number): Uint8Array {
    const at = this.allocate(padded(length));
    return new Uint8Array(this.buffer(at + length), at, length);
  }

  copy(values: ArrayLike<number>): Float64Array {
    const array = this.f64(values.length);
    array.set(values);
    return array;
  }

  /** Runs `work`, then frees what it allocated, unless its result `keeps` some. Not for use beside other threads. */
  borrow<T>(work: () => T, keeps?: (result: T) => boolean): T {
    const [from, { scratchSpace }] = [this.bytes, this];
    let kept = false;
    try {
      const result = work();
      kept = keeps?.(result) ?? false;
      return result;
    } finally {
      if (!kept) {
        this.clearFrom(from);
        Atomics.store(this.top, 0, from / LINE);
        this.scratchSpace = scratchSpace;
      }
    }
  }

  /** This thread's working space for one kernel call. The next call overwrites it. */
  scratch(length: number): Float64Array {
    if (this.scratchSpace.length < length) this.scratchSpace = this.f64(Math.max(4096, 2 * length));
    return this.scratchSpace;
  }

  private clearFrom(from: number): void {
    if (this.bytes <= from) return;
    this.buffer(this.bytes);
    this.kernels<{ clearLines(at: number, lines: number): void }>().clearLines(from, (this.bytes - from) / LINE);
  }

  private allocate(bytes: number): number {
    const lines = Math.ceil(bytes / LINE) + (bytes > 0 && bytes % 4096 === 0 ? STAGGER_LINES : 0);
    if (this.bytes + lines * LINE >= MOST_PAGES * PAGE) throw tooLarge();
    this.guard?.(this.bytes + lines * LINE);
    wakeCollector(bytes);
    const at = Atomics.add(this.top, 0, lines) * LINE;
    this.buffer(at + lines * LINE);
    return at;
  }

  /** The buffer, grown to reach `end`. Growing a shared memory leaves earlier arrays valid. */
  private buffer(end: number): ArrayBufferLike {
    const { memory } = this.handle;
    if (memory.buffer.byteLength < end) {
      // grow(0) also picks up what other threads have added.
      const lacking = Math.ceil(end / PAGE) - memory.grow(0);
      try {
        // Growing can set off the collector, and pages cost nothing until they are touched.
        if (lacking > 0) memory.grow(Math.min(lacking + SPARE_PAGES, MOST_PAGES - memory.grow(0)));
      } catch (cause) {
        throw tooLarge(cause);
      }
    }
    buffers.add(memory.buffer);
    return memory.buffer;
  }
}

/** A thread's own heap, with two arrays that outlast every `borrow`: for counts, and for values on their way to a kernel. */
interface OwnHeap {
  heap: Heap;
  cache: Uint8Array;
  staging: Float64Array;
}

let own: OwnHeap | undefined;
let releasedOwn: WeakRef<OwnHeap> | undefined;

export function ownHeap(): OwnHeap {
  own ??= releasedOwn?.deref();
  if (!own) {
    const heap = Heap.createPrivate();
    own = { heap, cache: heap.u8(CACHE_BYTES), staging: heap.f64(STAGING_DOUBLES) };
  }
  return own;
}

/** Between analyses: lets the collector have this thread's heap, which a large fit may have grown. */
export function releaseOwnHeap(): void {
  releasedOwn = own ? new WeakRef(own) : releasedOwn;
  own = undefined;
}

let working: Heap | undefined;

/** The heap that this thread's kernels and new arrays use. The engine chooses it. */
export function workingHeap(): Heap {
  if (!working) throw new Error('There is no working heap: call kernels within `inHeap` or `withScratch`.');
  return working;
}

export function useHeap(heap: Heap | undefined): void {
  working = heap;
}

/** Runs `work`, which must not be asynchronous, with this as the working heap. */
export function inHeap<T>(heap: Heap, work: () => T): T {
  const outer = working;
  useHeap(heap);
  try {
    return work();
  } finally {
    useHeap(outer);
  }
}

function tooLarge(cause?: unknown): InputError {
  return new InputError(
    'too-large',
    'The model needs more than the 4 GiB that its matrices may take: about 500 million rows × parameters.',
    'Use fewer terms or fewer threads, or collapse identical rows and count them with "frequency".',
    { cause },
  );
}

/** An array's address for a kernel, or 0 for none. */
export function address(array: ArrayBufferView | undefined): number {
  if (array === undefined) return 0;
  if (!(array.buffer instanceof SharedArrayBuffer)) throw new Error('A kernel was given an array outside the heap.');
  return array.byteOffset;
}

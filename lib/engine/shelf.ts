import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Breakdown, CapacityError } from '../errors.ts';
import { Heap } from '../kernels/heap.ts';
import { arraysIn, decode, encode, isShared, mapArrays, sharedCopy, sharedDoubles, type TypedArray } from './codec.ts';
import type { Shelf, Stored } from './pass.ts';

/** The kilobytes of blocks that an analysis's threads may still hold in memory, and 1 if the rest may go to disk. They share it. */
export type Allowance = Int32Array;

export function allowanceOf(bytes: number, disk = true): Allowance {
  return sharedCopy(Int32Array.of(Math.min(Math.max(bytes / 1024, 0), 2 ** 31 - 1), Number(disk)));
}

/** Shared memory is slow to be collected, so it is not handed out for blocks that may go to disk. */
const SPARE_BYTES = 2 ** 26;

/** Room is cut from buffers this large, which the system gives as untouched pages. Smaller ones are zeroed first. */
const SLAB_BYTES = 2 ** 25;

const lasts = (array: TypedArray) => isShared(array) && !Heap.holds(array);

/** One thread's blocks: in shared memory while the allowance lasts, and then in a temporary file, which any thread can read. */
export class LocalShelf implements Shelf {
  private file?: number;
  private end = 0;
  private buffer = new Uint8Array(0);
  /** What is left of the buffer that `room` cuts from. Each cut is paid for as it is made. */
  private slab: Float64Array = new Float64Array(0);
  /** The buffers that are already paid for: a block may keep another's arrays. */
  private readonly paid = new WeakSet<object>();
  /** The block in hand, whose buffers are paid for too. */
  private fetched?: unknown;

  constructor(private readonly allowance: Allowance) {}

  keep<Block>(block: Block): Stored<Block> {
    for (const { buffer } of arraysIn(this.fetched)) this.paid.add(buffer);
    const fresh = new Set<ArrayBufferLike>();
    let bytes = 0;
    for (const array of arraysIn(block)) {
      if (!lasts(array)) bytes += array.byteLength;
      else if (!this.paid.has(array.buffer)) fresh.add(array.buffer);
    }
    for (const buffer of fresh) bytes += buffer.byteLength;
    if (!this.afford(Math.ceil(bytes / 1024))) return this.write(encode(block));
    for (const buffer of fresh) this.paid.add(buffer);
    return { block: mapArrays(block, (array) => (lasts(array) ? array : sharedCopy(array))) };
  }

  room(length: number): Float64Array | undefined {
    const kilobytes = Math.ceil(length / 128);
    if (Atomics.load(this.allowance, 0) < kilobytes + SPARE_BYTES / 1024 || !this.afford(kilobytes)) return undefined;
    if (this.slab.length < length) {
      this.slab = sharedDoubles(Math.max(length, SLAB_BYTES / 8));
      this.paid.add(this.slab.buffer);
    }
    const room = this.slab.subarray(0, length);
    this.slab = this.slab.subarray(length);
    return room;
  }

  fetch<Block>(stored: Stored<Block>): Block {
    if ('block' in stored) {
      this.fetched = stored.block;
      return stored.block;
    }
    const { place, start, length } = stored;
    if (this.buffer.length < length) this.buffer = new Uint8Array(2 * length);
    for (let done = 0; done < length; ) {
      const count = readSync(place as number, this.buffer, done, length - done, start + done);
      if (count === 0) throw new Error('The temporary file was cut short.');
      done += count;
    }
    return decode(this.buffer.subarray(0, length));
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
    this.fetched = undefined;
    this.slab = new Float64Array(0);
  }

  private afford(kilobytes: number): boolean {
    if (Atomics.sub(this.allowance, 0, kilobytes) >= kilobytes) return true;
    Atomics.add(this.allowance, 0, kilobytes);
    return false;
  }

  private write(pieces: Uint8Array[]): Stored<never> {
    if (!this.allowance[1])
      throw new CapacityError('too-large', 'The rows do not fit in memory.', 'Give the job more memory.');
    const start = this.end;
    try {
      this.file ??= openNameless();
      for (const piece of pieces) {
        for (let done = 0; done < piece.length; )
          done += writeSync(this.file, piece, done, piece.length - done, this.end + done);
        this.end += piece.length;
      }
    } catch (error) {
      throw new Breakdown(
        'no-disk',
        `The rows that do not fit in memory could not be written to ${tmpdir()} (${(error as NodeJS.ErrnoException).code}).`,
        'Point TMPDIR at a disk with more room, or raise --memory.',
      );
    }
    return { place: this.file, start, length: this.end - start };
  }
}

/** It holds participants' rows, so it loses its name at once: nobody can open it, and no crash leaves it behind. */
function openNameless(): number {
  const path = join(tmpdir(), `lacuna-${randomUUID()}`);
  const file = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return file;
}

import { copyInto } from './copy.ts';
import { ownHeap } from './heap.ts';

/** What one look at some numbers shows. NaN, which is missing, counts in none of it. */
export interface Summary {
  present: number;
  /** How many have no fraction. */
  whole: number;
  least: number;
  greatest: number;
  /** Σ d and Σ d², where d = value − origin. */
  sum: number;
  squares: number;
}

type Kernels = Record<'summarise', (...parameters: number[]) => void>;

const NOTHING = [0, 0, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, 0, 0];

/** The values may lie anywhere: they reach the kernel a piece at a time. */
export function summarise(values: Float64Array, origin = 0): Summary {
  const { heap, staging } = ownHeap();
  const size = staging.length - 8;
  const sums = staging.subarray(size);
  sums.set(NOTHING);
  for (let from = 0; from < values.length; from += size) {
    const piece = values.subarray(from, from + size);
    copyInto(staging, piece);
    const odd = piece.length % 2;
    if (odd) staging[piece.length] = Number.NaN;
    heap.kernels<Kernels>().summarise(staging.byteOffset, piece.length + odd, origin, sums.byteOffset);
  }
  return { present: sums[0], whole: sums[1], least: sums[2], greatest: sums[3], sum: sums[4], squares: sums[5] };
}

/** Whether every value that is there is 0 or 1. */
export function allZeroOrOne({ present, whole, least, greatest }: Summary): boolean {
  return whole === present && least >= 0 && greatest <= 1;
}

import { copyInto } from './copy.ts';
import { ownHeap, padded } from './heap.ts';

/** What one look at some numbers shows. NaN, which is missing, counts in none of it. */
export interface Summary {
  present: number;
  /** How many have no fraction. */
  whole: number;
  least: number;
  greatest: number;
  /** Σ d and Σ d², where d = value − origin. That is the first finite value, so a large mean costs no digits. */
  origin: number;
  sum: number;
  squares: number;
}

type Kernels = Record<'summarise' | 'crossVector', (...parameters: number[]) => void>;

const NOTHING = [0, 0, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, 0, 0];

const noted = new WeakMap<Float64Array, Summary>();

/** For values that never change, and whose reader has summarised them: it saves every later look. */
export function noteSummary(values: Float64Array, summary: Summary): void {
  noted.set(values, summary);
}

export function summarise(values: Float64Array): Summary {
  return noted.get(values) ?? summariseAfresh(values);
}

/** Of some rows only, without a copy of them all. */
export function summariseRows(values: Float64Array, rows: Int32Array): Summary {
  const first = rows.find((row) => Number.isFinite(values[row]));
  return summarisePieces(rows.length, first === undefined ? 0 : values[first], (staging, from, to) => {
    for (let k = from; k < to; k++) staging[k - from] = values[rows[k]];
  });
}

function summariseAfresh(values: Float64Array): Summary {
  return summarisePieces(values.length, values.find(Number.isFinite) ?? 0, (staging, from, to) =>
    copyInto(staging, values.subarray(from, to)),
  );
}

/** The values may lie anywhere: `stage` brings them to the kernel a piece at a time. */
function summarisePieces(
  count: number,
  origin: number,
  stage: (staging: Float64Array, from: number, to: number) => void,
): Summary {
  const { heap, staging } = ownHeap();
  const size = staging.length - 8;
  const sums = staging.subarray(size);
  sums.set(NOTHING);
  for (let from = 0; from < count; from += size) {
    const length = Math.min(size, count - from);
    stage(staging, from, from + length);
    const odd = length % 2;
    if (odd) staging[length] = Number.NaN;
    heap.kernels<Kernels>().summarise(staging.byteOffset, length + odd, origin, sums.byteOffset);
  }
  return {
    present: sums[0],
    whole: sums[1],
    least: sums[2],
    greatest: sums[3],
    origin,
    sum: sums[4],
    squares: sums[5],
  };
}

/** Σ a b, for long columns that may lie anywhere. */
export function sumOfProducts(a: Float64Array, b: Float64Array): number {
  const { heap, staging } = ownHeap();
  const size = (staging.length - 8) / 2;
  const [ofB, sum] = [staging.subarray(size), staging.subarray(2 * size).fill(0)];
  for (let from = 0; from < a.length; from += size) {
    const length = Math.min(size, a.length - from);
    for (const piece of [staging, ofB]) piece.fill(0, length, padded(length));
    copyInto(staging, a.subarray(from, from + length));
    copyInto(ofB, b.subarray(from, from + length));
    heap.kernels<Kernels>().crossVector(staging.byteOffset, 0, padded(length), 1, ofB.byteOffset, sum.byteOffset);
  }
  return sum[0];
}

/** Whether every value that is there is 0 or 1. */
export function allZeroOrOne({ present, whole, least, greatest }: Summary): boolean {
  return whole === present && least >= 0 && greatest <= 1;
}

/** The sum of the values that are there. */
export function totalOf({ present, origin, sum }: Summary): number {
  return present * origin + sum;
}

/** It is NaN if any value is. */
export function sumOf(values: Float64Array, summary = summarise(values)): number {
  return summary.present === values.length ? totalOf(summary) : Number.NaN;
}

import type { Columns } from './columns.ts';
import { copyInto } from './copy.ts';
import { address, workingHeap } from './heap.ts';

type Kernels = Record<'addByGroup', (...parameters: number[]) => void>;

/** A row of `width` sums for each group, in the heap. */
export interface GroupRows {
  values: Float64Array;
  width: number;
}

/** Adds sign × w × each row of X to its group's sums. The groups may lie anywhere. */
export function addByGroup(
  { values, width }: GroupRows,
  groups: Int32Array,
  x: Columns,
  w?: Float64Array,
  sign = 1,
): void {
  const heap = workingHeap();
  const staged = heap.scratch(Math.ceil(x.rows / 2));
  copyInto(staged, groups.subarray(0, x.rows));
  heap
    .kernels<Kernels>()
    .addByGroup(
      address(x.data),
      8,
      x.stride * 8,
      x.rows,
      x.cols,
      address(w),
      sign,
      address(staged),
      address(values),
      width,
    );
}

const STAGED_DOUBLES = 4096;

/** Adds row k of `rows` to the sums of the group `groups[k]`. Both may lie anywhere, and reach the kernel a piece at a time. */
export function addRowsByGroup({ values, width }: GroupRows, groups: Int32Array, rows: Float64Array): void {
  const heap = workingHeap();
  const size = Math.ceil(STAGED_DOUBLES / width);
  const staged = heap.scratch(size * (width + 1));
  const ofGroups = staged.subarray(size * width);
  for (let from = 0; from < groups.length; from += size) {
    const piece = groups.subarray(from, from + size);
    copyInto(staged, rows.subarray(from * width, (from + size) * width));
    copyInto(ofGroups, piece);
    heap
      .kernels<Kernels>()
      .addByGroup(address(staged), width * 8, 8, piece.length, width, 0, 1, address(ofGroups), address(values), width);
  }
}

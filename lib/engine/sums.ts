import { zeros } from '../kernels/arrays.ts';
import type { Columns } from '../kernels/columns.ts';
import { copyInto } from '../kernels/copy.ts';
import { addByGroup, addRowsByGroup } from '../kernels/groups.ts';
import { Heap } from '../kernels/heap.ts';
import { discard } from './discard.ts';

// What a pass returns for a block, and how two such add up.

/** The least and greatest values of some columns. */
export interface Extents {
  kind: 'extents';
  least: Float64Array;
  greatest: Float64Array;
}

export function emptyExtents(columns: number): Extents {
  const filled = (value: number) => new Float64Array(columns).fill(value);
  return { kind: 'extents', least: filled(Number.POSITIVE_INFINITY), greatest: filled(Number.NEGATIVE_INFINITY) };
}

/** `width` sums for each of `count` groups, such as clusters or event times. A block has rows only for its own groups. */
export interface GroupSums {
  kind: 'groups';
  count: number;
  width: number;
  /** Row k of a part's `values` belongs to group `keys[k]`. Without keys it has a row for every group. */
  parts: { keys?: Int32Array; values: Float64Array }[];
}

export function groupSums(count: number, width: number, keys: Int32Array): GroupSums {
  return {
    kind: 'groups',
    count,
    width,
    parts: [{ keys: keys.slice(), values: new Float64Array(keys.length * width) }],
  };
}

/** Zero for every group, in the working heap: what the blocks' sums are added to, where the groups may be millions. */
export function zeroGroups(count: number, width: number): GroupSums {
  return { kind: 'groups', count, width, parts: [{ values: zeros(count * width) }] };
}

/** A block's running sums for its own groups. `index` has each row's place among the `keys`. */
export function groupAdder(count: number, width: number, keys: Int32Array) {
  const values = zeros(keys.length * width);
  return {
    /** Adds sign × w × each row of X to its group's sums, from the one at `first`. */
    add(index: Int32Array, x: Columns, { first = 0, w, sign }: { first?: number; w?: Float64Array; sign?: -1 } = {}) {
      addByGroup({ values: values.subarray(first), width }, index, x, w, sign);
    },
    sums(): GroupSums {
      const sums = groupSums(count, width, keys);
      copyInto(sums.parts[0].values, values);
      return sums;
    },
  };
}

function addRows(all: Float64Array, keys: Int32Array, values: Float64Array, width: number): void {
  if (Heap.holds(all)) addRowsByGroup({ values: all, width }, keys, values);
  else
    for (let k = 0, from = 0; k < keys.length; k++)
      for (let j = 0, to = keys[k] * width; j < width; j++) all[to++] += values[from++];
}

/** The sums with a row for every group. It adds the parts up in place, in their order. */
export function allGroups(sums: GroupSums): Float64Array {
  const { count, width, parts } = sums;
  const whole = (keys?: Int32Array) => !keys || (keys.length === count && parts.length === 1);
  const all = whole(parts[0].keys) ? (parts.shift()?.values as Float64Array) : new Float64Array(count * width);
  for (const { keys, values } of parts.splice(0)) {
    if (keys) addRows(all, keys, values, width);
    else for (let j = 0; j < values.length; j++) all[j] += values[j];
    discard(values);
  }
  parts.push({ values: all });
  return all;
}

function addGroups(total: GroupSums, part: GroupSums): GroupSums {
  total.parts.push(...part.parts);
  // Parts are kept apart while they are much smaller than the whole.
  const held = total.parts.reduce((sum, { values }) => sum + values.length, 0);
  if (4 * held > total.count * total.width) allGroups(total);
  return total;
}

function addExtents(total: Extents, { least, greatest }: Extents): Extents {
  for (let j = 0; j < least.length; j++) {
    total.least[j] = Math.min(total.least[j], least[j]);
    total.greatest[j] = Math.max(total.greatest[j], greatest[j]);
  }
  return total;
}

/**
 * Adds `part` to `total`, in place where it can. Numbers and arrays of doubles add, lists join, sets unite, flags are
 * true if either is, and objects and maps add key by key. Of two texts the first stays.
 */
export function addSums<T>(total: T, part: T): T {
  return add(total, part) as T;
}

function add(total: unknown, part: unknown): unknown {
  if (total === undefined || part === undefined) return total ?? part;
  if (typeof total === 'number') return total + (part as number);
  if (typeof total === 'boolean') return total || part;
  if (typeof total === 'string') return total;
  if (total instanceof Float64Array) {
    for (let j = 0; j < total.length; j++) total[j] += (part as Float64Array)[j];
  } else if (Array.isArray(total)) {
    for (const item of part as unknown[]) total.push(item);
  } else if (total instanceof Set) {
    for (const item of part as Set<unknown>) total.add(item);
  } else if (total instanceof Map) {
    for (const [key, item] of part as Map<unknown, unknown>) total.set(key, add(total.get(key), item));
  } else {
    const [own, other] = [total, part] as Record<string, unknown>[];
    if (own.kind === 'groups') return addGroups(total as GroupSums, part as GroupSums);
    if (own.kind === 'extents') return addExtents(total as Extents, part as Extents);
    for (const key of Object.keys(other)) own[key] = add(own[key], other[key]);
  }
  return total;
}

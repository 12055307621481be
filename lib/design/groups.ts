import { gatherCodes } from '../data/table.ts';
import { allZeroOrOne, summarise } from '../kernels/summary.ts';
import { concat } from '../math/linear.ts';

// Clusters, strata and event times: groups that are too many to name, and so are known by sorted numbers.

/** A block's rows in groups: row i is in the group `keys[index[i]]`. The keys increase. */
export interface LocalGroups {
  keys: Int32Array;
  index: Int32Array;
}

/** The distinct values, in order. It sorts its argument. */
export function distinctSorted<List extends Float64Array | Int32Array>(values: List): List {
  values.sort();
  let count = 0;
  for (let i = 0; i < values.length; i++) if (i === 0 || values[i] !== values[count - 1]) values[count++] = values[i];
  return values.slice(0, count) as List;
}

/** The same, without changing the values. Most groupings of few levels are indicators, which need no sorting. */
export function distinctOf(values: Float64Array): Float64Array {
  const summary = summarise(values);
  const { present, least, greatest } = summary;
  if (present === 0 || present < values.length || !allZeroOrOne(summary)) return distinctSorted(values.slice());
  return Float64Array.from(new Set([least, greatest]));
}

/** The distinct values of all blocks, from each one's own. */
export function unite(lists: readonly Float64Array[]): Float64Array {
  return lists.length === 1 ? lists[0] : distinctSorted(concat(lists));
}

/** The last place from `low`, and before `high`, whose value is at most `value`. */
export function lastAtMost(sorted: ArrayLike<number>, value: number, low = 0, high = sorted.length): number {
  let [found, beyond] = [low, high];
  while (beyond - found > 1) {
    const middle = (found + beyond) >> 1;
    if (sorted[middle] <= value) found = middle;
    else beyond = middle;
  }
  return found;
}

/** Each value's place among the sorted distinct ones. */
export function ranksAmong(sorted: ArrayLike<number>, values: ArrayLike<number>): Int32Array {
  const ranks = new Int32Array(values.length);
  for (let i = 0; i < ranks.length; i++)
    ranks[i] = i > 0 && values[i] === values[i - 1] ? ranks[i - 1] : lastAtMost(sorted, values[i]);
  return ranks;
}

/** From each row's group, among `count` in all the data. */
export function localGroups(groups: Int32Array, count: number): LocalGroups {
  if (count > 16 * groups.length) {
    const keys = distinctSorted(groups.slice());
    return { keys, index: ranksAmong(keys, groups) };
  }
  // Few enough for a table.
  const place = new Int32Array(count);
  for (let i = 0; i < groups.length; i++) place[groups[i]] = 1;
  const keys: number[] = [];
  for (let key = 0; key < count; key++) if (place[key]) place[key] = keys.push(key) - 1;
  return { keys: Int32Array.from(keys), index: gatherCodes(place, groups) };
}

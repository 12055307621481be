import { byteZeros, intZeros } from '../kernels/arrays.ts';
import { address, ownHeap, padded, workingHeap } from '../kernels/heap.ts';
import { type Counts, Random } from '../math/random.ts';
import type { DesignBlock } from './tiles.ts';

// How often each row of a block counts in a replicate. In one block the counts are multinomial. Over several they are
// independent Poisson(1), which is the same to within 1/n, and lets each block draw its own wherever it is.

/** One replicate, as plain data. */
export interface Draw {
  labels: Random['labels'];
  key: [number, number];
}

export function drawOf(random: Random): Draw {
  return { labels: random.labels, key: [random.word() | 0, random.word() | 0] };
}

/** What a replicate draws from. */
export interface Population {
  blocks: number;
  clusters?: number;
}

const MOST_MULTINOMIAL = 2 ** 16;
const REMEMBERED_BYTES = 2 ** 24;
const remembered = new Map<string, Uint8Array>();
let rememberedBytes = 0;

/** A refit takes several passes, and drawing costs more than each of them. */
function multinomial({ labels }: Draw, units: number): Uint8Array {
  const name = `${units} ${labels.join()}`;
  let counts = remembered.get(name);
  if (!counts) {
    rememberedBytes += Math.max(units, 1024);
    if (rememberedBytes > REMEMBERED_BYTES) {
      remembered.clear();
      rememberedBytes = 0;
    }
    counts = new Random(...labels).multinomial(new Uint8Array(units));
    remembered.set(name, counts);
  }
  return counts;
}

type Kernels = Record<'poissonCounts', (...parameters: number[]) => void>;

function poissonCounts({ key }: Draw, first: number, out: Uint8Array): Uint8Array {
  workingHeap().kernels<Kernels>().poissonCounts(key[0], key[1], first, padded(out.length), address(out));
  return out;
}

function clusterCounts(draw: Draw, keys: Int32Array, clusters: number): Int32Array {
  if (clusters <= MOST_MULTINOMIAL) {
    const counts = multinomial(draw, clusters);
    return keys.map((key) => counts[key]);
  }
  const { buffer, byteOffset } = workingHeap().scratch(2);
  const run = new Uint8Array(buffer, byteOffset, 16);
  return keys.map((key, k) => {
    if (k === 0 || key >> 4 !== keys[k - 1] >> 4) poissonCounts(draw, (key >> 4) * 8, run);
    return run[key & 15];
  });
}

/** Whether a replicate draws the people that a row stands for, so that their counts take the place of its frequency. */
export function drawsPeople({ frequency, cluster }: DesignBlock): boolean {
  return frequency !== undefined && !cluster;
}

function drawRows({ rows, first }: DesignBlock, draw: Draw, { blocks }: Population, out: Uint8Array): Uint8Array {
  if (blocks > 1) return poissonCounts(draw, first, out);
  out.set(multinomial(draw, rows));
  return out;
}

/** The counts of a block's rows, in the heap. */
export function countsOf(block: DesignBlock, draw: Draw, { blocks, clusters }: Population): Counts {
  const { rows, first, cluster, frequency } = block;
  if (frequency && !cluster) {
    const counts = intZeros(rows);
    if (blocks === 1) return new Random(...draw.labels).weightedMultinomial(counts, frequency);
    const random = new Random(...draw.labels, first);
    for (let i = 0; i < rows; i++) counts[i] = random.poisson(frequency[i]);
    return counts;
  }
  const counts = byteZeros(rows);
  if (!cluster) return drawRows(block, draw, { blocks }, counts);
  const drawn = clusterCounts(draw, cluster.keys, clusters as number);
  for (let i = 0; i < rows; i++) counts[i] = drawn[cluster.index[i]];
  return counts;
}

/** What a thread's cache holds: the counts of rows, by their replicate and block. */
const contents = new WeakMap<Uint8Array, { cached: Map<string, Uint8Array>; bytes: number }>();

/** `countsOf` for several replicates. A refit takes several passes, so rows' counts are kept from one to the next. */
export function countsOfAll(block: DesignBlock, draws: Draw[], population: Population): Counts[] {
  const { heap, cache } = ownHeap();
  const size = padded(block.rows);
  if (heap !== workingHeap() || block.cluster || block.frequency || draws.length * size > cache.length)
    return draws.map((draw) => countsOf(block, draw, population));
  const held = contents.get(cache) ?? { cached: new Map(), bytes: 0 };
  contents.set(cache, held);
  const { cached } = held;
  const names = draws.map(({ labels }) => `${block.first} ${block.rows} ${population.blocks === 1} ${labels.join()}`);
  if (held.bytes + size * names.filter((name) => !cached.has(name)).length > cache.length) {
    cached.clear();
    held.bytes = 0;
  }
  return draws.map((draw, r) => {
    let counts = cached.get(names[r]);
    if (!counts) {
      counts = drawRows(block, draw, population, cache.subarray(held.bytes, held.bytes + block.rows));
      held.bytes += size;
      cached.set(names[r], counts);
    }
    return counts;
  });
}

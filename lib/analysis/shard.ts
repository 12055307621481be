import type { LocalEngine } from '../engine/local-engine.ts';
import { defineTask, type Passes } from '../engine/pass.ts';
import { BATCH, type Replicator } from '../inference/bootstrap.ts';
import { blockCount, blockSummer, type Influence } from '../inference/sandwich.ts';
import { type Heap, inHeap, wakeCollector } from '../kernels/heap.ts';
import { largest, type Vector } from '../math/linear.ts';
import { Random } from '../math/random.ts';
import { modelOf } from '../models/index.ts';
import type { Analysis, Fitted } from './fit.ts';
import { membersOf } from './plan-shape.ts';

type Range = [from: number, to: number];

/** A range of the sandwich's row blocks and a range of the bootstrap's replicates. */
export interface Shard {
  blocks: Range;
  replicates: Range;
}

export interface ShardResult {
  shard: Shard;
  blocks: Vector[];
  /** The coefficients of each replicate in turn, or NaN where it failed. */
  replicates: Vector;
  /** The same for each further fit of the plan. */
  members?: ShardResult[];
}

/** The work of one fit, without that of its plan. */
export function ownWork({ sandwich, bootstrap }: Fitted): Shard {
  return { blocks: [0, blockCount(sandwich)], replicates: [0, bootstrap?.replicates ?? 0] };
}

const allFits = (fitted: Fitted) => [fitted, ...membersOf(fitted.plan)];

/** A plan's replicate r is replicate r of each fit that has so many, and so with blocks. Equal shards then cost alike. */
export function wholeWork(fitted: Fitted): Shard {
  const all = allFits(fitted).map(ownWork);
  const range = (key: keyof Shard): Range => [0, all.reduce((most, work) => Math.max(most, work[key][1]), 0)];
  return { blocks: range('blocks'), replicates: range('replicates') };
}

/** The part of a plan's shard that one fit has. */
function clipped(shard: Shard, fitted: Fitted): Shard {
  const own = ownWork(fitted);
  const range = (key: keyof Shard) => shard[key].map((end) => Math.min(end, own[key][1])) as Range;
  return { blocks: range('blocks'), replicates: range('replicates') };
}

export function sizeOf({ blocks, replicates }: Shard): number {
  return Math.max(blocks[1] - blocks[0], replicates[1] - replicates[0]);
}

/** At most `count` nearly equal shards, in order, none of them empty. */
export function split(shard: Shard, count: number): Shard[] {
  const parts = Math.min(count, sizeOf(shard));
  const part = ([from, to]: Range, k: number): Range => [
    from + Math.floor(((to - from) * k) / parts),
    from + Math.floor(((to - from) * (k + 1)) / parts),
  ];
  return Array.from({ length: parts }, (_, k) => ({
    blocks: part(shard.blocks, k),
    replicates: part(shard.replicates, k),
  }));
}

const MOST_PIECES = 512;

/**
 * The shards in pieces for threads to take in turn: single blocks, then whole batches of replicates, which share their
 * trips through the data. The last pieces shrink, down to `least`, so that the threads end together.
 */
export function piecesOf(shards: readonly Shard[], threads: number, least = 1): Shard[] {
  const end = shards.at(-1)?.replicates[1] ?? 0;
  const most = BATCH * Math.ceil((end - (shards[0]?.replicates[0] ?? 0)) / BATCH / MOST_PIECES);
  const pieces: Shard[] = [];
  for (const { blocks, replicates } of shards) {
    let [from] = replicates;
    for (let block = blocks[0]; block < blocks[1]; block++)
      pieces.push({ blocks: [block, block + 1], replicates: [from, from] });
    while (from < replicates[1]) {
      const size =
        threads > 1 ? Math.min(most, 2 * Math.ceil(Math.max((end - from) / (4 * threads), least / 2))) : most;
      const to = Math.min(from + size, replicates[1]);
      pieces.push({ blocks: [blocks[1], blocks[1]], replicates: [from, to] });
      from = to;
    }
  }
  return pieces;
}

/** Replicate r depends only on the seed and r, and block b only on b. */
function fitRunner({ fitted, state }: Analysis, heap: Heap, passes: Passes): (shard: Shard) => ShardResult {
  const model = modelOf(fitted.spec.type);
  const { bootstrap, sandwich, terms } = fitted;
  let sumBlock: ((block: number) => Vector) | undefined;
  let replicator: Replicator | undefined;
  const run = (shard: Shard) => {
    const blocks: Vector[] = [];
    for (let block = shard.blocks[0]; block < shard.blocks[1]; block++) {
      sumBlock ??= blockSummer(
        sandwich,
        model.influence?.(state) as Influence,
        bootstrap?.interval === 'bca' ? terms.length : 0,
      );
      blocks.push(sumBlock(block));
    }
    const [from, to] = shard.replicates;
    const replicates = new Float64Array((to - from) * terms.length).fill(Number.NaN);
    for (let first = from; bootstrap && first < to; first += replicator.batch) {
      replicator ??= model.replicator(state, fitted.fragile, passes);
      const streams = Array.from(
        { length: Math.min(replicator.batch, to - first) },
        (_, k) => new Random('bootstrap', bootstrap.seed, first + k),
      );
      for (const [k, estimate] of replicator.run(streams).entries()) {
        if (estimate && Number.isFinite(largest(estimate))) replicates.set(estimate, (first + k - from) * terms.length);
      }
    }
    return { shard, blocks, replicates };
  };
  return (shard) => inHeap(heap, () => run(clipped(shard, fitted)));
}

/** Sets up one thread to run shards. */
export function shardRunner(analysis: Analysis, heap: Heap, passes: Passes): (shard: Shard) => ShardResult {
  const own = fitRunner(analysis, heap, passes);
  const members = membersOf(analysis.fitted.plan).map((fitted, k) =>
    fitRunner({ fitted, state: analysis.memberStates?.[k] }, heap, passes),
  );
  return (shard) => ({ ...own(shard), members: members.map((run) => run(shard)) });
}

const runners = new WeakMap<Analysis, ReturnType<typeof shardRunner>>();

const shardTask = defineTask('shard', (piece: Shard, analysis: Analysis, { heap, passes }) => {
  const run = runners.get(analysis) ?? shardRunner(analysis, heap, passes);
  runners.set(analysis, run);
  return run(piece);
});

/** Multiplications in a sandwich that are worth starting threads for. */
const HEAVY_SANDWICH = 3e9;
/** Replicates that share each reading of rows that are not in memory. */
const STREAMED_BATCH = 1024;

/** A trip through blocks makes their columns afresh, which costs as much as dozens of replicates. */
function leastPiece({ spec, bootstrap }: Fitted, threads: number): number {
  return modelOf(spec.type).inBlocks ? (bootstrap?.replicates ?? 0) / (8 * threads) : 1;
}

/**
 * Each thread takes whole replicates, unless they go `together`. `onProgress` gets the share that is done.
 */
export async function runShards(
  engine: LocalEngine,
  analysis: Analysis,
  shards: Shard[],
  onProgress?: (done: number) => void,
): Promise<ShardResult[]> {
  const { together } = analysis.fitted;
  const heavy = allFits(analysis.fitted).some(
    ({ bootstrap, sandwich }) => bootstrap || sandwich.units * sandwich.bread[0].length ** 2 > HEAVY_SANDWICH,
  );
  const pieces = together
    ? shards.flatMap((shard) => split(shard, Math.ceil(sizeOf(shard) / STREAMED_BATCH)))
    : piecesOf(shards, engine.threads, leastPiece(analysis.fitted, engine.threads));
  if (heavy) wakeCollector(engine.heap.bytes);
  const results: ShardResult[] = [];
  const take = (result: ShardResult) => {
    results.push(result);
    onProgress?.(results.length / pieces.length);
  };
  if (together || !(heavy || engine.started)) {
    const run = shardRunner(analysis, engine.heap, engine);
    for (const piece of pieces) take(run(piece));
  } else await engine.each(shardTask, pieces, analysis, take);
  return results;
}

import { type Heap, inHeap, ownHeap } from '../kernels/heap.ts';
import type { ByteSource } from './source.ts';
import { addSums } from './sums.ts';

// A pass maps a function over fixed blocks and adds the sums in order. Who runs it changes no bit.

/** A block that the engine holds: in memory, or as encoded bytes in a file or an object of the bucket. */
export type Stored<Block> = { block: Block } | { place: number | string; start: number; length: number };

export interface Keeper {
  /** Stores a new block for later passes. It copies any array that is not in shared memory, and the others must not change. */
  keep<Block>(block: Block): Stored<Block>;
  /** Doubles that a block can be kept in without a copy, while there is such memory. */
  room?(length: number): Float64Array | undefined;
}

export interface PassTools extends Keeper {
  /** The block's place among the pass's. */
  index: number;
}

export interface Pass<Block, Args, Sums> {
  name: string;
  /** It changes neither the block nor `args`, and its sums share no memory with them or with its `zeros`. */
  run(block: Block, args: Args, tools: PassTools): Sums;
  add(total: Sums, part: Sums): Sums;
  /** It works in the analysis's heap, and not in its thread's own. */
  resident?: true;
}

export interface TaskTools extends Keeper {
  /** The files that the engine was given, by their place. */
  source(index: number): ByteSource;
  /** The analysis's memory, which its threads share. */
  heap: Heap;
  /** Runs passes on this thread alone. */
  passes: Passes;
}

/** Work on one of several items, which may read files: decoding a range of rows, say. */
export interface Task<Item, Args, Output> {
  name: string;
  /** On one thread, every item of a call gets the same object as `args`. */
  run(item: Item, args: Args, tools: TaskTools): Output | Promise<Output>;
}

/** One piece of work that nothing waits for until later: hashing the files, say. */
export interface Errand<Item, Output> {
  name: string;
  run(item: Item): Output;
}

/** Blocks, items, arguments and answers are all plain data. */
export interface Passes {
  /** There must be a block. Sums too large to make afresh each time are added to `zero`. */
  sum<Block, Args, Sums>(
    pass: Pass<Block, Args, Sums>,
    blocks: readonly Stored<Block>[],
    args: Args,
    zero?: Sums,
  ): Sums;
}

export interface Engine extends Passes, Keeper {
  /** Gives `take` each item's output, in the items' order. */
  each<Item, Args, Output>(
    task: Task<Item, Args, Output>,
    items: readonly Item[],
    args: Args,
    take: (output: Output, index: number) => void | Promise<void>,
  ): Promise<void>;
}

const defined = new Map<string, object>();

function define<Work extends { name: string }>(work: Work): Work {
  if (defined.has(work.name)) throw new Error(`Two passes or tasks are called ${work.name}.`);
  defined.set(work.name, work);
  return work;
}

/** Call it at a module's top level, so that other threads and functions find it by its name. */
export function definePass<Block, Args, Sums>(
  name: string,
  run: Pass<Block, Args, Sums>['run'],
  add: Pass<Block, Args, Sums>['add'] = addSums,
): Pass<Block, Args, Sums> {
  return define({ name, run, add });
}

export function defineTask<Item, Args, Output>(
  name: string,
  run: Task<Item, Args, Output>['run'],
): Task<Item, Args, Output> {
  return define({ name, run });
}

export function defineErrand<Item, Output>(name: string, run: (item: Item) => Output): Errand<Item, Output> {
  return define({ name, run });
}

export function definedAs<Work extends { name: string }>(name: string): Work {
  const work = defined.get(name);
  if (!work) throw new Error(`No pass or task is called ${name}.`);
  return work as Work;
}

const MOST_SPANS = 512;

/** A run of blocks that one worker adds up. Their bounds depend only on the number of blocks, and so does the order of additions. */
export interface Span<Block> {
  first: number;
  blocks: readonly Stored<Block>[];
}

export function spansOf<Block>(blocks: readonly Stored<Block>[]): Span<Block>[] {
  const size = Math.ceil(blocks.length / MOST_SPANS);
  return Array.from({ length: Math.ceil(blocks.length / size) }, (_, k) => ({
    first: k * size,
    blocks: blocks.slice(k * size, (k + 1) * size),
  }));
}

/** Where one thread or function puts blocks, and gets them back. */
export interface Shelf extends Keeper {
  /** The block, which may last only until the next is fetched. */
  fetch<Block>(stored: Stored<Block>): Block;
}

/** Runs `work` in this thread's working memory, which is freed afterwards. */
export function withScratch<T>(work: () => T): T {
  const { heap } = ownHeap();
  return heap.borrow(() => inHeap(heap, work));
}

export function sumSpan<Block, Args, Sums>(
  pass: Pass<Block, Args, Sums>,
  { first, blocks }: Span<Block>,
  args: Args,
  shelf: Shelf,
): Sums {
  const keep: Keeper['keep'] = (block) => shelf.keep(block);
  const run = (k: number) => pass.run(shelf.fetch(blocks[k]), args, { keep, index: first + k });
  const sums = (k: number) => (pass.resident ? run(k) : withScratch(() => run(k)));
  let total = sums(0);
  for (let k = 1; k < blocks.length; k++) total = pass.add(total, sums(k));
  return total;
}

/** Adds a part to the total, unless it is the first. */
export function addTo<Sums>({ add }: Pick<Pass<never, never, Sums>, 'add'>, total: Sums | undefined, part: Sums): Sums {
  return total === undefined ? part : add(total, part);
}

/** Passes on this thread alone. */
export function serialPasses(shelf: Shelf): Passes {
  return {
    sum: (pass, blocks, args, zero) =>
      spansOf(blocks).reduce(
        (total, span) => addTo(pass, total, sumSpan(pass, span, args, shelf)),
        zero,
      ) as NonNullable<typeof zero>,
  };
}

/** The same, for blocks that are all in memory. */
export const passesInMemory: Passes = serialPasses({
  keep: (block) => ({ block }),
  fetch: <Block>(stored: Stored<Block>) => (stored as { block: Block }).block,
});

export function inMemory(blocks: readonly Stored<unknown>[]): boolean {
  return blocks.every((stored) => 'block' in stored);
}

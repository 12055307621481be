import { availableParallelism } from 'node:os';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { Heap, releaseOwnHeap } from '../kernels/heap.ts';
import { forThread } from './codec.ts';
import {
  addTo,
  type Engine,
  type Errand,
  type Pass,
  type Stored,
  serialPasses,
  spansOf,
  sumSpan,
  type Task,
  type TaskTools,
} from './pass.ts';
import {
  type ErrandOrder,
  LEAD,
  NEXT,
  type Order,
  type ReadRequest,
  type Reply,
  SENT,
  TAKEN,
  type WorkerSetup,
} from './protocol.ts';
import { type Allowance, allowanceOf, LocalShelf } from './shelf.ts';
import { type ByteSource, readRange } from './source.ts';
import { type Thread, takeThread } from './threads.ts';

export interface EngineOptions {
  /** @default the number of processors */
  threads?: number;
  /** How many bytes of blocks to hold in memory. The rest go to a temporary file. */
  blockBytes?: number;
  /** If false, more blocks than that are a `CapacityError`. */
  disk?: boolean;
  /** The files that tasks may read. */
  sources?: readonly ByteSource[];
  /** Stops the work between two pieces. */
  signal?: AbortSignal;
}

/** A thread that waits on a pass cannot hear that a worker has died, so after this long it does the piece itself. */
const PATIENCE_MS = 60_000;

/** The pieces of one order, handed out to whichever thread is free and taken in by their order. */
class Round {
  readonly control = new Int32Array(new SharedArrayBuffer(12));
  private readonly replies = new Map<number, Reply>();
  private ownPieces = 0;
  taken = 0;

  constructor(
    readonly id: number,
    private readonly count: number,
    readonly lead: number,
    private readonly ports: MessagePort[],
  ) {}

  get done(): boolean {
    return this.taken === this.count;
  }

  /** A piece for the driver, unless it has run far enough ahead. */
  claim(): number | undefined {
    if (Atomics.load(this.control, NEXT) >= this.taken + this.lead) return undefined;
    const index = Atomics.add(this.control, NEXT, 1);
    if (index >= this.count) return undefined;
    this.ownPieces++;
    return index;
  }

  put(reply: Omit<Reply, 'id'>): void {
    this.replies.set(reply.index, { ...reply, id: this.id });
  }

  /** The reply whose turn it is, if it has come. */
  take(): Reply | undefined {
    for (const port of this.ports) {
      for (let got = receiveMessageOnPort(port); got; got = receiveMessageOnPort(port))
        if (got.message.id === this.id) this.put(got.message);
    }
    const reply = this.replies.get(this.taken);
    if (!reply) return undefined;
    this.replies.delete(this.taken++);
    Atomics.store(this.control, TAKEN, this.taken);
    Atomics.notify(this.control, TAKEN);
    return reply;
  }

  /** Leaves the workers nothing more to take. With `drain`, it waits for the pieces that they have in hand. */
  end(drain = false): void {
    const given = Math.min(Atomics.exchange(this.control, NEXT, this.count), this.count) - this.ownPieces;
    Atomics.notify(this.control, TAKEN);
    for (let sent = Atomics.load(this.control, SENT); drain && sent < given; sent = Atomics.load(this.control, SENT)) {
      if (Atomics.wait(this.control, SENT, sent, PATIENCE_MS) === 'timed-out') throw new Error('A thread has stopped.');
    }
  }
}

/** Runs passes and tasks on this machine: on the calling thread, and on workers where there are pieces to share. */
export class LocalEngine implements Engine {
  /** The analysis's memory, which its threads share. */
  readonly heap = Heap.create();
  readonly threads: number;
  private readonly allowance: Allowance;
  private readonly shelf: LocalShelf;
  private readonly workers: { thread: Thread; port: MessagePort; reads: MessagePort }[] = [];
  private orders = 0;
  /** The blocks of the workers' last order. A fit's passes all have the same ones, which need be sent only once. */
  private sent?: readonly unknown[];

  constructor(private readonly options: EngineOptions = {}) {
    this.threads = options.threads ?? availableParallelism();
    this.allowance = allowanceOf(options.blockBytes ?? Number.POSITIVE_INFINITY, options.disk);
    this.shelf = new LocalShelf(this.allowance);
  }

  get started(): boolean {
    return this.workers.length > 0;
  }

  /** Starts workers for this many pieces. Called early, it lets them load while other work goes on. */
  start(pieces = this.threads): void {
    while (this.workers.length < Math.min(this.threads, pieces) - 1) {
      const [orders, reads] = [new MessageChannel(), new MessageChannel()];
      const setup: WorkerSetup = {
        port: orders.port2,
        reads: reads.port2,
        heap: this.heap.handle,
        allowance: this.allowance,
      };
      const thread = takeThread();
      thread.worker.postMessage(setup, [orders.port2, reads.port2]);
      reads.port1.on('message', async ({ id, source, start, length }: ReadRequest) => {
        const bytes = await readRange(this.source(source), start, start + length).catch(() => undefined);
        reads.port1.postMessage({ id, bytes }, bytes && [bytes.buffer]);
      });
      this.workers.push({ thread, port: orders.port1, reads: reads.port1 });
    }
  }

  keep<Block>(block: Block): Stored<Block> {
    return this.shelf.keep(block);
  }

  sum<Block, Args, Sums>(
    pass: Pass<Block, Args, Sums>,
    blocks: readonly Stored<Block>[],
    args: Args,
    zero?: Sums,
  ): Sums {
    const spans = spansOf(blocks);
    const run = (index: number) => sumSpan(pass, spans[index], args, this.shelf);
    if (spans.length === 1) return addTo(pass, zero, run(0));
    const round = this.order('pass', pass.name, spans, args, blocks);
    let total = zero;
    try {
      while (!round.done) {
        const sent = Atomics.load(round.control, SENT);
        const reply = round.take();
        if (reply) {
          const sums = reply.failed ? run(reply.index) : (reply.output as Sums);
          total = addTo(pass, total, sums);
          continue;
        }
        const index = round.claim();
        if (index !== undefined) round.put(attempt(index, run));
        else if (Atomics.wait(round.control, SENT, sent, PATIENCE_MS) === 'timed-out')
          round.put({ index: round.taken, failed: true });
      }
    } finally {
      round.end(pass.resident);
    }
    return total as Sums;
  }

  async each<Item, Args, Output>(
    task: Task<Item, Args, Output>,
    items: readonly Item[],
    args: Args,
    take: (output: Output, index: number) => void | Promise<void>,
  ): Promise<void> {
    const { shelf, heap } = this;
    const tools: TaskTools = {
      keep: (block) => shelf.keep(block),
      room: (length) => shelf.room(length),
      source: (index) => this.source(index),
      heap,
      passes: serialPasses(shelf),
    };
    const run = async (index: number) => task.run(items[index], args, tools);
    const round = this.order('task', task.name, items, args);
    try {
      while (!round.done) {
        this.options.signal?.throwIfAborted();
        for (const { thread } of this.workers) if (thread.death) throw thread.death;
        const reply = round.take();
        if (reply) {
          await take(reply.failed ? await run(reply.index) : (reply.output as Output), reply.index);
          continue;
        }
        const index = round.claim();
        if (index === undefined) await setTimeout(1);
        else {
          round.put(
            await run(index).then(
              (output) => ({ index, output }),
              () => ({ index, failed: true as const }),
            ),
          );
          if (items.length > 1) await setImmediate();
        }
      }
    } finally {
      round.end();
    }
  }

  /** Has a worker do an errand before it joins in anything else. Without one, or if it fails there, it is done here. */
  async send<Item, Output>(errand: Errand<Item, Output>, item: Item): Promise<Output> {
    const worker = this.workers.at(-1)?.thread.worker;
    if (!worker) return errand.run(item);
    const { port1: answers, port2: answer } = new MessageChannel();
    worker.postMessage({ name: errand.name, item: forThread(item), answer } satisfies ErrandOrder, [answer]);
    const reply = await new Promise<{ output: Output } | undefined>((resolve) => {
      answers.once('message', resolve).once('close', () => resolve(undefined));
    });
    answers.close();
    if (reply) return reply.output;
    if (this.workers.length === 0) throw new Error('The engine was closed.');
    return errand.run(item);
  }

  /** Ends the workers, and the life of every block and of every array in the heap. */
  async close(): Promise<void> {
    const ending = this.workers.splice(0).map(({ thread, port, reads }) => {
      port.close();
      reads.close();
      return thread.worker.terminate();
    });
    await Promise.all(ending);
    this.sent = undefined;
    this.shelf.close();
    this.heap.release();
    releaseOwnHeap();
  }

  private source(index: number): ByteSource {
    return (this.options.sources as ByteSource[])[index];
  }

  private order(
    kind: Order['kind'],
    name: string,
    pieces: readonly unknown[],
    args: unknown,
    blocks?: readonly unknown[],
  ): Round {
    this.options.signal?.throwIfAborted();
    this.start(pieces.length);
    const ports = this.workers.slice(0, Math.max(pieces.length - 1, 0)).map(({ port }) => port);
    const round = new Round(this.orders++, pieces.length, LEAD * (ports.length + 1), ports);
    if (ports.length === 0) return round;
    const sources = (kind === 'task' ? (this.options.sources ?? []) : []).map(({ name, size, file }) => ({
      name,
      size,
      file,
    }));
    const { sent } = this;
    const known = sent && sent.length === blocks?.length && blocks.every((block, k) => block === sent[k]);
    const order: Order = forThread({
      id: round.id,
      kind,
      name,
      pieces: known ? undefined : pieces,
      args,
      sources,
      control: round.control,
      lead: round.lead,
    });
    for (const port of ports) port.postMessage(order);
    this.sent = blocks?.slice();
    return round;
  }
}

/** An error waits for its turn, so that the first faulty block is the one reported, whichever thread met it. */
function attempt(index: number, run: (index: number) => unknown): Omit<Reply, 'id'> {
  try {
    return { index, output: run(index) };
  } catch {
    return { index, failed: true };
  }
}

/** Gives `work` an engine, and closes it afterwards. */
export async function withEngine<T>(options: EngineOptions, work: (engine: LocalEngine) => Promise<T>): Promise<T> {
  const engine = new LocalEngine(options);
  try {
    return await work(engine);
  } finally {
    await engine.close();
  }
}

import type { MessagePort } from 'node:worker_threads';
import { Heap, inHeap } from '../kernels/heap.ts';
import { forThread, largeBuffers } from './codec.ts';
import { readUnchanged } from './local-file.ts';
import {
  definedAs,
  type Errand,
  type Pass,
  type Span,
  serialPasses,
  sumSpan,
  type Task,
  type TaskTools,
} from './pass.ts';
import {
  type ErrandOrder,
  NEXT,
  type Order,
  type ReadRequest,
  type Reply,
  SENT,
  TAKEN,
  type WorkerSetup,
} from './protocol.ts';
import { LocalShelf } from './shelf.ts';
import type { ByteSource } from './source.ts';

/** Reads a file on this machine directly, and any other through the driver. */
function sourceOpener({ reads }: WorkerSetup): (sources: Order['sources'], index: number) => ByteSource {
  const waiting = new Map<number, (bytes?: Uint8Array) => void>();
  let requests = 0;
  reads.on('message', ({ id, bytes }: { id: number; bytes?: Uint8Array }) => waiting.get(id)?.(bytes));
  return (sources, source) => ({
    ...sources[source],
    async readInto(target, start) {
      const { file } = sources[source];
      if (file) return readUnchanged(file.path, file.stamp, target, start);
      const id = requests++;
      const bytes = await new Promise<Uint8Array | undefined>((resolve) => {
        waiting.set(id, resolve);
        reads.postMessage({ id, source, start, length: target.length } satisfies ReadRequest);
      });
      waiting.delete(id);
      if (!bytes) throw new Error('The driver could not read the file.');
      target.set(bytes);
    },
  });
}

/** Takes pieces of each order until none is left. */
function obeyOrders(setup: WorkerSetup): void {
  const shelf = new LocalShelf(setup.allowance);
  const heap = Heap.attach(setup.heap);
  const open = sourceOpener(setup);

  let pieces: readonly unknown[] = [];

  async function obey({ id, kind, name, args, sources, control, lead, ...order }: Order): Promise<void> {
    pieces = order.pieces ?? pieces;
    const tools: TaskTools = {
      keep: (block) => shelf.keep(block),
      room: (length) => shelf.room(length),
      source: (index) => open(sources, index),
      heap,
      passes: serialPasses(shelf),
    };
    // What a resident pass allocates is freed after it, so it has a working space of its own.
    const pass = kind === 'pass' ? definedAs<Pass<unknown, unknown, unknown>>(name) : undefined;
    const working = pass?.resident ? Heap.attach(setup.heap) : heap;
    const run = (piece: unknown) =>
      pass
        ? inHeap(working, () => sumSpan(pass, piece as Span<unknown>, args, shelf))
        : definedAs<Task<unknown, unknown, unknown>>(name).run(piece, args, tools);
    for (;;) {
      const taken = Atomics.load(control, TAKEN);
      if (Atomics.load(control, NEXT) >= pieces.length) return;
      if (Atomics.load(control, NEXT) >= taken + lead) {
        Atomics.wait(control, TAKEN, taken, 1000);
        continue;
      }
      const index = Atomics.add(control, NEXT, 1);
      if (index >= pieces.length) return;
      try {
        const output = forThread(await run(pieces[index]));
        // A pass's sums share no memory with anything else, so they can be handed over without a copy.
        setup.port.postMessage({ id, index, output } satisfies Reply, pass && largeBuffers(output));
      } catch {
        setup.port.postMessage({ id, index, failed: true } satisfies Reply);
      }
      Atomics.add(control, SENT, 1);
      Atomics.notify(control, SENT);
    }
  }

  let busy = Promise.resolve();
  setup.port.on('message', (order: Order) => {
    busy = busy.then(() => obey(order));
  });
}

function runErrand({ name, item, answer }: ErrandOrder): void {
  try {
    answer.postMessage({ output: forThread(definedAs<Errand<unknown, unknown>>(name).run(item)) });
  } catch {
    // The driver runs it again, and so gets the error with its class.
  }
  answer.close();
}

/** A worker's life. Its parent sends the set-up, and then any errands. */
export function serve(parent: MessagePort): void {
  parent.on('message', (message: WorkerSetup | ErrandOrder) =>
    'answer' in message ? runErrand(message) : obeyOrders(message),
  );
}

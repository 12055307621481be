import { parentPort } from 'node:worker_threads';
import { Heap } from '../kernels/heap.ts';
import { shardRunner } from './shard.ts';
import type { Assignment } from './threads.ts';

parentPort?.once('message', ({ analysis, heap, pieces, first, next }: Assignment) => {
  const run = shardRunner(analysis, Heap.attach(heap));
  for (let piece = first; piece < pieces.length; piece = Atomics.add(next, 0, 1))
    parentPort?.postMessage(run(pieces[piece]));
});

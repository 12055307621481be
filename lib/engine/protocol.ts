import type { MessagePort } from 'node:worker_threads';
import type { HeapHandle } from '../kernels/heap.ts';
import type { Allowance } from './shelf.ts';
import type { ByteSource } from './source.ts';

// What the thread that drives an analysis and its workers say to each other.

export interface WorkerSetup {
  /** For orders and their outputs. */
  port: MessagePort;
  /** For reading the files that only the driver can. */
  reads: MessagePort;
  heap: HeapHandle;
  allowance: Allowance;
}

/** Places in an order's `control`: the next piece that nobody has, the pieces taken in, and the outputs sent. */
export const [NEXT, TAKEN, SENT] = [0, 1, 2];
/** How far ahead of the pieces taken in each thread may run, so that outputs do not pile up. */
export const LEAD = 2;

export interface Order {
  id: number;
  kind: 'pass' | 'task';
  name: string;
  /** Spans of blocks, or a task's items. They are left out if they are those of the last order. */
  pieces?: readonly unknown[];
  args: unknown;
  sources: Pick<ByteSource, 'name' | 'size' | 'file'>[];
  control: Int32Array;
  lead: number;
}

/** An error loses its class between threads. So a piece that failed is only reported, and the driver runs it again. */
export interface Reply {
  id: number;
  index: number;
  output?: unknown;
  failed?: true;
}

/** `answer` gets `{ output }`, or is closed without it. */
export interface ErrandOrder {
  name: string;
  item: unknown;
  answer: MessagePort;
}

export interface ReadRequest {
  id: number;
  source: number;
  start: number;
  length: number;
}

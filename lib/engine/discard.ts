import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { isShared, type TypedArray } from './codec.ts';

const WORTH_DISCARDING = 2 ** 20;
let closed: MessagePort | undefined;

/**
 * Frees a large array that nothing will read again, where the collector would let dozens of them pile up. Node 20 has
 * no call for that, but a buffer that is handed to a closed port is freed at once.
 */
export function discard(array: TypedArray): void {
  if (array.byteLength < WORTH_DISCARDING || isShared(array) || array.byteLength < array.buffer.byteLength) return;
  if (!closed) {
    closed = new MessageChannel().port1;
    closed.close();
  }
  closed.postMessage(undefined, [array.buffer as ArrayBuffer]);
}

import { setFlagsFromString } from 'node:v8';

/** The last keeps the nursery at its size, which saves tens of megabytes. */
const FLAGS = ['--interrupt-budget=600000', '--no-turbo-loop-peeling', '--semi-space-growth-factor=1'];

/**
 * Node 20 optimises a function so early that, in a job of a second, compiling takes a third of the processor time and
 * competes with the work. This makes it wait about as long as later releases do. It changes no result.
 *
 * V8 then rejects all saved bytecode, Node's own too. So call it once the code is loaded, only in lacuna's own
 * process, and never in the build's runs, which save that bytecode.
 */
export function delayOptimising(): void {
  if (!process.versions.v8.startsWith('11.') || process.env.LACUNA_SAVE_BYTECODE) return;
  for (const flag of FLAGS) setFlagsFromString(flag);
}

import { setFlagsFromString } from 'node:v8';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';

// Node 20 optimises a function so early that, in a job of a second, compiling takes a third of the processor time and
// competes with the work. These flags make it wait in a small job, and in a large one make each compilation short.
// The last keeps the nursery at its size, which saves tens of megabytes. They change no result, and later releases of
// Node do without them.
const FLAGS = {
  small: ['--interrupt-budget=600000'],
  large: ['--interrupt-budget=150000', '--max-inlined-bytecode-size-cumulative=150'],
  any: ['--no-turbo-loop-peeling', '--semi-space-growth-factor=1'],
};
const ALLOWED = 'lacuna/tune';

/**
 * Once a flag is set, V8 rejects all saved bytecode, Node's own too. So only a process that runs one job allows it,
 * before it starts a thread, and the build's runs, which save that bytecode, never do.
 */
export function allowTuning(): void {
  setEnvironmentData(ALLOWED, process.versions.v8.startsWith('11.') && !process.env.LACUNA_SAVE_BYTECODE);
}

/** For the whole process. Call it when the code has been loaded. */
export function tuneCompiler(job: 'small' | 'large'): void {
  if (getEnvironmentData(ALLOWED)) for (const flag of [...FLAGS[job], ...FLAGS.any]) setFlagsFromString(flag);
}

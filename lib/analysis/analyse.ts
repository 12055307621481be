import { type LocalEngine, withEngine } from '../engine/local-engine.ts';
import { WORTH_THREADS } from '../engine/threads.ts';
import type { Origin } from '../job/result.ts';
import { scansOf } from '../job/site-scan.ts';
import { poolScans } from '../scan/pooling/index.ts';
import { runScan, type ScanOptions } from '../scan/run.ts';
import { memoryPlan } from './memory.ts';
import { type Merged, merge } from './merge.ts';
import { fitJob } from './plan.ts';
import type { Request } from './request.ts';
import { withScan } from './scan.ts';
import { runShards, split, wholeWork } from './shard.ts';

export interface Execution {
  /** How many threads to use. The result does not depend on it. @default the number of processors */
  threads?: number;
  /** How many shards to divide the work into. The result does not depend on it. @default 1 */
  shards?: number;
  /** The most megabytes to use. The result does not depend on it. @default what the machine has */
  memory?: number;
  /** The bytes of blocks to hold in memory, in place of those that `memory` allows. */
  blockBytes?: number;
  /** Called as the sandwich and the bootstrap proceed, with the share that is done. */
  onProgress?(done: number): void;
  /** Where a scan's files and finished shards go, and who hears of its progress. */
  scan?: ScanOptions;
  /** Stops the work between two pieces. */
  signal?: AbortSignal;
}

/** Gives `work` an engine for a request's files, and the request with the limits of that machine. */
export function withWorkspace<T>(
  request: Request,
  { threads: wanted, memory, signal, ...execution }: Execution,
  work: (request: Request, engine: LocalEngine) => Promise<T>,
): Promise<T> {
  const { threads, blockBytes, afford } = memoryPlan(memory, wanted);
  const sources = [...(request.data && !('rows' in request.data) ? request.data : []), ...(request.genotypes ?? [])];
  return withEngine({ threads, blockBytes: execution.blockBytes ?? blockBytes, sources, signal }, (engine) =>
    work({ afford, ...request }, engine),
  );
}

/** Fit, shards and merge in one process. An origin that is still to be hashed is found beside them, where there are threads. */
export function analyse(
  given: Request,
  origin: Origin | ((engine: LocalEngine) => Promise<Origin>),
  execution: Execution = {},
): Promise<Merged> {
  return withWorkspace(given, execution, async (request, engine) => {
    if (wantsThreads(request)) engine.start();
    const findOrigin = async () => (typeof origin === 'function' ? origin(engine) : origin);
    const early = engine.started ? findOrigin() : undefined;
    // If the analysis fails, nothing else waits for the hash.
    early?.catch(() => {});
    const { scan, ...analysis } = await fitJob(request, engine, engine.heap);
    const { fitted } = analysis;
    const started = performance.now();
    const results = await runShards(
      engine,
      analysis,
      split(wholeWork(fitted), execution.shards ?? 1),
      execution.onProgress,
    );
    fitted.seconds.shards = (performance.now() - started) / 1000;
    const merged = merge(fitted, results, await (early ?? findOrigin()));
    if (!scan && scansOf(request.job).length === 0) return merged;
    const scanning = performance.now();
    const outcome = await (scan
      ? runScan(engine, scan, execution.scan)
      : poolScans(engine, request, execution.scan?.sink));
    fitted.seconds.scan = (performance.now() - scanning) / 1000;
    return withScan(merged, outcome);
  });
}

/** Whether threads are worth starting before the data is opened. */
export function wantsThreads({ job, data = [], genotypes = [] }: Request): boolean {
  const files = [...('rows' in data ? [] : data), ...genotypes];
  return job.bootstrap !== undefined || files.reduce((sum, { size }) => sum + size, 0) > WORTH_THREADS;
}

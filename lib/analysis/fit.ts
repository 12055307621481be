import { availableParallelism } from 'node:os';
import { DataSet } from '../data/data-set.ts';
import { levelOf } from '../data/factor.ts';
import { Ledger, type Warning } from '../data/ledger.ts';
import type { ByteSource } from '../data/source.ts';
import { missingCount, type Table, tableOf } from '../data/table.ts';
import { InputError, quote } from '../errors.ts';
import type { Job } from '../job/job.ts';
import type { Result } from '../job/result.ts';
import type { Heap } from '../kernels/heap.ts';
import { type ModelSpec, modelOf } from '../models/index.ts';
import type { Fit } from '../models/model.ts';
import type { Summary } from '../models/summary.ts';
import { type Sharing, sharingOf } from '../sharing/build-summary.ts';
import { reasonToWithhold } from '../sharing/disclosure.ts';

export interface Request {
  job: Job;
  /** The files of the data, or columns already in memory. */
  data?: readonly ByteSource[] | Table;
  summaries: readonly Summary[];
  /** Throws if this machine cannot hold that many bytes of columns and matrices. */
  afford?(bytes: number): void;
}

/** What the merge needs of a fit. It is small, and plain data. */
export interface Fitted
  extends Pick<Fit<ModelSpec>, 'spec' | 'terms' | 'estimate' | 'sandwich' | 'modelStdErrors' | 'iterations' | 'notes'> {
  confidence: number;
  bootstrap: Job['bootstrap'];
  rows: Result['rows'];
  warnings: Warning[];
  /** Present if a summary was asked for and may leave. */
  sharing?: Sharing;
  seconds: Record<string, number>;
}

/** A fit with the design that its shards work from. */
export interface Analysis {
  fitted: Fitted;
  state: unknown;
}

const WORTH_PREFETCHING = 2 ** 24;

async function readTable(
  { job, data, summaries, afford }: Request,
  heap: Heap,
  ledger: Ledger,
): Promise<{ table: Table; available: string[] }> {
  const { columns } = modelOf(job.model.type);
  if (!columns) return { table: tableOf(0, []), available: [] };
  if (!data)
    throw new InputError(
      'no-data',
      `A ${quote(job.model.type)} model needs data, and none is given.`,
      'Name the file under "data" in the job, or after the job in the command.',
    );
  const dataSet = 'rows' in data ? DataSet.of(data) : await DataSet.open(data);
  const declared = [
    ...Object.keys(job.factors ?? {}),
    ...(Array.isArray(job.missing) ? [] : Object.keys(job.missing ?? {})),
  ];
  dataSet.adoptSpelling([...columns(job.model, dataSet.names, summaries), ...declared], ledger);
  let prefetched = false;
  const onSize = (bytes: number) => {
    // The columns, the design matrix, and as much again to work in.
    afford?.(3 * bytes);
    if (prefetched || bytes < WORTH_PREFETCHING || availableParallelism() === 1) return;
    prefetched = true;
    heap.prefetch(bytes);
  };
  const table = await dataSet.read(columns(job.model, dataSet.names, summaries), { ...job, ledger, onSize });
  return { table, available: dataSet.names };
}

/** Reads and checks the input and builds the design: all that comes before fitting. */
export async function prepareJob(request: Request, heap: Heap) {
  const { job, summaries } = request;
  const started = performance.now();
  const ledger = new Ledger();
  const { table, available } = await readTable(request, heap, ledger);
  const missing = Object.fromEntries(table.names.map((name) => [name, missingCount(table.column(name))]));
  const read = performance.now();
  const factors = new Map(Object.entries(job.factors ?? {}).map(([name, levels]) => [name, levels.map(levelOf)]));
  const { afford } = request;
  heap.guard = afford && ((bytes) => afford(bytes + 8 * table.rows * table.names.length));
  const { terms, used, fit } = modelOf(job.model.type).prepare(job.model, {
    table,
    available,
    summaries,
    factors,
    heap,
    ledger,
  });
  const rows = () => ({
    read: table.rows,
    used,
    dropped: Object.fromEntries(ledger.dropped),
    missing,
    counts: Object.fromEntries(ledger.counts),
  });
  return { terms, fit, ledger, rows, started, read };
}

export async function fitJob(request: Request, heap: Heap): Promise<Analysis> {
  const { job } = request;
  const { fit: run, ledger, rows, started, read } = await prepareJob(request, heap);
  const fit = run();
  const { spec, terms, estimate, sandwich, modelStdErrors, iterations, notes, state } = fit;
  const reason = job.share && reasonToWithhold(fit, job.share.minCount);
  if (reason)
    ledger.warn(
      'summary-withheld',
      `No summary is shared, because ${reason}. Merge levels or drop the term. Any summary shared earlier stays as it was.`,
    );
  const fitted: Fitted = {
    ...{ spec, terms, estimate, sandwich, modelStdErrors, iterations, notes },
    confidence: job.confidence,
    bootstrap: job.bootstrap,
    rows: rows(),
    warnings: ledger.warnings,
    sharing: job.share && !reason ? sharingOf(job, job.share.site, fit.n, fit.factors) : undefined,
    seconds: { read: (read - started) / 1000, fit: (performance.now() - read) / 1000 },
  };
  return { fitted, state };
}

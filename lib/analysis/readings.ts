import { Ledger } from '../data/ledger.ts';
import { foldText } from '../data/suspicions.ts';
import { unknownColumn } from '../data/table.ts';
import type { Engine } from '../engine/pass.ts';
import { CapacityError, InputError, quote } from '../errors.ts';
import { columnsIn } from '../formula/syntax.ts';
import type { Job } from '../job/job.ts';
import { modelOf } from '../models/index.ts';
import { usesExternal } from '../models/model.ts';
import { outsideScan } from '../scan/setup.ts';
import { readData } from './read.ts';
import type { Reading, Request } from './request.ts';
import { subsetOf } from './restrictions.ts';

function columnsOf({ job, summaries }: Request, available: readonly string[]): string[] {
  const own = modelOf(job.model.type).columns?.(job.model, outsideScan(job.scan, available), summaries) ?? [];
  const subset = subsetOf(job);
  return [...new Set([...own, ...(subset ? columnsIn(subset) : []), ...(job.by === undefined ? [] : [job.by])])];
}

/** Those of a request that is sound so far. Any other gets its error when its own turn comes. */
function soundColumns(request: Request, available: readonly string[]): string[] {
  try {
    const known = new Set(available.map(foldText));
    const columns = columnsOf(request, available);
    return columns.every((name) => known.has(foldText(name))) ? columns : [];
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}

async function readTogether(first: Request, others: readonly Request[], engine: Engine): Promise<Reading> {
  const started = performance.now();
  const ledger = new Ledger();
  const needsBlocks = ({ model, subset, by, scan }: Job) =>
    modelOf(model.type).inBlocks || usesExternal(model) || (subset ?? by ?? scan) !== undefined;
  const { frame, available, labels } = await readData(first, engine, ledger, {
    columns: (names) => [
      ...new Set([...columnsOf(first, names), ...others.flatMap((other) => soundColumns(other, names))]),
    ],
    others: others.map(({ job }) => job),
    inBlocks: [first, ...others].some(({ job }) => needsBlocks(job)),
  });
  return { frame, available, labels, ledger, rows: frame.rows, seconds: (performance.now() - started) / 1000 };
}

export const readAlone = (request: Request, engine: Engine) => readTogether(request, [], engine);

/** What a request would have read by itself: its own columns, and no warning that is only about others. */
function shareOf({ frame, ledger, ...rest }: Reading, request: Request): Reading {
  const names = columnsOf(request, rest.available);
  const absent = names.find((name) => !frame.legend.has(name));
  if (absent !== undefined) throw unknownColumn(absent, rest.available);
  const quotesAny = (message: string, columns: string[]) => columns.some((name) => message.includes(quote(name)));
  return {
    ...rest,
    frame: {
      ...frame,
      header: { ...frame.header, names },
      missing: Object.fromEntries(names.map((name) => [name, frame.missing[name]])),
      whole: () => ({ ...frame.whole(), names }),
    },
    ledger: ledger.copy(({ message }) => quotesAny(message, names) || !quotesAny(message, frame.header.names)),
  };
}

/** Requests that agree in this read the file alike. */
function mannerOf({ job: { missing, factors, model } }: Request): string {
  return JSON.stringify([missing, factors, modelOf(model.type).columns !== undefined]);
}

/** A function that gives each of a plan's requests its reading. The file is read once for all that read it alike. */
export function sharedReader(requests: readonly Request[], engine: Engine): (request: Request) => Promise<Reading> {
  const readings = new Map<string, Reading | 'apart'>();
  return async (request) => {
    const manner = mannerOf(request);
    const later = requests.slice(requests.indexOf(request) + 1).filter((other) => mannerOf(other) === manner);
    let reading = readings.get(manner);
    if (reading === undefined && later.length > 0) {
      // A column that cannot be read must fail only the analyses that use it.
      reading = await readTogether(request, later, engine).catch((error) => {
        if (error instanceof InputError && !(error instanceof CapacityError)) return 'apart' as const;
        throw error;
      });
      // Codes that one analysis keeps apart may be plain numbers to another.
      if (reading !== 'apart' && [...reading.frame.legend.values()].some((column) => 'keptAsText' in column))
        reading = 'apart';
      readings.set(manner, reading);
    }
    if (later.length === 0) readings.delete(manner);
    return reading === undefined || reading === 'apart' ? readAlone(request, engine) : shareOf(reading, request);
  };
}

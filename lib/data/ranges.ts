import { setImmediate } from 'node:timers/promises';
import { defineTask, type Keeper, type Stored, type TaskTools } from '../engine/pass.ts';
import { guarded } from '../engine/source.ts';
import { ColumnBuilder, type Findings } from './column-builder.ts';
import type { TextNotes } from './csv/notes.ts';
import type { Cursor } from './cursor.ts';
import type { FilePlan } from './data-file.ts';
import { type Extract, openCursor } from './extract.ts';
import { BLOCK_ROWS, type RowBlock } from './frame.ts';
import type { Wanted } from './wanted.ts';

// The rows are decoded in ranges of whole blocks, each by itself. A block is the same rows whatever the format, the
// row groups or the part files, so the same rows give the same bits.

/** One file, and how it is read. */
export interface PlannedPart {
  name: string;
  /** Its place among the engine's files. */
  source: number;
  plan: FilePlan;
  /** Its folders' values of the partition columns that are wanted. */
  partition: (string | undefined)[];
}

/** Some rows of one file. */
interface Stretch extends Pick<PlannedPart, 'source' | 'partition'> {
  part: number;
  extract: Extract;
}

export interface Range {
  index: number;
  /** The number of rows before it. */
  first: number;
  /** Unknown if a text file's lines have not been counted. */
  rows?: number;
  stretches: Stretch[];
}

export interface Decoded {
  blocks: Stored<RowBlock>[];
  columns: Findings[];
  stretches: { part: number; rows: number; notes?: TextNotes }[];
}

/** A range is long enough that few of its pages are decoded for its neighbours too, and short enough to share out. */
function blocksPerRange(blocks: number, grain: number): number {
  const long = Math.min(Math.max(2, Math.ceil(4 * grain), Math.ceil(blocks / 64)), 16);
  return Math.max(Math.min(long, Math.ceil(blocks / 2)), Math.ceil(grain / 4));
}

export function totalRows(parts: readonly PlannedPart[]): number | undefined {
  const total = parts.reduce((sum, { plan }) => sum + (plan.rows ?? Number.NaN), 0);
  return Number.isNaN(total) ? undefined : total;
}

/** The ranges depend only on the files. There is one if they are not to be `shared` among threads. */
export function rangesOf(parts: readonly PlannedPart[], blockRows: number, shared: boolean): Range[] {
  const stretch = (part: number, from: number, to: number): Stretch => {
    const { source, partition, plan } = parts[part];
    return { part, source, partition, extract: plan.extract(from, to) };
  };
  const rows = totalRows(parts);
  if (!rows || !shared) {
    const stretches = parts.map(({ plan }, part) => stretch(part, 0, plan.rows ?? Number.POSITIVE_INFINITY));
    return [{ index: 0, first: 0, rows, stretches }];
  }
  const grain = parts.reduce((most, { plan }) => Math.max(most, plan.grain), 0);
  const size = blockRows * blocksPerRange(Math.ceil(rows / blockRows), grain / blockRows);
  const ranges = Array.from({ length: Math.ceil(rows / size) }, (_, index): Range => {
    return { index, first: index * size, rows: Math.min(size, rows - index * size), stretches: [] };
  });
  let before = 0;
  for (const [part, { plan }] of parts.entries()) {
    const own = plan.rows as number;
    let from = 0;
    // A file with no rows is read too, since a text file may turn out to have some.
    do {
      const index = Math.min(Math.floor((before + from) / size), ranges.length - 1);
      const to = Math.min(own, (index + 1) * size - before);
      ranges[index].stretches.push(stretch(part, from, to));
      from = to;
    } while (from < own);
    before += own;
  }
  return ranges;
}

async function guardedCursor(
  { source, extract }: Stretch,
  builders: ColumnBuilder[],
  tools: Pick<TaskTools, 'source'>,
): Promise<Cursor> {
  if (extract.format === 'table') return openCursor(extract, () => tools.source(source), builders);
  const file = guarded(tools.source(source));
  const cursor = await file.decode(() => openCursor(extract, () => file.source, builders));
  return { notes: cursor.notes, read: (most) => file.decode(() => cursor.read(most)) };
}

export interface Decoding {
  columns: Wanted[];
  blockRows: number;
}

export async function decodeRange(
  range: Range,
  { columns, blockRows }: Decoding,
  tools: Keeper & Pick<TaskTools, 'source'>,
): Promise<Decoded> {
  const builders = columns.map((wanted) => new ColumnBuilder(wanted, range.first, tools));
  const [stored, ofFolders] = [false, true].map((is) => builders.filter(({ wanted }) => !!wanted.partition === is));
  const decoded: Decoded = { blocks: [], columns: builders.map(({ found }) => found), stretches: [] };
  let [done, rows, faulty] = [0, 0, false];
  const startBlock = () => {
    for (const builder of builders) builder.expected = Math.min(blockRows, (range.rows ?? 0) - done);
  };
  const endBlock = () => {
    const taken = builders.map((own) => own.take());
    const block: RowBlock = {
      ...{ first: range.first + done, rows, range: range.index },
      columns: taken.map((own) => own.rows),
      summaries: new Map(taken.flatMap((own) => (own.summary ? [[own.rows as Float64Array, own.summary]] : []))),
    };
    // A reading that must be done again goes on only to find all that is amiss with it.
    if (!faulty && !builders.some(({ spoilt }) => spoilt)) {
      const kept = tools.keep(block);
      decoded.blocks.push(kept);
      // Where an array was kept as it is, the next block needs another.
      for (const [k, builder] of builders.entries())
        if ('block' in kept && kept.block.columns[k] === block.columns[k] && block.columns[k] instanceof Float64Array)
          builder.leave();
    }
    [done, rows] = [done + rows, 0];
    startBlock();
  };
  startBlock();
  for (const stretch of range.stretches) {
    const cursor = await guardedCursor(stretch, stored, tools);
    const before = done + rows;
    for (let count = 1; count > 0; ) {
      count = await cursor.read(Math.min(blockRows - rows, BLOCK_ROWS));
      for (const [k, builder] of ofFolders.entries()) {
        const text = stretch.partition[k];
        builder.addCodes(builder.room(count).fill(text === undefined ? Number.NaN : builder.dictionary.code(text)));
      }
      rows += count;
      if (rows < blockRows) continue;
      endBlock();
      await setImmediate();
    }
    faulty ||= cursor.notes?.fault !== undefined;
    decoded.stretches.push({ part: stretch.part, rows: done + rows - before, notes: cursor.notes });
  }
  if (rows > 0) endBlock();
  return decoded;
}

export const decodeTask = defineTask('decode-rows', decodeRange);

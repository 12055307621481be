import { asFactor } from '../../data/factor.ts';
import type { Table } from '../../data/table.ts';
import { evaluate, numbers } from '../../formula/evaluate.ts';
import { columnNamed, type Expression } from '../../formula/syntax.ts';
import { allZeroOrOne, summarise } from '../../kernels/summary.ts';

/** How to read a row's outcome, its time at risk, and the people that it stands for. It is plain data. */
export interface RowReading {
  status?: Expression;
  /** The value that is the event. Without it the outcome is a count or a measurement. */
  event?: string;
  entry?: Expression;
  exit?: Expression;
  /** In a model of rates, these add up to the log of the time at risk. */
  logTime?: Expression[];
  frequency?: string;
  /** The cases and controls that a row counts, until it is split into the two. */
  counts?: Expression[];
}

/** NaN where it is missing. */
export function outcomeOf(table: Table, { status, event }: RowReading): Float64Array | undefined {
  if (!status) return undefined;
  const value = evaluate(status, table);
  if (value.kind !== 'factor' && (event === undefined || event === '1' || event === 'TRUE')) return value.values;
  const { codes, levels } = asFactor(value);
  const code = levels.indexOf(event as string);
  const y = new Float64Array(codes.length);
  for (let i = 0; i < y.length; i++) y[i] = codes[i] < 0 ? Number.NaN : Number(codes[i] === code);
  return y;
}

export function timeOf(table: Table, { entry, exit, logTime }: RowReading): Float64Array | undefined {
  if (logTime) {
    const parts = logTime.map((offset) => numbers(offset, table));
    return parts.reduce((sum, part) => sum.map((value, i) => value + part[i])).map(Math.exp);
  }
  if (!exit) return undefined;
  const [from, to] = [entry && numbers(entry, table), numbers(exit, table)];
  return from ? to.map((time, i) => time - from[i]) : to;
}

export function peopleOf(table: Table, { frequency, counts }: RowReading): Float64Array | undefined {
  const copies = frequency === undefined ? undefined : numbers(columnNamed(frequency), table);
  if (!counts) return copies;
  const [cases, controls] = counts.map((count) => numbers(count, table));
  return cases.map((own, i) => (own + controls[i]) * (copies?.[i] ?? 1));
}

/** The slices of a sorted table all ask about the same stored columns. */
const judged = new WeakMap<Float64Array, boolean>();

/** Missing values count as neither. A measurement mostly gives itself away in its first row. */
export function isZeroOrOne(values: Float64Array): boolean {
  const verdict =
    judged.get(values) ?? (!(Math.abs(values[0] * (1 - values[0])) > 0) && allZeroOrOne(summarise(values)));
  judged.set(values, verdict);
  return verdict;
}

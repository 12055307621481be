import type { Ledger } from '../data/ledger.ts';
import type { Table } from '../data/table.ts';
import { InputError, plural, quote } from '../errors.ts';
import { numbers } from '../formula/evaluate.ts';
import type { Formula } from '../formula/formula.ts';
import { outcomeLabel, survivalParts } from '../formula/response.ts';
import type { Expression } from '../formula/syntax.ts';
import { summarise, sumOf } from '../kernels/summary.ts';
import { total } from '../math/linear.ts';

/** How a row's time at risk is read. It is plain data. */
export interface FollowUp {
  /** The outcome, for messages. */
  label: string;
  entry?: Expression;
  exit: Expression;
  /** Times this close are tied. */
  slack: number;
}

export const NOT_FOLLOWED = 'no follow-up time';

/** Whether a row was at risk for some time. A row that ends before it starts is refused. */
export function wasFollowed(table: Table, { label, entry, exit, slack }: FollowUp): (row: number) => boolean {
  const [from, to] = [numbers(entry as Expression, table), numbers(exit, table)];
  const backwards = to.findIndex((time, i) => time < from[i] - slack);
  if (backwards >= 0)
    throw new InputError(
      'bad-time',
      `${quote(label)} ends before it starts in row ${table.sourceRow(backwards)}.`,
      'Correct the row, and check the order: Surv(entry, exit, event).',
    );
  return (i) => to[i] > from[i] + 2 * slack;
}

export function warnOfUnfollowed(rows: number, ledger: Ledger): void {
  if (rows > 0)
    ledger.warn('no-follow-up', `Left out ${plural(rows, 'row')} that ended at entry, and so were never at risk.`);
}

/** What the exit times say of the scale of time. Tallies of blocks add up. */
export interface TimeTally {
  rows: number;
  sizes: number;
  negative: boolean;
}

export function tallyTimes(exit: Float64Array): TimeTally {
  const summary = summarise(exit);
  const negative = summary.least < 0;
  return { rows: exit.length, sizes: negative ? total(exit.map(Math.abs)) : sumOf(exit, summary), negative };
}

/** Times this close, relative to their size, are tied, as in R: they differ only by rounding in their arithmetic. */
const TIED = Math.sqrt(Number.EPSILON);

/** A third of a second, in days. */
const UNDER_A_SECOND = 4e-6;

/**
 * For clock times, which are large, R's rule would tie Unix seconds that are 24 apart. So the slack stops short of
 * a second in days, or at some hundreds of rounding errors if that is more, and never reaches a whole unit.
 */
export function tieSlack({ rows, sizes }: TimeTally): number {
  const size = sizes / rows;
  return Math.min(TIED * size, Math.max(UNDER_A_SECOND, 256 * Number.EPSILON * size), 0.25);
}

export function followUpOf(formula: Formula, times: TimeTally, ledger: Ledger): FollowUp {
  const { entry, exit } = survivalParts(formula);
  const label = outcomeLabel(formula);
  if (times.negative && !entry)
    ledger.warn(
      'negative-time',
      `${quote(label)} has negative times. They are used as they are; if they are codes, list them under "missing".`,
    );
  return { label, entry, exit, slack: tieSlack(times) };
}

import { sortByGroup } from '../data/factor.ts';
import { gather, rowMap, rowsWhere, type Table } from '../data/table.ts';
import { sharedCopy, sharedDoubles } from '../engine/codec.ts';
import { discard } from '../engine/discard.ts';
import { numbers } from '../formula/evaluate.ts';
import type { Expression } from '../formula/syntax.ts';
import type { FollowUp } from './follow-up.ts';
import { distinctOf, type LocalGroups, lastAtMost, localGroups, ranksAmong, unite } from './groups.ts';
import { groupValues } from './survey.ts';

/** Each stratum has an opening slot, and then a slot for each of its event times in order. */
export interface Slots {
  /** Stratum s has the slots from `opening[s]` up to `opening[s + 1]`. */
  opening: Int32Array;
  times: Float64Array;
  /** 1 for the slots with several events. */
  tied: Uint8Array;
}

/** Stratum s has the times from `starts[s]` up to `starts[s + 1]`. */
interface GroupedTimes {
  starts: Int32Array;
  times: Float64Array;
}

function groupTimes(strata: Int32Array, count: number, times: Float64Array): GroupedTimes {
  const { order, starts } = sortByGroup(strata, count);
  return { starts, times: gather(times, order) };
}

/** Sorts each stratum's times, and visits them. */
function forEachStratum({ starts, times }: GroupedTimes, visit: (own: Float64Array, stratum: number) => void): void {
  for (let s = 0; s + 1 < starts.length; s++) visit(times.subarray(starts[s], starts[s + 1]).sort(), s);
}

function slotsOfGroups(events: GroupedTimes, slack: number): Slots {
  const opening = new Int32Array(events.starts.length);
  const times = sharedDoubles(events.times.length + opening.length - 1);
  const tied = new Uint8Array(times.length);
  let slot = 0;
  forEachStratum(events, (own, stratum) => {
    times[slot++] = Number.NEGATIVE_INFINITY;
    for (let k = 0; k < own.length; k++) {
      if (own[k] > times[slot - 1] + slack) times[slot++] = own[k];
      else tied[slot - 1] = 1;
    }
    opening[stratum + 1] = slot;
  });
  discard(events.times);
  return { opening, times: times.subarray(0, slot), tied: sharedCopy(tied.subarray(0, slot)) };
}

/** From each event's stratum and time. */
export function slotsOf(strata: Int32Array, count: number, eventTimes: Float64Array, slack: number): Slots {
  return slotsOfGroups(groupTimes(strata, count, eventTimes), slack);
}

/** A row is at risk in the slots after `from`, up to and including `to`. An event happens in its row's `to`. */
export function locateRows(
  { opening, times }: Slots,
  strata: Int32Array,
  { entry, exit, event }: { entry?: Float64Array; exit: Float64Array; event: Float64Array },
  slack: number,
): { from: Int32Array; to: Int32Array } {
  const lastSlot = (i: number, time: number) => lastAtMost(times, time, opening[strata[i]], opening[strata[i] + 1]);
  return {
    // An event belongs to the slot that it was tied into, which is never later than its own time.
    to: rowMap(exit.length, (i) => lastSlot(i, exit[i] + (event[i] ? 0 : slack))),
    from: rowMap(exit.length, (i) => (entry ? lastSlot(i, entry[i] + slack) : opening[strata[i]])),
  };
}

/** The variables of strata(), each with its distinct values. */
export type Stratification = { expression: Expression; values: Float64Array }[];

/** Gives each number a further digit: its row's place among the `sorted` values. */
function addRanks(combined: Float64Array, sorted: Float64Array, values: Float64Array): void {
  for (let i = 0; i < combined.length; i++) combined[i] = combined[i] * sorted.length + lastAtMost(sorted, values[i]);
}

/** A number for each row's combination of the strata's values. */
export function stratumNumbers(table: Table, strata: Stratification): Float64Array {
  const combined = new Float64Array(table.rows);
  for (const { expression, values } of strata) {
    addRanks(combined, values, groupValues(expression, table));
  }
  return combined;
}

/** Events' times, in order within each stratum. Of those that are alike two are enough, since they only show a tie. */
export interface EventList {
  /** The k-th of these strata has the times from `starts[k]` up to `starts[k + 1]`. */
  strata: Float64Array;
  starts: Int32Array;
  times: Float64Array;
}

export function listEvents(table: Table, event: Float64Array, { exit }: FollowUp, strata: Stratification): EventList {
  const events = rowsWhere(table.rows, (i) => event[i] === 1);
  const ofEvents = gather(stratumNumbers(table, strata), events);
  const present = distinctOf(ofEvents);
  const [starts, times] = [new Int32Array(present.length + 1), new Float64Array(events.length)];
  let size = 0;
  const grouped = groupTimes(ranksAmong(present, ofEvents), present.length, gather(numbers(exit, table), events));
  forEachStratum(grouped, (own, s) => {
    for (let k = 0; k < own.length; k++) if (k < 2 || own[k] !== own[k - 2]) times[size++] = own[k];
    starts[s + 1] = size;
  });
  return { strata: present, starts, times: times.slice(0, size) };
}

/** The blocks' lists as one, with a last stratum that has no events. */
function joinLists(lists: EventList[], withEvents: Float64Array): GroupedTimes {
  const ranks = lists.map(({ strata }) => ranksAmong(withEvents, strata));
  const forEachRun = (visit: (stratum: number, times: Float64Array) => void) => {
    for (const [b, { starts, times }] of lists.entries())
      for (const [k, stratum] of ranks[b].entries()) visit(stratum, times.subarray(starts[k], starts[k + 1]));
  };
  const starts = new Int32Array(withEvents.length + 2);
  forEachRun((stratum, { length }) => {
    starts[stratum + 1] += length;
  });
  for (let s = 1; s < starts.length; s++) starts[s] += starts[s - 1];
  const [times, next] = [new Float64Array(starts[starts.length - 1]), starts.slice()];
  forEachRun((stratum, run) => {
    times.set(run, next[stratum]);
    next[stratum] += run.length;
  });
  return { starts, times };
}

/** The part of a recipe that places any row among the event times. */
export interface EventTimes {
  followUp: FollowUp;
  strata: Stratification;
  /** The numbers of the strata that have events. All the others count as one more, with no slot but its opening. */
  withEvents: Float64Array;
  slots: Slots;
}

export function eventTimesOf(lists: EventList[], followUp: FollowUp, strata: Stratification): EventTimes {
  const withEvents = unite(lists.map((list) => list.strata));
  return { followUp, strata, withEvents, slots: slotsOfGroups(joinLists(lists, withEvents), followUp.slack) };
}

/** A block's rows among the slots: `from` and `to` are places in `slots`. Without `from`, all are at risk from the start. */
export interface BlockRiskSets {
  slots: Int32Array;
  from?: Int32Array;
  to: Int32Array;
}

export function blockRiskSets(
  table: Table,
  event: Float64Array,
  eventTimes: EventTimes,
): { riskSets: BlockRiskSets; stratum?: LocalGroups } {
  const { followUp, strata, withEvents, slots } = eventTimes;
  const combined = stratumNumbers(table, strata);
  const stratum = ranksAmong(withEvents, combined);
  for (let i = 0; i < stratum.length; i++) if (withEvents[stratum[i]] !== combined[i]) stratum[i] = withEvents.length;
  const survival = {
    entry: followUp.entry && numbers(followUp.entry, table),
    exit: numbers(followUp.exit, table),
    event,
  };
  const { from, to } = locateRows(slots, stratum, survival, followUp.slack);
  // A row that meets no event time goes to the opening slot, whose sums count for nothing.
  for (let i = 0; i < to.length; i++) if (from[i] === to[i]) from[i] = to[i] = slots.opening[stratum[i]];
  const both = new Int32Array(followUp.entry ? 2 * to.length : to.length);
  both.set(to);
  if (followUp.entry) both.set(from, to.length);
  const { keys, index } = localGroups(both, slots.times.length);
  return {
    riskSets: { slots: keys, to: index.slice(0, to.length), from: followUp.entry && index.slice(to.length) },
    stratum: strata.length > 0 ? localGroups(stratum, withEvents.length + 1) : undefined,
  };
}

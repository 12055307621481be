import type { Frame, RowBlock } from '../../data/frame.ts';
import { eventsOf, type Recipe, type SurvivalBlock } from '../../design/blocks.ts';
import { type BlockRiskSets, blockRiskSets, type EventTimes, slotsOf } from '../../design/event-times.ts';
import { lastAtMost } from '../../design/groups.ts';
import { selectedRows } from '../../design/selection.ts';
import { definePass, type Passes, type Stored, withScratch } from '../../engine/pass.ts';
import { allGroups, groupSums, zeroGroups } from '../../engine/sums.ts';
import { zeros } from '../../kernels/arrays.ts';

/** For each slot, the rows that join its risk set, going back in time, and then its events. */
function countRows({ slots, from, to }: BlockRiskSets, y: Float64Array, count: number) {
  const bySlot = groupSums(count, 2, slots);
  const [{ values }] = bySlot.parts;
  for (let i = 0; i < y.length; i++) {
    values[2 * to[i]]++;
    values[2 * to[i] + 1] += y[i];
    if (from) values[2 * from[i]]--;
  }
  return bySlot;
}

export const atRiskPass = definePass('cox/at-risk', (block: SurvivalBlock, count: number) =>
  countRows(block.riskSets, block.y, count),
);

type Pooled = Pick<Recipe, 'selection' | 'status' | 'event'> & { eventTimes: EventTimes };

const pooledPass = definePass('cox/at-risk-pooled', (block: RowBlock, asked: Pooled) => {
  const table = selectedRows(block, asked.selection);
  const y = eventsOf(table, asked);
  return countRows(blockRiskSets(table, y, asked.eventTimes).riskSets, y, asked.eventTimes.slots.times.length);
});

/** 1 − S(t−) at each slot before `end`, and its mean over the events, from the counts of `countRows`. */
function sharesFailed(counts: Float64Array, end: number): { failed: Float64Array; mean: number } {
  for (let slot = end - 2; slot > 0; slot--) counts[2 * slot] += counts[2 * slot + 2];
  const failed = zeros(counts.length / 2);
  let [survival, sum, all] = [1, 0, 0];
  for (let slot = 1; slot < end; slot++) {
    const [atRisk, events] = [counts[2 * slot], counts[2 * slot + 1]];
    failed[slot] = 1 - survival;
    sum += events * failed[slot];
    all += events;
    if (events > 0) survival *= 1 - events / atRisk;
  }
  return { failed, mean: sum / all };
}

/** For each slot, 1 − S(t−) less its mean over the events, where S is the Kaplan–Meier curve of all rows together. */
export function kaplanMeierTimes(
  passes: Passes,
  frame: Frame,
  { selection, status, event, eventTimes }: Recipe,
  blocks: Stored<SurvivalBlock>[],
): Float64Array {
  const { slots: own, strata, followUp } = eventTimes as EventTimes;
  const times = strata.length > 0 ? own.times.filter(Number.isFinite) : undefined;
  const slots = times ? slotsOf(new Int32Array(times.length), 1, times, followUp.slack) : own;
  const pooled = { followUp, strata: [], withEvents: Float64Array.of(0), slots };
  return withScratch(() => {
    const zero = zeroGroups(slots.times.length, 2);
    const sums = times
      ? passes.sum(pooledPass, frame.blocks, { selection, status, event, eventTimes: pooled }, zero)
      : passes.sum(atRiskPass, blocks, slots.times.length, zero);
    const end = slots.opening[1];
    const { failed, mean } = sharesFailed(allGroups(sums), end);
    return own.times.map((time, slot) => failed[times ? lastAtMost(slots.times, time, 0, end) : slot] - mean);
  });
}

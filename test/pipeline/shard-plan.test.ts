import fc from 'fast-check';
import { expect, test } from 'vitest';
import { split } from '../../lib/analysis/shard.ts';
import { CapacityError } from '../../lib/errors.ts';
import { LIMITS } from '../../lib/limits.ts';
import { countShards, MOST_SHARDS } from '../../lib/pipeline/shard-plan.ts';

const USUAL = { memoryMb: 3008, timeoutSeconds: 900, shardSeconds: 30 };
const shardsFor = (replicates, seconds, capacity = USUAL, left = 900) =>
  countShards({ blocks: [0, 0], replicates: [0, replicates] }, { block: 0, replicate: seconds }, capacity, left);

test('work that takes less than a shard is not shared out, unless the fit has used up its time', () => {
  expect([shardsFor(1000, 0.02), shardsFor(1000, 0.02, USUAL, 30)]).toEqual([0, 1]);
});

test('each shard gets about its time, over all the processors of its function', () => {
  expect([shardsFor(1000, 0.3), shardsFor(1000, 0.3, { ...USUAL, memoryMb: 10_240 })]).toEqual([10, 2]);
});

test('no plan has a shard near the timeout: it is refused first, with the setting to raise', () => {
  const plans = [fc.integer({ min: 1, max: LIMITS.replicates }), fc.double({ min: -4, max: 3, noNaN: true })];
  fc.assert(
    fc.property(...plans, (replicates, power) => {
      const seconds = 10 ** power;
      if (Math.ceil(replicates / MOST_SHARDS) * seconds > 300) {
        expect(() => shardsFor(replicates, seconds)).toThrow(CapacityError);
        return;
      }
      const count = shardsFor(replicates, seconds);
      const sizes = split({ blocks: [0, 0], replicates: [0, replicates] }, count || 1).map(
        ({ replicates: [from, to] }) => to - from,
      );
      expect(count).toBeLessThanOrEqual(MOST_SHARDS);
      expect(sizes.reduce((sum, size) => sum + size)).toBe(replicates);
      expect(Math.max(...sizes) * seconds).toBeLessThanOrEqual(300);
    }),
    { seed: 1, numRuns: 300 },
  );
});

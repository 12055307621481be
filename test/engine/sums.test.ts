import fc from 'fast-check';
import { expect, test } from 'vitest';
import { distinctOf } from '../../lib/design/groups.ts';
import { withEngine } from '../../lib/engine/local-engine.ts';
import { withScratch } from '../../lib/engine/pass.ts';
import { addSums, allGroups, groupAdder, zeroGroups } from '../../lib/engine/sums.ts';
import { copyOf } from '../../lib/kernels/arrays.ts';
import { columnsOf } from '../../lib/kernels/columns.ts';
import { Random } from '../../lib/math/random.ts';
import { atRiskPass } from '../../lib/models/cox/kaplan-meier.ts';

test("blocks' sums by group add up to the sums over all rows, in the heap or out of it", () => {
  const sizes = { rows: fc.integer({ min: 1, max: 700 }), cols: fc.integer({ min: 1, max: 40 }), first: fc.nat(2) };
  const property = fc.property(fc.record(sizes), fc.boolean(), ({ rows, cols, first }, inHeap) => {
    const random = new Random('groups', rows, cols);
    const [count, width] = [900, first + cols + 1];
    // Whole numbers, so that every sum is exact.
    const draw = (most) => Array.from({ length: rows }, () => Math.floor(most * random.uniform()));
    const expected = new Float64Array(count * width);
    const found = withScratch(() => {
      const parts = [0, 1, 2].map((offset) => {
        const keys = Int32Array.from({ length: count / 3 }, (_, k) => 3 * k + (offset % 2));
        const [index, w, columns] = [draw(keys.length), draw(5), Array.from({ length: cols }, () => draw(100))];
        const sign = offset === 2 ? -1 : undefined;
        for (const [j, values] of columns.entries())
          for (let i = 0; i < rows; i++) expected[keys[index[i]] * width + first + j] += (sign ?? 1) * w[i] * values[i];
        const adder = groupAdder(count, width, keys);
        adder.add(Int32Array.from(index), columnsOf(rows, columns), { first, w: copyOf(w), sign });
        return adder.sums();
      });
      return allGroups([...(inHeap ? [zeroGroups(count, width)] : []), ...parts].reduce(addSums)).slice();
    });
    expect(found).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 25 });
});

test('threads sum the blocks that they are asked for, though they are sent a list only once', async () => {
  await withEngine({ threads: 3 }, async (engine) => {
    const blockOf = (rows) =>
      engine.keep({ y: new Float64Array(rows), riskSets: { slots: Int32Array.of(0), to: new Int32Array(rows) } });
    const rowsIn = (list) => allGroups(engine.sum(atRiskPass, list, 1))[0];
    const blocks = Array.from({ length: 40 }, () => blockOf(5000));
    // Long enough for the threads to have started and joined in.
    for (let round = 1; round <= 200; round++) {
      expect([rowsIn(blocks), rowsIn(blocks), rowsIn(blocks.slice(1))]).toEqual(
        [40, 40, 39].map((count) => 5000 * count + round - 1),
      );
      rowsIn(blocks);
      blocks[39] = blockOf(5000 + round);
    }
  });
});

test.each([
  [
    [1, 0, 1],
    [0, 1],
  ],
  [[1, 1], [1]],
  [
    [0, 0.5, 1, 0],
    [0, 0.5, 1],
  ],
  [
    [2, 1, 2],
    [1, 2],
  ],
  [[], []],
])('the distinct values of %j are %j', (values, distinct) => {
  const given = Float64Array.from(values);
  expect([[...distinctOf(given)], [...given]]).toEqual([distinct, values]);
});

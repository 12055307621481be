import fc from 'fast-check';
import { expect, test } from 'vitest';
import { clear, copyInto } from '../../lib/kernels/copy.ts';
import { allZeroOrOne, summarise, summariseRows, sumOf, sumOfProducts } from '../../lib/kernels/summary.ts';
import { dot, total } from '../../lib/math/linear.ts';
import { Random } from '../../lib/math/random.ts';

test('a summary is that of the values that are there, at any length', () => {
  const lengths = fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 4094, max: 4099 }), fc.constant(10_001));
  const property = fc.property(lengths, fc.nat(), (length, seed) => {
    const random = new Random('summary', seed);
    // Halves of whole numbers, so that every sum is exact.
    const draw = () => (random.uniform() < 0.3 ? Number.NaN : 1e9 + Math.round(20 * random.normal()) / 2);
    const values = Float64Array.from({ length }, draw);
    const known = [...values].filter(Number.isFinite);
    const away = known.map((value) => value - known[0]);
    expect(summarise(values)).toEqual({
      present: known.length,
      whole: known.filter(Number.isInteger).length,
      least: Math.min(...known),
      greatest: Math.max(...known),
      origin: known[0] ?? 0,
      sum: total(away),
      squares: total(away.map((value) => value ** 2)),
    });
    expect(sumOf(values)).toBe(total(values));
    const [a, b] = [values.map((_, i) => i % 7), values.map((value) => value || 0)];
    expect(sumOfProducts(a, b)).toBe(dot(a, b));
    const rows = Int32Array.from(values.keys()).filter((row) => row % 5 !== 0);
    expect(summariseRows(values, rows)).toEqual(summarise(Float64Array.from(rows, (row) => values[row])));
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test.each([
  [[0, 1, Number.NaN], true],
  [[Number.NaN], true],
  [[0, 0.5, 1], false],
  [[1, 2], false],
  [[-1, 0], false],
  [[0, Number.POSITIVE_INFINITY], false],
])('%j is all zeros and ones: %s', (values, verdict) => {
  expect(allZeroOrOne(summarise(Float64Array.from(values)))).toBe(verdict);
});

test('a copy and a clearing touch their own entries and no others', () => {
  const all = new Float64Array(new SharedArrayBuffer(8 * 400)).fill(7);
  copyInto(all.subarray(1), Float64Array.of(0, 1, 2).subarray(1));
  copyInto(all, new Float64Array(0));
  clear(all.subarray(4, 399));
  clear(all.subarray(0, 0));
  expect([...all]).toEqual([7, 1, 2, 7, ...new Array(395).fill(0), 7]);
  expect(() => copyInto(all.subarray(0, 1), all.subarray(2, 4))).toThrow(RangeError);
});

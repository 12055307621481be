import fc from 'fast-check';
import { Matrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { decode, encode, forThread } from '../../lib/engine/codec.ts';

const stored = (value) => decode(Buffer.concat(encode(value)));

test('plain data reaches a function as it reaches a thread', () => {
  const leaf = fc.oneof(
    fc.double(),
    fc.string(),
    fc.float64Array(),
    fc.int32Array(),
    fc.uint8Array(),
    fc.constant(undefined),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('value')),
      fc.record({ a: tie('value'), b: tie('value') }, { noNullPrototype: true }),
      fc.array(fc.tuple(fc.string(), tie('value'))).map((pairs) => new Map(pairs)),
      fc.array(fc.integer()).map((items) => new Set(items)),
    ),
  }));
  fc.assert(
    fc.property(value, (own) => {
      expect(stored(own)).toEqual(own);
      expect(structuredClone(forThread(own))).toEqual(own);
    }),
    { seed: 1, numRuns: 150 },
  );
});

test('what was one object stays one', () => {
  const shared = { values: Float64Array.of(1, 2) };
  const [a, b] = stored([shared, shared]);
  expect(a).toBe(b);
});

test.each([[{ step: () => 1 }], [{ step: new Matrix(1, 1) }], [{ step: new Date(0) }]])(
  '%o is refused by both roads, by its key',
  (value) => {
    expect(() => encode(value)).toThrow(/step holds/);
    expect(() => forThread(value)).toThrow(/step holds/);
  },
);

test('a map that is keyed by arrays still finds them', () => {
  const values = Float64Array.of(1, 2, 3).subarray(1);
  for (const own of [stored, (value) => structuredClone(forThread(value))]) {
    const [array, notes] = own([values, new Map([[values, 'its own']])]);
    expect(notes.get(array)).toBe('its own');
  }
});

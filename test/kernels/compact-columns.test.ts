import { expect, test } from 'vitest';
import { withScratch } from '../../lib/engine/pass.ts';
import { column, columnsOf, zeroColumns } from '../../lib/kernels/columns.ts';
import { compactZeros, readTile, writeTile } from '../../lib/kernels/compact-columns.ts';

test.each([0.5, 128, -129, 2 ** 32, Number.NaN, Number.POSITIVE_INFINITY])('a late %s is kept exactly', (odd) =>
  withScratch(() => {
    const columns = [Float64Array.of(1, -128, 127, 0, -1, 5), Float64Array.of(3, -2, 7, odd, 1, 0)];
    const x = compactZeros(6, 2);
    for (const from of [0, 2, 4])
      writeTile(
        x,
        from,
        columnsOf(
          2,
          columns.map((own) => own.slice(from, from + 2)),
        ),
      );
    const tile = readTile(x, { from: 1, rows: 5 }, zeroColumns(8, 2));
    expect([0, 1].map((j) => [...column(tile, j)])).toEqual(columns.map((own) => [...own.slice(1)]));
    expect(x.map((own) => own.BYTES_PER_ELEMENT)).toEqual([1, 8]);
  }),
);

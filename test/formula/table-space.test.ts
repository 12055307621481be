import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Ledger } from '../../lib/data/ledger.ts';
import { rowMap, rowsWhere, SLICE_ROWS, tableOf, takeRows } from '../../lib/data/table.ts';
import { readFormula } from '../../lib/formula/formula.ts';
import { modelMatrix } from '../../lib/formula/model-matrix.ts';
import { TableSpace } from '../../lib/formula/table-space.ts';
import { Random } from '../../lib/inference/random.ts';
import { column } from '../../lib/kernels/columns.ts';
import { Heap } from '../../lib/kernels/heap.ts';
import { observedCoding } from '../../lib/models/common/design.ts';

const VIEWS = {
  all: (table) => table,
  most: (table) =>
    takeRows(
      table,
      rowsWhere(table.rows, (i) => i % 9 !== 2),
    ),
  few: (table) =>
    takeRows(
      table,
      rowsWhere(table.rows, (i) => i % 2 === 0),
    ),
  reversed: (table) =>
    takeRows(
      table,
      rowMap(table.rows - 3, (i) => table.rows - 1 - i),
    ),
};

function setUp(rows, view, text) {
  const heap = Heap.create();
  const space = new TableSpace(heap);
  const random = new Random('space', rows);
  const numbers = (draw) => {
    const values = space.doubles(rows, 4);
    values.set(values.map((_, i) => draw(i)));
    return { kind: 'number', values };
  };
  const columns = {
    a: numbers(random.normal),
    b: numbers(() => random.uniform()),
    k: numbers((i) => i % 5),
    g: { kind: 'factor', levels: ['u', 'v', 'w'], codes: rowMap(rows, (i) => i % 3), declared: false },
  };
  const table = VIEWS[view](space.guard(tableOf(rows, Object.entries(columns))));
  const formula = readFormula(text, 'formula', { dot: [], response: 'none' });
  return {
    heap,
    space,
    table,
    coding: observedCoding(formula, table, new Ledger()),
    start: columns.a.values.byteOffset,
  };
}

test('a design that takes the place of its table is the one built beside it', () => {
  const property = fc.property(
    fc.oneof(fc.integer({ min: 30, max: 70 }), fc.integer({ min: SLICE_ROWS - 2, max: 3 * SLICE_ROWS })),
    fc.constantFrom(...Object.keys(VIEWS)),
    fc.constantFrom('~ a + b + k', '~ k + b + a - 1', '~ b', '~ log(b) * a + g', '~ factor(k) * a + g:b + I(a > b)'),
    fc.boolean(),
    (rows, view, text, widened) => {
      const { heap, space, table, coding, start } = setUp(rows, view, text);
      if (widened) space.widen(coding, table);
      const beside = modelMatrix(heap, coding, table);
      const x = space.overwrite(coding, table);
      expect(x.data.byteOffset === start).toBe(view !== 'few' && (widened || x.cols <= 4));
      for (let j = 0; j < x.cols; j++) {
        expect(column(x, j).findIndex((value, i) => value !== beside.data[j * beside.stride + i])).toBe(-1);
        expect(x.data.subarray(j * x.stride + x.rows, (j + 1) * x.stride).some(Boolean)).toBe(false);
      }
      heap.release();
    },
  );
  fc.assert(property, { seed: 1, numRuns: 120 });
});

test('the table cannot be read afterwards', () => {
  const { space, table, coding } = setUp(50, 'most', '~ a + b');
  space.overwrite(coding, table);
  expect(() => table.column('a')).toThrow('took its place');
});

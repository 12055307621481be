import type { Table } from '../../data/table.ts';
import { type Coding, modelOffset } from '../../formula/model-matrix.ts';
import type { TableSpace } from '../../formula/table-space.ts';
import { condition } from '../../inference/conditioning.ts';
import { column } from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import type { Design } from '../common/design.ts';
import { strataOf } from './risk-sets.ts';

/** A stratum's baseline absorbs whatever its rows share, so each is measured from its first row: what is constant within strata becomes exactly zero. */
export function coxDesign(heap: Heap, coding: Coding, table: Table, space: TableSpace): Design {
  const { formula } = coding;
  const offset = modelOffset(heap, formula, table);
  const { codes, count } = strataOf(formula, table);
  const x = space.overwrite(coding, table);
  const origin = new Float64Array(count);
  for (const values of [...coding.names.map((_, j) => column(x, j)), ...(offset ? [offset] : [])]) {
    for (let i = codes.length - 1; i >= 0; i--) origin[codes[i]] = values[i];
    for (let i = 0; i < codes.length; i++) values[i] -= origin[codes[i]];
  }
  const within = count > 1 ? 'every stratum' : undefined;
  return {
    coding,
    x,
    offset,
    basis: condition(heap, x, { names: coding.names, key: formula.key, intercept: 'absorbed', within }),
  };
}

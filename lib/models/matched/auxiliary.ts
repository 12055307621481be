import type { Ledger } from '../../data/ledger.ts';
import { rowMap, type Table, takeRows, withColumns } from '../../data/table.ts';
import type { Formula } from '../../formula/formula.ts';
import { type Coding, codeFormula, modelMatrix, observedLevels } from '../../formula/model-matrix.ts';
import { outcomeColumns } from '../../formula/response.ts';
import { columnsIn } from '../../formula/syntax.ts';
import { allocateColumns, type Columns, column, columnRange, rowRange } from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import { codedDesign, factorsOf } from '../common/design.ts';
import type { MatchedDesign } from './design.ts';
import { readSupport } from './support.ts';

// The designs of the missingness model and the working model.

export interface AuxiliaryInputs {
  missingness?: Formula;
  working?: Formula;
  disease: Coding;
  table: Table;
  /** The table with stand-ins where the incomplete covariates are missing. */
  filled: Table;
  y: Float64Array;
  seen: Float64Array;
  incomplete: string[];
  heap: Heap;
  ledger: Ledger;
}

function codingOf(formula: Formula, { table, ledger }: AuxiliaryInputs): Coding {
  return codeFormula(formula, observedLevels(formula, table, ledger));
}

/** Rows altered at a time, so that no altered copy of the table is held. */
const SLICE = 2 ** 14;

/** Which columns of a design read any of `names`, and what they gain from each way of altering the rows. */
function differences(
  heap: Heap,
  coding: Coding,
  names: readonly string[],
  base: Table,
  others: ((slice: Table, rows: Int32Array) => Table)[],
): { which: number[]; gains: Columns[] } {
  const which = coding.columns.flatMap(({ parts }, j) =>
    parts.some(({ variable }) => columnsIn(variable.expression).some((name) => names.includes(name))) ? [j] : [],
  );
  const part = { ...coding, columns: which.map((j) => coding.columns[j]) };
  const gains = others.map(() => allocateColumns(heap, base.rows, which.length));
  const space = allocateColumns(heap, Math.min(base.rows, SLICE), which.length);
  for (let from = 0; from < base.rows; from += SLICE) {
    const rows = rowMap(Math.min(SLICE, base.rows - from), (i) => from + i);
    const slice = takeRows(base, rows);
    const before = modelMatrix(heap, part, slice, rowRange(space, 0, rows.length));
    for (const [k, alter] of others.entries()) {
      const after = modelMatrix(heap, part, alter(slice, rows), rowRange(gains[k], from, from + rows.length));
      for (let j = 0; j < which.length; j++) {
        const [gain, own] = [column(after, j), column(before, j)];
        for (let i = 0; i < gain.length; i++) gain[i] -= own[i];
      }
    }
  }
  return { which, gains };
}

export function missingnessDesign(inputs: AuxiliaryInputs): MatchedDesign['missingness'] {
  const { missingness, working, disease, table, y, seen, heap } = inputs;
  if (!missingness) return undefined;
  const own = codingOf(missingness, inputs);
  // The working model's columns go first if they are all here, as they are by default: then one matrix serves both.
  const shared = working ? codingOf(working, inputs).names : [];
  const place = (name: string) => (shared.includes(name) ? shared.indexOf(name) : shared.length);
  const columns =
    shared.every((name) => own.names.includes(name)) && working?.intercept === missingness.intercept
      ? own.columns.toSorted((a, b) => place(a.name) - place(b.name))
      : own.columns;
  const coding = { ...own, columns, names: columns.map(({ name }) => name) };
  const { x, basis } = codedDesign(heap, coding, table);
  const outcome = outcomeColumns(disease.formula);
  const example = [y.indexOf(0), y.indexOf(1)];
  const reversed = (slice: Table, rows: Int32Array) =>
    withColumns(
      slice,
      takeRows(
        table,
        rowMap(rows.length, (i) => example[1 - y[rows[i]]]),
      ),
      outcome,
    );
  const { which, gains } = differences(heap, coding, outcome, table, [reversed]);
  return { rows: { x, y: seen, weights: heap.f64(x.rows).fill(1) }, basis, changed: which, reversal: gains[0] };
}

/** With `joint`, F is fitted with β to all complete rows; otherwise by itself to the complete controls. */
export function workingDesign(
  inputs: AuxiliaryInputs,
  missingness: MatchedDesign['missingness'],
  joint: boolean,
): MatchedDesign['working'] {
  const { working, disease, table, filled, y, seen, incomplete, heap } = inputs;
  if (!working) return undefined;
  const fitTo = (i: number) => seen[i] === 1 && (joint || y[i] === 0);
  const { observed, labels, at } = readSupport(table, incomplete, fitTo, [...factorsOf(disease).keys()], joint);
  const { which, gains } = differences(
    heap,
    disease,
    incomplete,
    filled,
    labels.map((_, point) => (slice: Table) => withColumns(slice, at(point, slice.rows))),
  );
  const support = { observed, labels, varying: which, shifts: gains };
  const coding = codingOf(working, inputs);
  const { names } = coding;
  if (!missingness || names.length === 0 || names.some((name, j) => name !== missingness.basis.names[j])) {
    const { x, basis } = codedDesign(heap, coding, table);
    return { ...support, w: x, basis };
  }
  // Conditioning is triangular, so the leading columns and the leading block are those of the smaller model.
  const { transform, centre, range, scale } = missingness.basis;
  const lead = <List extends { slice(from: number, to: number): List }>(list: List) => list.slice(0, names.length);
  const basis = {
    names,
    transform: lead(transform).map(lead),
    centre: lead(centre),
    range: lead(range),
    scale: lead(scale),
  };
  return { ...support, w: columnRange(missingness.rows.x, 0, names.length), basis };
}

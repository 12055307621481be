import type { Ledger } from '../../data/ledger.ts';
import { forEachSlice, rowMap, SLICE_ROWS, type Table, takeRows, withColumns } from '../../data/table.ts';
import type { Basis } from '../../design/conditioning.ts';
import type { Formula } from '../../formula/formula.ts';
import { type Coding, INTERCEPT, modelMatrix } from '../../formula/model-matrix.ts';
import { columnsIn } from '../../formula/syntax.ts';
import { zeros } from '../../kernels/arrays.ts';
import { type Columns, column, columnRange, rowRange, zeroColumns } from '../../kernels/columns.ts';
import { type CompactColumns, compactZeros, writeTile } from '../../kernels/compact-columns.ts';
import type { LogisticRows } from '../../kernels/logistic.ts';
import { codedDesign, factorsOf, observedCoding } from '../common/design.ts';
import { outcomeAndCopies } from '../common/outcome-copies.ts';
import type { WorkingDesign } from './multinomial.ts';
import { readSupport } from './support.ts';

// The designs of the missingness model and the working model.

/** Changes some columns in the slice of the table that starts at row `from`. */
export type Alteration = (slice: Table, from: number) => Table;

export interface AuxiliaryInputs {
  missingness?: Formula;
  working?: Formula;
  disease: Coding;
  table: Table;
  /** Puts stand-ins where the incomplete covariates are missing. */
  filled: Alteration;
  y: Uint8Array;
  seen: Float64Array;
  incomplete: string[];
  ledger: Ledger;
}

export interface AuxiliaryDesigns {
  /** `reversal` is what reversing each row's outcome adds to the model's columns, as given, that `changed` lists. */
  missingness?: { rows: LogisticRows; basis: Basis; changed: number[]; reversal: CompactColumns };
  /** `shifts[c]` is x at support point c less x itself, as given, in the columns listed by `varying`. */
  working?: WorkingDesign & { varying: number[]; shifts: CompactColumns[] };
}

type Missingness = NonNullable<AuxiliaryDesigns['missingness']>;

/** Which columns of a design read any of `names`, and what they gain on going from `base` to each of the `others`. */
function differences(
  { table }: AuxiliaryInputs,
  coding: Coding,
  names: readonly string[],
  base: Alteration,
  others: Alteration[],
): { which: number[]; gains: CompactColumns[] } {
  const which = coding.columns.flatMap(({ parts }, j) =>
    parts.some(({ variable }) => columnsIn(variable.expression).some((name) => names.includes(name))) ? [j] : [],
  );
  const part = { ...coding, columns: which.map((j) => coding.columns[j]) };
  const gains = others.map(() => compactZeros(table.rows, which.length));
  const buffers = [0, 1].map(() => zeroColumns(Math.min(table.rows, SLICE_ROWS), which.length));
  forEachSlice(table, (slice, from) => {
    const before = modelMatrix(part, base(slice, from), rowRange(buffers[0], 0, slice.rows));
    for (const [k, alter] of others.entries()) {
      const after = modelMatrix(part, alter(slice, from), rowRange(buffers[1], 0, slice.rows));
      for (let j = 0; j < which.length; j++) {
        const [gain, own] = [column(after, j), column(before, j)];
        for (let i = 0; i < gain.length; i++) gain[i] -= own[i];
      }
      writeTile(gains[k], from, after);
    }
  });
  return { which, gains };
}

/** The working model's columns go first if they are all here, as they are by default: then one matrix serves both. */
function leadingWith(own: Coding, working: Coding | undefined): Coding {
  if (working?.formula.intercept !== own.formula.intercept || working.names.some((name) => !own.names.includes(name)))
    return own;
  const place = (name: string) => (working.names.includes(name) ? working.names.indexOf(name) : working.names.length);
  const columns = own.columns.toSorted((a, b) => place(a.name) - place(b.name));
  return { ...own, columns, names: columns.map(({ name }) => name) };
}

function missingnessDesign(inputs: AuxiliaryInputs, coding: Coding): Missingness {
  const { disease, table, y, seen } = inputs;
  const outcome = outcomeAndCopies(disease.formula, coding.formula, table, y);
  const example = [y.indexOf(0), y.indexOf(1)];
  const reversed: Alteration = (slice, from) =>
    withColumns(
      slice,
      takeRows(
        table,
        rowMap(slice.rows, (i) => example[1 - y[from + i]]),
      ),
      outcome,
    );
  const { which, gains } = differences(inputs, coding, outcome, (slice) => slice, [reversed]);
  const { x, basis } = codedDesign(coding, table);
  // Any constant serves as the weights.
  const weights = coding.names[0] === INTERCEPT ? column(x, 0) : zeros(x.rows).fill(1);
  return { rows: { x, y: seen, weights }, basis, changed: which, reversal: gains[0] };
}

/** With `joint`, F is fitted with β to all complete rows; otherwise by itself to the complete controls. */
function supportDesign(inputs: AuxiliaryInputs, joint: boolean) {
  const { disease, table, filled, y, seen, incomplete } = inputs;
  const fitTo = (i: number) => seen[i] === 1 && (joint || y[i] === 0);
  const { observed, labels, at } = readSupport(table, incomplete, fitTo, [...factorsOf(disease).keys()], joint);
  const points = labels.map((_, point) => (slice: Table) => withColumns(slice, at(point, slice.rows)));
  const { which, gains } = differences(inputs, disease, incomplete, filled, points);
  return { observed, labels, varying: which, shifts: gains };
}

function leadingColumns({ names }: Coding, missingness: Missingness): { x: Columns; basis: Basis } {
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
  return { x: columnRange(missingness.rows.x, 0, names.length), basis };
}

export function auxiliaryDesigns(inputs: AuxiliaryInputs, joint: boolean): AuxiliaryDesigns {
  const { table, ledger } = inputs;
  const support = inputs.working && supportDesign(inputs, joint);
  const [own, working] = [inputs.missingness, inputs.working].map(
    (formula) => formula && observedCoding(formula, table, ledger),
  );
  const coding = own && leadingWith(own, working);
  const leads = working?.names.length && working.names.every((name, j) => name === coding?.names[j]);
  const apart = working && !leads ? codedDesign(working, table) : undefined;
  const missingness = coding && missingnessDesign(inputs, coding);
  const matrix = apart ?? (working && missingness && leadingColumns(working, missingness));
  return { missingness, working: support && matrix && { ...support, w: matrix.x, basis: matrix.basis } };
}

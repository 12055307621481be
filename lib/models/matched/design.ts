import { sortByGroup } from '../../data/factor.ts';
import type { Ledger } from '../../data/ledger.ts';
import {
  type Column,
  completeFlags,
  filterRows,
  missingCount,
  type Table,
  takeRows,
  withColumns,
} from '../../data/table.ts';
import { InputError, plural, quote, quoteAll } from '../../errors.ts';
import type { Formula } from '../../formula/formula.ts';
import { type Coding, codeFormula, modelMatrix, modelOffset, observedLevels } from '../../formula/model-matrix.ts';
import { binaryResponse, outcomeColumns, outcomeLabel } from '../../formula/response.ts';
import { columnsIn } from '../../formula/syntax.ts';
import { type Basis, condition } from '../../inference/conditioning.ts';
import { total } from '../../inference/linear.ts';
import { type Columns, column } from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import type { LogisticRows } from '../../kernels/logistic.ts';
import { buildDesign, factorsOf, warnIfSparse } from '../common/design.ts';
import { except } from '../common/schema.ts';
import { strataOf } from '../cox/risk-sets.ts';
import type { Inputs } from '../model.ts';
import type { Sets } from './conditional.ts';
import { isSampled } from './patterns.ts';
import { auxiliaryFormulas, diseaseFormula, modellable, type Spec } from './spec.ts';
import { readSupport, type WorkingDesign } from './working.ts';

export interface MatchedDesign {
  /** With nothing missing, every estimator but a declared `conditional-mle` is `complete-case`. */
  estimator: Spec['estimator'];
  sets: Sets;
  /** R: 1 where every incomplete covariate is there. */
  seen: Float64Array;
  /** Centred within sets and conditioned. Where R = 0 it holds a stand-in for the incomplete covariates. */
  x: Columns;
  offset?: Float64Array;
  basis: Basis;
  /** `opposite` is the model's design matrix, as given, with each row's outcome reversed. */
  missingness?: { rows: LogisticRows; basis: Basis; opposite: Columns };
  /** `shifts[c]` is x at support point c less x itself, as given, in the columns listed by `varying`. */
  working?: WorkingDesign & { varying: number[]; shifts: Columns[] };
}

/** The table by set, cases first. Sets whose patterns are drawn at random are also sorted by content, so that the file's order cannot matter. */
function sortBySet(disease: Formula, table: Table, ledger: Ledger): { sorted: Table; sets: Sets } {
  const y = binaryResponse(disease, table, ledger);
  const { codes, count } = strataOf(disease, table);
  const { order, starts: halves } = sortByGroup(
    codes.map((set, i) => 2 * set + 1 - y[i]),
    2 * count,
  );
  const starts = new Int32Array(count + 1).map((_, s) => halves[2 * s]);
  const cases = new Int32Array(count).map((_, s) => halves[2 * s + 1] - halves[2 * s]);
  let keys: ArrayLike<number>[] | undefined;
  for (let s = 0; s < count; s++) {
    if (!isSampled(starts[s + 1] - starts[s], cases[s])) continue;
    keys ??= table.names
      .toSorted()
      .map((name) => table.column(name))
      .map((own) =>
        own.kind === 'factor' ? own.codes : own.values.map((value) => (Number.isNaN(value) ? Number.MAX_VALUE : value)),
      );
    const compare = (a: number, b: number) =>
      keys?.map((key) => key[a] - key[b]).find((difference) => difference !== 0) ?? 0;
    for (const half of [2 * s, 2 * s + 1]) order.subarray(halves[half], halves[half + 1]).sort(compare);
  }
  return { sorted: order.every((row, i) => row === i) ? table : takeRows(table, order), sets: { starts, cases } };
}

/** For each row, its own number if `own` holds, and otherwise `other`. */
function rowsOr(rows: number, own: (row: number) => boolean, other: (row: number) => number): Int32Array {
  return new Int32Array(rows).map((_, i) => (own(i) ? i : other(i)));
}

function withRowsOf(table: Table, names: readonly string[], rows: Int32Array): Table {
  return withColumns(
    table,
    names.map((name): [string, Column] => [name, takeRows(table, rows).column(name)]),
  );
}

/** Subtracts from each set the value of its first row seen. What is constant within a set becomes exactly zero. */
function centreWithinSets(x: Columns, { starts }: Sets, seen: Float64Array): void {
  const origin = new Int32Array(starts.length - 1).map((_, s) => {
    for (let i = starts[s]; i < starts[s + 1]; i++) if (seen[i]) return i;
    return starts[s];
  });
  for (let j = 0; j < x.cols; j++) {
    const values = column(x, j);
    for (let s = 0, i = 0; s < origin.length; s++) {
      const centre = values[origin[s]];
      for (const end = starts[s + 1]; i < end; i++) values[i] -= centre;
    }
  }
}

/** 1 for the rows seen in sets that have both a case and a control among those, and the number of such sets. */
function informativeRows(
  heap: Heap,
  { starts, cases }: Sets,
  seen: Float64Array,
): { flags: Float64Array; sets: number } {
  const flags = heap.f64(seen.length);
  let sets = 0;
  for (let s = 0; s < cases.length; s++) {
    let [hasCase, hasControl] = [0, 0];
    for (let i = starts[s]; i < starts[s + 1]; i++) {
      if (i < starts[s] + cases[s]) hasCase |= seen[i];
      else hasControl |= seen[i];
    }
    if (!(hasCase && hasControl)) continue;
    sets++;
    for (let i = starts[s]; i < starts[s + 1]; i++) flags[i] = seen[i];
  }
  return { flags, sets };
}

function missingnessDesign(
  formula: Formula,
  disease: Formula,
  table: Table,
  y: Float64Array,
  seen: Float64Array,
  { heap, ledger }: Inputs,
): MatchedDesign['missingness'] {
  const { coding, x, basis } = buildDesign(heap, formula, table, ledger);
  const example = [y.indexOf(0), y.indexOf(1)];
  const reversed = withRowsOf(
    table,
    outcomeColumns(disease),
    rowsOr(
      table.rows,
      () => false,
      (i) => example[1 - y[i]],
    ),
  );
  return {
    rows: { x, y: seen, weights: heap.f64(x.rows).fill(1) },
    basis,
    opposite: modelMatrix(heap, coding, reversed),
  };
}

function workingDesign(
  formula: Formula,
  coding: Coding,
  filled: Table,
  table: Table,
  incomplete: string[],
  fitTo: (row: number) => boolean,
  discreteOnly: boolean,
  { heap, ledger }: Inputs,
): MatchedDesign['working'] {
  const { observed, labels, columnsAt } = readSupport(
    table,
    incomplete,
    fitTo,
    [...factorsOf(coding).keys()],
    discreteOnly,
  );
  const { x: w, basis } = buildDesign(heap, formula, table, ledger);
  const varying = coding.columns.flatMap(({ parts }, j) =>
    parts.some(({ variable }) => columnsIn(variable.expression).some((name) => incomplete.includes(name))) ? [j] : [],
  );
  const part = { ...coding, columns: varying.map((j) => coding.columns[j]) };
  const base = modelMatrix(heap, part, filled);
  const shifts = labels.map((_, point) => {
    const shift = modelMatrix(heap, part, withColumns(table, columnsAt(point)));
    for (let k = 0; k < shift.data.length; k++) shift.data[k] -= base.data[k];
    return shift;
  });
  return { w, basis, observed, labels, varying, shifts };
}

export function matchedDesign(spec: Spec, inputs: Inputs) {
  const { heap, ledger } = inputs;
  const disease = diseaseFormula(spec, inputs.available);
  const placed = ledger.keepComplete(inputs.table, except(disease.columns, modellable(disease)));
  const incomplete = spec.incomplete ?? modellable(disease).filter((name) => missingCount(placed.column(name)) > 0);
  const anyMissing = incomplete.some((name) => missingCount(placed.column(name)) > 0);
  const wanted =
    anyMissing || (spec.estimator === 'conditional-mle' && incomplete.length > 0) ? spec.estimator : 'complete-case';
  const formulas = auxiliaryFormulas({ ...spec, estimator: wanted }, disease, incomplete);
  const needed = [
    ...except(disease.covariates, wanted === 'complete-case' ? [] : incomplete),
    ...Object.values(formulas).flatMap((own) => own?.columns ?? []),
  ];
  const { sorted: table, sets } = sortBySet(disease, ledger.keepComplete(placed, needed), ledger);
  const y = binaryResponse(disease, table, ledger);
  const seen = heap.copy(completeFlags(table, incomplete));
  const estimator = seen.includes(0) || wanted === 'conditional-mle' ? wanted : 'complete-case';

  const complete = informativeRows(heap, sets, seen);
  if (complete.sets === 0) {
    const lacking = incomplete.length > 0 ? ` with ${quoteAll(incomplete)}` : '';
    throw new InputError(
      'no-sets',
      `No set has both a case and a control${lacking}.`,
      `Check the column in strata(), and the coding of ${quote(outcomeLabel(disease))}.`,
    );
  }
  const completeRows = filterRows(table, (i) => seen[i] === 1);
  const coding = codeFormula(disease, observedLevels(disease, completeRows, ledger), true);
  const standIn = seen.indexOf(1);
  const filled =
    completeRows === table
      ? table
      : withRowsOf(
          table,
          incomplete,
          rowsOr(
            table.rows,
            (i) => seen[i] === 1,
            () => standIn,
          ),
        );
  const x = modelMatrix(heap, coding, filled);
  centreWithinSets(x, sets, seen);
  const basis = condition(heap, x, {
    names: coding.names,
    key: disease.key,
    intercept: 'none',
    informative: complete.flags,
    within: 'every set that has a case and a control',
  });

  const design: MatchedDesign = { estimator, sets, seen, x, offset: modelOffset(heap, disease, table), basis };
  if (formulas.missingness && estimator !== 'complete-case')
    design.missingness = missingnessDesign(formulas.missingness, disease, table, y, seen, inputs);
  if (formulas.working && estimator !== 'complete-case') {
    const joint = estimator === 'conditional-mle';
    design.working = workingDesign(
      formulas.working,
      coding,
      filled,
      table,
      incomplete,
      (i) => seen[i] === 1 && (joint || y[i] === 0),
      joint,
      inputs,
    );
  }

  const discordant = sets.cases.filter((cases, s) => cases > 0 && cases < sets.starts[s + 1] - sets.starts[s]).length;
  const informative = design.working ? discordant : complete.sets;
  ledger.count('sets', sets.cases.length);
  ledger.count('informative sets', informative);
  if (design.working) ledger.count('sets informative from complete rows', complete.sets);
  ledger.count('cases', total(y));
  ledger.count('controls', y.length - total(y));
  if (estimator !== 'complete-case') ledger.count('incomplete rows', table.rows - completeRows.rows);
  if (informative < sets.cases.length) {
    ledger.warn(
      'uninformative-sets',
      `${plural(sets.cases.length - informative, 'set')} of ${sets.cases.length} had no usable case or no usable control, and so say nothing about the odds ratios.`,
    );
  }
  warnIfSparse(ledger, total(y.map((value, i) => value * complete.flags[i])), 'complete case', x.cols);
  // The sandwich treats sets as its independent units.
  if (complete.sets < 30)
    ledger.warn(
      'few-sets',
      `Only ${plural(complete.sets, 'set')} inform the fit, too few for the sandwich and the bootstrap, whose intervals will be too narrow. Prefer modelStdError where the result has it.`,
    );

  const resolved = {
    ...spec,
    formula: disease.text,
    incomplete,
    missingness: formulas.missingness?.text ?? spec.missingness,
    working: formulas.working?.text ?? spec.working,
  };
  return { design, coding, spec: resolved, table, y, informative: complete.flags };
}

import { sortByGroup } from '../../data/factor.ts';
import type { Ledger } from '../../data/ledger.ts';
import {
  completeFlags,
  filterRows,
  forEachSlice,
  mayLack,
  missingCount,
  rowMap,
  type Table,
  takeRows,
  withColumns,
} from '../../data/table.ts';
import { type Basis, condition } from '../../design/conditioning.ts';
import { InputError, plural, quote, quoteAll } from '../../errors.ts';
import type { Formula } from '../../formula/formula.ts';
import { keepKnown } from '../../formula/missing.ts';
import { type Coding, codeFormula, modelMatrix, modelOffset, observedLevels } from '../../formula/model-matrix.ts';
import { binaryResponse, outcomeLabel } from '../../formula/response.ts';
import { aside, copyOf, intZeros } from '../../kernels/arrays.ts';
import { type Columns, column, rowRange, zeroColumns } from '../../kernels/columns.ts';
import { dot, total } from '../../math/linear.ts';
import { warnIfSparse } from '../common/design.ts';
import { except } from '../common/schema.ts';
import { strataOf } from '../cox/risk-sets.ts';
import type { Inputs } from '../model.ts';
import { type Alteration, type AuxiliaryDesigns, auxiliaryDesigns } from './auxiliary.ts';
import { isSampled } from './patterns.ts';
import { outcomesOf, type Sets, type Tile, tilesOf } from './sets.ts';
import { auxiliaryFormulas, diseaseFormula, modellable, type Spec } from './spec.ts';

export interface MatchedDesign extends AuxiliaryDesigns {
  /** With nothing missing, every estimator but a declared `conditional-mle` is `complete-case`. */
  estimator: Spec['estimator'];
  sets: Sets;
  tiles: Tile[];
  /** R: 1 where every incomplete covariate is there. */
  seen: Float64Array;
  /** Centred within sets and conditioned. Where R = 0 it holds a stand-in for the incomplete covariates. */
  x: Columns;
  offset?: Float64Array;
  basis: Basis;
}

/** The table by set, cases first. Sets whose patterns are drawn at random are also sorted by content, so that the file's order cannot matter. */
function sortBySet(disease: Formula, table: Table, ledger: Ledger): { sorted: Table; sets: Sets } {
  const y = binaryResponse(disease, table, ledger);
  const { codes, count } = strataOf(disease, table);
  const { order, starts: halves } = sortByGroup(
    rowMap(table.rows, (i) => 2 * codes[i] + 1 - y[i]),
    2 * count,
  );
  const [starts, cases] = [intZeros(count + 1), intZeros(count)];
  for (let s = 0; s < count; s++) {
    starts[s + 1] = halves[2 * s + 2];
    cases[s] = halves[2 * s + 1] - halves[2 * s];
  }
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
function informativeRows({ starts, cases }: Sets, seen: Float64Array): { flags: Uint8Array; sets: number } {
  const flags = new Uint8Array(seen.length);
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

/** NaN for the rows that are not flagged. */
function outcomesAmong(flags: Uint8Array, y: Uint8Array): Float64Array {
  const outcome = new Float64Array(y.length);
  for (let i = 0; i < y.length; i++) outcome[i] = flags[i] ? y[i] : Number.NaN;
  return outcome;
}

function filledMatrix(coding: Coding, table: Table, filled: Alteration): Columns {
  const x = zeroColumns(table.rows, coding.names.length);
  forEachSlice(table, (slice, from) => modelMatrix(coding, filled(slice, from), rowRange(x, from, from + slice.rows)));
  return x;
}

/** A covariate inside an offset or a condition cannot be modelled, so the rows that lack it are lost after all. */
function warnOfUnmodelled({ incomplete, estimator }: Spec, disease: Formula, { table, ledger }: Inputs): void {
  const lost = except(incomplete ?? disease.covariates, modellable(disease)).filter(
    (name) => missingCount(table.column(name)) > 0,
  );
  if (lost.length > 0)
    ledger.doubt(
      'rows-dropped',
      `${quote(estimator)} cannot use the rows that lack ${quoteAll(lost)}, since it stands in an offset, in strata() or in a condition. For those this is a complete-case analysis. Put the term in the data as a column of its own.`,
    );
}

export function matchedDesign(spec: Spec, inputs: Inputs) {
  const { ledger } = inputs;
  const disease = diseaseFormula(spec, inputs.available);
  const placed = keepKnown(inputs.table, disease.needs, ledger, modellable(disease));
  const lacks = (name: string) => mayLack(placed, name) && missingCount(placed.column(name)) > 0;
  const incomplete = spec.incomplete ?? modellable(disease).filter(lacks);
  if (spec.estimator !== 'complete-case' && placed.rows < inputs.table.rows) warnOfUnmodelled(spec, disease, inputs);
  const anyMissing = incomplete.some(lacks);
  const wanted =
    anyMissing || (spec.estimator === 'conditional-mle' && incomplete.length > 0) ? spec.estimator : 'complete-case';
  const formulas = auxiliaryFormulas({ ...spec, estimator: wanted }, disease, incomplete);
  const needed = [
    ...except(disease.covariateNeeds.columns, wanted === 'complete-case' ? [] : incomplete),
    ...Object.values(formulas).flatMap((own) => own?.needs.columns ?? []),
  ];
  const { sorted: table, sets } = sortBySet(disease, ledger.keepComplete(placed, needed), ledger);
  const y = outcomesOf(sets, table.rows);
  const seen = copyOf(completeFlags(table, incomplete));
  const estimator = seen.includes(0) || wanted === 'conditional-mle' ? wanted : 'complete-case';

  const complete = informativeRows(sets, seen);
  if (complete.sets === 0) {
    const lacking = incomplete.length > 0 ? ` with ${quoteAll(incomplete)}` : '';
    throw new InputError(
      'no-sets',
      `No set has both a case and a control${lacking}.`,
      `Check the column in strata(), and the coding of ${quote(outcomeLabel(disease))}.`,
    );
  }
  const levels = observedLevels(
    disease,
    filterRows(table, (i) => seen[i] === 1),
    ledger,
  );
  const coding = codeFormula(disease, levels, true);
  const standIn = seen.indexOf(1);
  const filled: Alteration = (slice, from) =>
    withColumns(
      slice,
      takeRows(
        table,
        rowMap(slice.rows, (i) => (seen[from + i] ? from + i : standIn)),
      ),
      incomplete,
    );
  inputs.examine({ coding, table, outcome: outcomesAmong(complete.flags, y), comparison: 'matched-set' });
  const offset = modelOffset(disease, table);
  const x = estimator === 'complete-case' ? modelMatrix(coding, table) : filledMatrix(coding, table, filled);
  centreWithinSets(x, sets, seen);
  const basis = aside(() =>
    condition(x, {
      names: coding.names,
      key: disease.key,
      intercept: 'none',
      informative: copyOf(complete.flags),
      within: 'every set that has a case and a control',
    }),
  );

  const design: MatchedDesign = { estimator, sets, tiles: tilesOf(sets), seen, x, offset, basis };
  if (estimator !== 'complete-case') {
    const auxiliary = { ...formulas, disease: coding, table, filled, y, seen, incomplete, ledger };
    Object.assign(design, auxiliaryDesigns(auxiliary, estimator === 'conditional-mle'));
  }

  const discordant = sets.cases.filter((cases, s) => cases > 0 && cases < sets.starts[s + 1] - sets.starts[s]).length;
  const informative = design.working ? discordant : complete.sets;
  ledger.count('sets', sets.cases.length);
  ledger.count('informative sets', informative);
  if (design.working) ledger.count('sets informative from complete rows', complete.sets);
  ledger.count('cases', total(y));
  ledger.count('controls', y.length - total(y));
  if (estimator !== 'complete-case') ledger.count('incomplete rows', table.rows - total(seen));
  if (informative < sets.cases.length) {
    ledger.warn(
      'uninformative-sets',
      `${plural(sets.cases.length - informative, 'set')} of ${sets.cases.length} had no usable case or no usable control, and so say nothing about the odds ratios.`,
    );
  }
  warnIfSparse(ledger, dot(y, complete.flags), 'complete case', x.cols);
  // The sandwich treats sets as its independent units.
  if (complete.sets < 30)
    ledger.doubt(
      'few-sets',
      `Only ${plural(complete.sets, 'set')} inform the fit, too few for the sandwich and the bootstrap, whose intervals will be too narrow. Where the result has modelStdError, prefer "variance": "model".`,
    );

  const resolved = {
    ...spec,
    formula: disease.text,
    incomplete,
    missingness: formulas.missingness?.text ?? spec.missingness,
    working: formulas.working?.text ?? spec.working,
  };
  return { design, coding, spec: resolved };
}

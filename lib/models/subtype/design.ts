import { groupBy, sortByGroup } from '../../data/factor.ts';
import type { Ledger } from '../../data/ledger.ts';
import { completeFlags, gather, rowsWhere, type Table, takeRows } from '../../data/table.ts';
import { condition } from '../../design/conditioning.ts';
import { readWeights } from '../../design/selection.ts';
import type { Formula } from '../../formula/formula.ts';
import { keepKnown } from '../../formula/missing.ts';
import { type Coding, modelMatrix } from '../../formula/model-matrix.ts';
import { binaryResponse, survivalResponse } from '../../formula/response.ts';
import { columnsIn } from '../../formula/syntax.ts';
import { intZeros, zeros } from '../../kernels/arrays.ts';
import { column, columnRange, zeroColumns } from '../../kernels/columns.ts';
import { dot, total } from '../../math/linear.ts';
import type { Census } from '../census.ts';
import { observedCoding, tallyOutcome, warnIfSparse } from '../common/design.ts';
import { judgeClusters } from '../common/sample.ts';
import { named } from '../common/schema.ts';
import { keepFollowed, type RiskSets, readRiskSets, sortByExit, strataOf } from '../cox/risk-sets.ts';
import type { Inputs } from '../model.ts';
import { describeWeights } from '../sampling/weights.ts';
import { defaultBaselines } from './baseline.ts';
import { type Grid, readGrid } from './grid.ts';
import {
  keepSetsWithCase,
  requireConstantInSets,
  requireOneCase,
  requireVarying,
  setsAsRiskSets,
} from './matched-sets.ts';
import type { SubtypeData } from './rows.ts';
import { readEffects, secondStage } from './second-stage.ts';
import { smallStrataOf } from './small-strata.ts';
import type { SubtypeProblem } from './solve.ts';
import { firstStageFormula, type Spec, type StudyKind, secondStageFormulas, studyKind } from './spec.ts';
import { placesInFile } from './units.ts';

interface Study {
  spec: Spec;
  kind: StudyKind;
  formula: Formula;
  ledger: Ledger;
}

/** 1 for each case. */
function eventsOf({ kind, formula, ledger }: Study, table: Table): Float64Array {
  if (kind === 'case-only') return new Float64Array(table.rows).fill(1);
  return kind === 'cohort' ? survivalResponse(formula, table, ledger).event : binaryResponse(formula, table, ledger);
}

function usableRows(study: Study, all: Table): Table {
  const { spec, kind, formula, ledger } = study;
  let table = keepKnown(
    all,
    { ...formula.needs, columns: [...formula.needs.columns, ...named(spec.weights, spec.cluster)] },
    ledger,
  );
  if (spec.weights !== undefined) {
    const weights = readWeights(table, spec.weights, 'weights');
    table = ledger.keep(table, 'zero weights', (i) => weights[i] > 0);
  }
  if (kind === 'cohort') table = keepFollowed(formula, table, ledger);
  if (kind === 'matched') requireOneCase(formula, table, eventsOf(study, table));
  if (spec.estimator === 'complete-case') {
    const event = eventsOf(study, table);
    table = ledger.keepComplete(table, spec.traits, (i) => event[i] === 1);
  }
  return kind === 'matched' ? keepSetsWithCase(formula, table, eventsOf(study, table), ledger) : table;
}

/** 0 for a control, 1 for a complete case, and 2 for an incomplete one. */
function groupsOf(event: Float64Array, complete: Uint8Array): Int32Array {
  const groups = new Int32Array(event.length);
  for (let i = 0; i < groups.length; i++) groups[i] = event[i] * (2 - complete[i]);
  return groups;
}

/** The rows in the order that the passes want: by exit, or by set, or else controls, complete cases, incomplete cases. */
function sortRows(study: Study, table: Table): { table: Table; event: Float64Array; riskSets?: RiskSets } {
  const { spec, kind, formula, ledger } = study;
  const event = eventsOf(study, table);
  const inOrder = (order: Int32Array) => ({ table: takeRows(table, order), event: gather(event, order) });
  if (kind === 'case-control' || kind === 'case-only') {
    return inOrder(sortByGroup(groupsOf(event, completeFlags(table, spec.traits)), 3).order);
  }
  const { order, riskSets } = sortByExit(
    kind === 'matched'
      ? setsAsRiskSets(strataOf(formula, table))
      : readRiskSets(formula, table, survivalResponse(formula, table, ledger)),
  );
  return { ...inOrder(order), riskSets };
}

/** The weights and the independent units, with every doubt about them recorded. */
function readSampling({ spec, kind, formula, ledger }: Study, table: Table, event: Float64Array, parameters: number) {
  const sets = kind === 'matched' ? strataOf(formula, table) : undefined;
  const given = spec.weights === undefined ? undefined : readWeights(table, spec.weights, 'weights');
  const weights = zeros(table.rows).fill(1);
  if (given) {
    if (sets) requireConstantInSets(sets, given, 'weights');
    const meanOfCases = dot(given, event) / total(event);
    for (let i = 0; i < weights.length; i++) weights[i] = given[i] / meanOfCases;
  }
  const clusters = spec.cluster === undefined ? undefined : groupBy(table, [spec.cluster]);
  if (clusters) {
    if (sets) requireConstantInSets(sets, clusters.codes, 'cluster');
    const sizes = new Float64Array(clusters.count);
    for (const cluster of clusters.codes) sizes[cluster]++;
    judgeClusters(sizes, spec.cluster as string, parameters, ledger);
  }
  return {
    weights,
    units: clusters && { codes: clusters.codes, count: clusters.count },
    complex: given !== undefined || clusters !== undefined,
    summary: given && describeWeights(given, event, ledger),
  };
}

/** u: a column of ones, then the covariates, conditioned. */
function covariatesOf({ kind, formula }: Study, coding: Coding, table: Table, mayBeEmpty = false) {
  const { names } = coding;
  const u = zeroColumns(table.rows, names.length + 1);
  column(u, 0).fill(1);
  if (mayBeEmpty && names.length === 0) {
    const none = new Float64Array(0);
    return { u, basis: { names, transform: [], centre: none, range: none, scale: none }, reach: [1] };
  }
  const x = modelMatrix(coding, table, columnRange(u, 1, u.cols));
  if (kind === 'matched') requireVarying(strataOf(formula, table), x, names);
  const basis = condition(x, { names, key: formula.key, intercept: 'absorbed' });
  return { u, basis, reach: [1, ...basis.scale.map((scale) => 1 / scale)] };
}

/** 1 for a case and 0 for a non-case. Among cases alone, one with no trait known says nothing, and has NaN. */
function informativeOutcome(kind: StudyKind, event: Float64Array, { patterns, patternOfCase }: Grid): Float64Array {
  if (kind !== 'case-only') return event;
  const untyped = patterns.map(({ levels }) => levels.every((level) => level < 0));
  return event.map((_, i) => (untyped[patternOfCase[i]] ? Number.NaN : 1));
}

function patternsOfRows(rows: number, caseRows: Int32Array, { patternOfCase }: Grid): Int32Array {
  const pattern = intZeros(rows).fill(-1);
  for (let k = 0; k < caseRows.length; k++) pattern[caseRows[k]] = patternOfCase[k];
  return pattern;
}

const COMPARISONS = {
  'case-control': 'controls',
  matched: 'matched-set',
  'case-only': 'other-cases',
  cohort: 'risk-set',
} as const;

function censusOf({ spec, kind }: Study, coding: Coding, table: Table, outcome: Float64Array): Census {
  const { traits, weights, cluster } = spec;
  const { effects } = secondStageFormulas(spec, coding.formula);
  const contrasts = coding.formula.terms.map(({ label }) =>
    (effects.get(label)?.terms ?? []).map(({ variables }) =>
      traits.filter((name) => variables.some(({ expression }) => columnsIn(expression).includes(name))),
    ),
  );
  const subtypes = { traits, scored: Object.keys(spec.scores), contrasts };
  return { coding, table, outcome, comparison: COMPARISONS[kind], weights, cluster, subtypes };
}

export function subtypeDesign(spec: Spec, inputs: Inputs) {
  const { ledger } = inputs;
  const formula = firstStageFormula(spec, inputs.available);
  const kind = studyKind({ type: spec.type, formula: formula.text });
  const study = { spec, kind, formula, ledger };
  const { table, event, riskSets } = sortRows(study, usableRows(study, inputs.table));
  const caseRows = rowsWhere(table.rows, (i) => event[i] === 1);
  if (kind === 'cohort' || kind === 'case-only') ledger.count('cases', caseRows.length);
  else tallyOutcome(ledger, formula, event, 0);
  const grid = readGrid(table, spec.traits, caseRows, ledger);
  ledger.count(
    'cases with a missing trait',
    grid.patterns.reduce((sum, { members, cases }) => sum + (members.length > 1 ? cases : 0), 0),
  );
  const outcome = informativeOutcome(kind, event, grid);
  const untyped = kind === 'case-only' ? outcome.filter(Number.isNaN).length : 0;
  if (untyped > 0) ledger.count('cases with no trait', untyped);
  ledger.count('subtypes', grid.subtypes.length);

  const coding = observedCoding(formula, table, ledger, true);
  const { u, basis, reach } = covariatesOf(study, coding, table, inputs.scanned);
  const effects = readEffects(spec, coding, grid);
  warnIfSparse(ledger, caseRows.length - untyped, 'case', effects.length);
  const { summary: weights, ...sampling } = readSampling(study, table, event, effects.length);
  const pattern = patternsOfRows(table.rows, caseRows, grid);
  const controls = table.rows - caseRows.length;
  const data: SubtypeData = { u, reach, pattern, riskSets, controls, matched: kind === 'matched', ...sampling };
  data.smallStrata = smallStrataOf(data);
  if (inputs.aligned && !data.units) data.places = placesInFile(table, data);
  const problemWith = (baseline: string): SubtypeProblem => ({
    data,
    grid,
    stage: secondStage(grid, effects, baseline),
    basis,
  });
  const baselines = spec.baseline === undefined ? defaultBaselines(grid, effects) : [spec.baseline];
  // If even the simplest baseline is too large, the job is refused before any fit.
  const { stage } = problemWith(baselines[baselines.length - 1]);
  const summed = data.smallStrata ?? data.units;
  if (summed)
    inputs.afford(8 * summed.count * (stage.baseline.length + effects.length), 'a sum for each unit and parameter');
  inputs.examine(censusOf(study, coding, table, outcome));
  return { kind, grid, effects, baselines, problemWith, coding, used: table.rows, weights };
}

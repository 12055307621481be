import { Ledger } from '../../data/ledger.ts';
import { type Column, tableOf } from '../../data/table.ts';
import { EstimationError, InputError, plural, quote, quoteAll, suggest } from '../../errors.ts';
import type { Formula } from '../../formula/formula.ts';
import { type Coding, codeFormula, modelMatrix, observedLevels } from '../../formula/model-matrix.ts';
import { columnsIn } from '../../formula/syntax.ts';
import { dot, Span, type Vector } from '../../inference/linear.ts';
import { column } from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import type { Grid } from './grid.ts';
import { type Spec, secondStageFormulas } from './spec.ts';

/** A column of A or of some B: its value for each subtype. */
export interface Contrast {
  /** Empty for the reference subtype's column. */
  name: string;
  traits: string[];
  values: Vector;
}

/** One θ: a contrast of the effect of one column of the design matrix. */
export interface Effect extends Contrast {
  coefficient: string;
  covariate: number;
  /** The label of the formula's term. */
  term: string;
}

/** η = A ξ + Σₚ xₚ B⁽ᵖ⁾ θ⁽ᵖ⁾. */
export interface SecondStage {
  baseline: Contrast[];
  effects: Effect[];
}

function gridTable({ traits, subtypes }: Grid, scores: Spec['scores']) {
  for (const [name, own] of Object.entries(scores)) {
    const trait = traits.find((other) => other.name === name);
    if (!trait)
      throw new InputError(
        'bad-job',
        `model.scores names ${quote(name)}, which is not among the traits.`,
        suggest(
          name,
          traits.map((other) => other.name),
        ),
      );
    if (own.length !== trait.declared.length) {
      throw new InputError(
        'bad-job',
        `model.scores has ${plural(own.length, 'score')} for ${quote(name)}, whose levels are ${quoteAll(trait.declared)}.`,
        'Give one for each level, in order.',
      );
    }
  }
  const columns = traits.map(({ name, levels, declared }, t): [string, Column] => {
    const codes = Int32Array.from(subtypes, (own) => own[t]);
    if (!Object.hasOwn(scores, name)) return [name, { kind: 'factor', codes, levels, declared: true }];
    return [
      name,
      { kind: 'number', values: Float64Array.from(codes, (code) => scores[name][declared.indexOf(levels[code])]) },
    ];
  });
  return tableOf(subtypes.length, columns);
}

function contrastsOf(heap: Heap, formula: Formula, grid: Grid, scores: Spec['scores']): Contrast[] {
  const table = gridTable(grid, scores);
  const coding = codeFormula(formula, observedLevels(formula, table, new Ledger()));
  const x = modelMatrix(heap, coding, table);
  return coding.columns.map(({ name, parts }, j) => ({
    name: parts.length > 0 ? name : '',
    traits: [...new Set(parts.flatMap(({ variable }) => columnsIn(variable.expression)))],
    values: column(x, j).slice(),
  }));
}

const FEW_CASES = 5;

/**
 * A contrast is informed only by the cases in which all its traits are known. Among those it must differ from the
 * contrasts before it that need no other trait; if it does not, any estimate would come from the model's form alone.
 */
function requireInformed(
  contrasts: Contrast[],
  formula: Formula,
  { traits, patterns }: Grid,
  example: string,
  ledger: Ledger,
): void {
  const groups = new Map(contrasts.map((contrast) => [contrast.traits.join('\n'), contrast.traits]));
  const sparse: string[] = [];
  for (const [key, names] of groups) {
    const needed = names.map((name) => traits.findIndex((trait) => trait.name === name));
    // Patterns that agree on these traits are one cell.
    const cells = new Map<string, { subtype: number; cases: number }>();
    for (const { levels, members, cases } of patterns) {
      const cell = needed.map((t) => levels[t]);
      if (!cell.includes(-1))
        cells.set(cell.join(), { subtype: members[0], cases: cases + (cells.get(cell.join())?.cases ?? 0) });
    }
    const [span, solid] = [new Span(), new Span()];
    for (const { name, traits: own, values } of contrasts.filter((other) =>
      other.traits.every((trait) => names.includes(trait)),
    )) {
      const seen = [...cells.values()].map(({ subtype }) => values[subtype]);
      const backed = solid.add(
        [...cells.values()].map(({ subtype, cases }) => (cases >= FEW_CASES ? values[subtype] : 0)),
      );
      if (!span.add(seen) && own.join('\n') === key) {
        throw new EstimationError(
          'unidentified',
          `The data cannot identify ${quote(`${example}:${name}`)}: no case with ${quoteAll(names)} known sets that contrast apart from the others.`,
          `Remove the term from ${formula.key}, or merge levels of those traits.`,
        );
      }
      if (!backed && name && own.join('\n') === key) sparse.push(name);
    }
  }
  if (sparse.length > 0) {
    ledger.warn(
      'sparse-contrast',
      `The contrast ${quoteAll(sparse)} rests on a combination of traits seen in fewer than ${FEW_CASES} cases, so its standard errors and tests are unreliable.`,
    );
  }
}

export function readSecondStage(heap: Heap, spec: Spec, first: Coding, grid: Grid, ledger: Ledger): SecondStage {
  const formulas = secondStageFormulas(spec, first.formula);
  const baseline = contrastsOf(heap, formulas.baseline, grid, {});
  const known = new Map<Formula, Contrast[]>();
  const effects = first.columns.flatMap(({ name, term }, covariate) => {
    const formula = formulas.effects.get(term) as Formula;
    if (!known.has(formula)) {
      known.set(formula, contrastsOf(heap, formula, grid, spec.scores));
      requireInformed(known.get(formula) as Contrast[], formula, grid, name, ledger);
    }
    return (known.get(formula) as Contrast[]).map((contrast) => ({
      ...contrast,
      coefficient: contrast.name ? `${name}:${contrast.name}` : name,
      covariate,
      term,
    }));
  });
  checkLimit(
    'The number of parameters',
    effects.length + baseline.length,
    LIMITS.parameters,
    'Use fewer terms or interactions of traits.',
  );

  const span = new Span();
  for (const { values } of baseline) span.add(values);
  const outside = [...known.values()]
    .flat()
    .filter(({ values }) => dot(span.residual(values), values) > 1e-9 * dot(values, values));
  if (outside.length > 0) {
    ledger.warn(
      'origin-dependent',
      `The effects have the contrast ${quoteAll(new Set(outside.map(({ name }) => name)))}, which model.baseline lacks. The estimates then change if a covariate is shifted or its reference level changed. Add that term to model.baseline.`,
    );
  }
  return { baseline, effects };
}

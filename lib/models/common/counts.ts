import { crossClassify, fewValues } from '../../data/factor.ts';
import type { Column, Table } from '../../data/table.ts';
import { evaluate } from '../../formula/evaluate.ts';
import type { Formula } from '../../formula/formula.ts';
import { isCategorical } from '../../formula/model-matrix.ts';

/** A number of people that a summary's estimates could give away. */
export interface Count {
  what: string;
  count: number;
}

/** Cases and controls within each combination of the variables. Other rows have NaN for `outcome`. */
export function* cellCounts(
  variables: [string, Column][],
  outcome: Float64Array,
  frequency?: Float64Array,
): Iterable<Count> {
  const cells = crossClassify(outcome.length, variables);
  const counts = new Float64Array(2 * cells.count);
  for (const [i, cell] of cells.codes.entries()) {
    if (cell >= 0 && !Number.isNaN(outcome[i])) counts[2 * cell + outcome[i]] += frequency?.[i] ?? 1;
  }
  for (const [k, count] of counts.entries()) {
    const who = k % 2 ? 'cases' : 'controls';
    yield {
      count,
      get what() {
        return variables.length > 0 ? `${who} with ${cells.label(k >> 1)}` : who;
      },
    };
  }
}

/** For each term, those of its variables that are factors or take two values. */
export function discreteParts(formula: Formula, table: Table): [string, Column][][] {
  return formula.terms.map((term) =>
    term.variables.flatMap(({ label, expression }): [string, Column][] => {
      const value = evaluate(expression, table);
      return value.kind === 'factor' || isCategorical(value) || fewValues(value.values, 2) ? [[label, value]] : [];
    }),
  );
}

/** Cases and controls overall, and in each cell of each term: a saturated term's estimates are functions of those. */
export function* formulaCounts(
  formula: Formula,
  table: Table,
  outcome: Float64Array,
  frequency?: Float64Array,
): Iterable<Count> {
  yield* cellCounts([], outcome, frequency);
  for (const variables of discreteParts(formula, table))
    if (variables.length > 0) yield* cellCounts(variables, outcome, frequency);
}

import { InputError } from '../errors.ts';
import { knotsOf, statedCall } from '../formula/bases.ts';
import { spaced } from '../formula/constants.ts';
import type { Variable } from '../formula/formula.ts';
import { argumentsOf } from '../formula/signatures.ts';
import { type Call, columnsIn } from '../formula/syntax.ts';
import type { Answers } from './answers.ts';
import { differencesOf, type Linear } from './differences.ts';
import type { Subject } from './subject.ts';

export interface PosedCurve extends Omit<NonNullable<Answers['curves']>[number], 'estimate' | 'confLow' | 'confHigh'> {
  points: Linear[];
}

const POINTS = 51;

/** The splines and polynomials that have coefficients. */
export function curvedVariables({ coding }: Subject): Variable[] {
  const used = new Set(coding.columns.flatMap(({ parts }) => parts.map(({ variable }) => variable.label)));
  return [...new Set(coding.formula.terms.flatMap(({ variables }) => variables))].filter(
    ({ components = [] }) => components.length > 1 && used.has(components[0].label),
  );
}

/** The curve's ends and its reference: the 1st, 50th and 99th percentiles, or without rows, the outer and middle knots. */
function spanOf(subject: Subject, call: Call, column: string): number[] | undefined {
  const quantiles = subject.quantiles(column, [0.01, 0.5, 0.99]);
  if (quantiles || call.callee === 'poly' || argumentsOf(call).x.kind !== 'name') return quantiles;
  const {
    inner,
    boundary: [low, high],
  } = knotsOf(call, statedCall(call));
  return [low, inner[(inner.length - 1) >> 1] ?? (low + high) / 2, high];
}

function curvesOf(subject: Subject, { label: term, expression }: Variable): PosedCurve[] {
  const call = expression as Call;
  const [column, ...others] = new Set(columnsIn(argumentsOf(call).x));
  if (column === undefined || others.length > 0 || subject.header.column(column).kind !== 'number') return [];
  const [low, reference, high] = spanOf(subject, call, column) ?? [];
  if (!(low < high)) return [];
  const x = [...new Set([...spaced(low, high, POINTS), reference])].sort((a, b) => a - b);
  const given = [...x, reference].map((value) => ({ [column]: value }));
  const { settings, byTrait } = differencesOf(
    subject,
    given,
    (problem, hint) => new InputError('formula', problem, hint),
  );
  const { [column]: _, ...at } = settings[0];
  return [...byTrait].map(([trait, points]) => ({ term, column, reference, at, ...(trait && { trait }), x, points }));
}

/** Nobody asked for a curve, so one that cannot be drawn, as when its column is also in strata(), is left out. */
export function poseCurves(subject: Subject): PosedCurve[] {
  return curvedVariables(subject).flatMap((variable) => {
    try {
      return curvesOf(subject, variable);
    } catch (error) {
      if (error instanceof InputError) return [];
      throw error;
    }
  });
}

import { sortByGroup } from '../../data/factor.ts';
import { gather, gatherCodes, rowsWhere } from '../../data/table.ts';
import { type Columns, column, TILE, zeroColumns } from '../../kernels/columns.ts';
import { type PolytomousModel, type PolytomousRows, PolytomousTile } from '../../kernels/polytomous.ts';
import { plus, total } from '../../math/linear.ts';
import { polytomousModel, polytomousRows } from './likelihood.ts';
import type { SubtypeSolution } from './solve.ts';

/** A tile of cases, with the subtypes that the fit expects them to have. Rows past the last case have no weight. */
export interface CaseMix {
  /** The cases' rows. */
  cases: Int32Array;
  u: Columns;
  weights: Float64Array;
  /** By subtype: p = e / Σ e, given only that the row is a case; ω, given its known traits as well; and w (ω − p). */
  predicted: Columns;
  posterior: Columns;
  residual: Columns;
}

/** The cases of a fit, each unit's together, and the model of their subtypes. It is plain data. */
export interface FittedCases {
  model: PolytomousModel;
  rows: PolytomousRows;
  order: Int32Array;
}

/**
 * Every model gives a case's subtype the probabilities p, whatever its comparison set. So what they assume about
 * subtypes can be checked on the cases alone, in the same way for every estimator.
 */
export function fittedCases({ rows, root }: SubtypeSolution): FittedCases {
  const { subtypes } = rows.coordinates;
  const model = polytomousModel(rows, root.estimate);
  // What the subtypes share cancels from p. Without it the odds cannot overflow together.
  const beta = model.beta.map((values) => plus(values, new Float64Array(subtypes).fill(total(values) / subtypes), -1));
  const inOrder = rowsWhere(rows.u.rows, (i) => rows.pattern[i] >= 0);
  const order = rows.units ? sortByGroup(rows.units.codes, rows.units.count, inOrder).order : inOrder;
  return { model: { ...model, beta, controlOdds: 0 }, rows: polytomousRows(rows), order };
}

/** ω = p + w (ω − p) / w. */
function findPosterior(omega: Float64Array, p: Float64Array, residual: Float64Array, weights: Float64Array): void {
  for (let i = 0; i < weights.length; i++) omega[i] = p[i] + residual[i] / weights[i];
}

/** A function that visits some of the cases, by their places in `order`, a tile at a time. */
export function caseMixVisitor({ model, rows, order }: FittedCases) {
  const subtypes = model.beta[0].length;
  const tile = new PolytomousTile(model);
  const posterior = zeroColumns(TILE, subtypes);
  const [p, residual, omega] = [tile.p, tile.residual, posterior].map((x) =>
    Array.from({ length: subtypes }, (_, y) => column(x, y)),
  );
  const buffers = rows.u.map(() => new Float64Array(TILE));
  return (visit: (mix: CaseMix) => void, first = 0, end = order.length): void => {
    for (let from = first; from < end; from += TILE) {
      const cases = order.subarray(from, Math.min(from + TILE, end));
      const u = rows.u.map((values, j) => gather(values, cases, buffers[j]));
      const weights = gather(rows.weights, cases);
      tile.load({ u, weights, pattern: gatherCodes(rows.pattern, cases) }, 0, true);
      for (let y = 0; y < subtypes; y++) findPosterior(omega[y], p[y], residual[y], weights);
      if (cases.length < TILE) for (const own of residual) own.fill(0, cases.length);
      visit({ cases, u: tile.u, weights: tile.weights, predicted: tile.p, posterior, residual: tile.residual });
    }
  };
}

export function visitCaseMix(solution: SubtypeSolution, visit: (mix: CaseMix) => void): void {
  caseMixVisitor(fittedCases(solution))(visit);
}

/**
 * How many times weights and clusters multiply the variance of the subtypes' counts, on average. The checks divide
 * their statistics by it, which is Rao and Scott's first-order correction. With r = ω − p and n = Σ w p, it is
 * Σ_y [Σ_units (Σ w r)²]/n over Σ_y [Σ w r²]/n, and at least 1.
 */
export function designEffect(solution: SubtypeSolution): number {
  const { complex, units, coordinates } = solution.rows;
  if (!complex) return 1;
  const [expected, simple, squares, ofUnit] = [0, 0, 0, 0].map(() => new Float64Array(coordinates.subtypes));
  let unit = -1;
  const closeUnit = () => {
    for (let y = 0; y < squares.length; y++) squares[y] += ofUnit[y] ** 2;
    ofUnit.fill(0);
  };
  visitCaseMix(solution, ({ cases, weights, predicted, posterior }) => {
    const [p, omega] = [predicted, posterior].map((x) => Array.from(squares, (_, y) => column(x, y)));
    for (const [i, row] of cases.entries()) {
      const own = units ? units.codes[row] : row;
      if (own !== unit) closeUnit();
      unit = own;
      for (let y = 0; y < p.length; y++) {
        const residual = omega[y][i] - p[y][i];
        expected[y] += weights[i] * p[y][i];
        simple[y] += weights[i] * residual ** 2;
        ofUnit[y] += weights[i] * residual;
      }
    }
  });
  closeUnit();
  // A subtype with less than one case expected would add only noise.
  const pearson = (sums: Float64Array) => total(sums.map((value, y) => value / Math.max(expected[y], 1)));
  return Math.max(pearson(squares) / pearson(simple) || 1, 1);
}

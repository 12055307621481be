import { distinctOf } from '../design/groups.ts';
import { groupValues } from '../design/survey.ts';
import type { Passes } from '../engine/pass.ts';
import { INFLUENCE_ROWS } from '../inference/sandwich.ts';
import { aside, zeros } from '../kernels/arrays.ts';
import { multiply, rowRange, zeroColumns } from '../kernels/columns.ts';
import { clear } from '../kernels/copy.ts';
import type { Rows } from '../math/linear.ts';
import type { CountedCensus } from '../models/census.ts';
import { modelOf } from '../models/index.ts';
import { unitsOfFit } from '../models/units.ts';
import type { Analysis } from './fit.ts';

// A cluster with rows in two groups moves both their estimates, which are then correlated.

/** Each cluster's influence on each of a fit's coefficients. */
export interface ClusterInfluence {
  /** The clusters' values in their column, in increasing order. */
  keys: Float64Array;
  byCoefficient: Float64Array[];
}

export function clusterInfluence({ fitted, state }: Analysis, census: CountedCensus, passes: Passes): ClusterInfluence {
  const keys =
    census.clusters ?? distinctOf(groupValues({ kind: 'name', name: census.cluster as string }, census.whole().table));
  const { sandwich, spec, terms } = fitted;
  const byCoefficient = terms.map(() => new Float64Array(keys.length));
  aside(() => {
    const { units, influence } = unitsOfFit(modelOf(spec.type), { state, sandwich }, passes);
    if (units !== keys.length) throw new Error("A fit's units are not its clusters.");
    const [buffer, out] = [zeroColumns(INFLUENCE_ROWS, sandwich.bread[0].length), zeros(INFLUENCE_ROWS)];
    for (let from = 0; from < units; from += INFLUENCE_ROWS) {
      const psi = rowRange(buffer, 0, Math.min(INFLUENCE_ROWS, units - from));
      clear(buffer.data);
      influence(from, from + psi.rows, psi, out);
      for (const [j, values] of byCoefficient.entries())
        values.set(multiply(psi, sandwich.bread[j], out).subarray(0, psi.rows), from);
    }
  });
  return { keys, byCoefficient };
}

/** The covariance of two fits' coefficients: Σ a b′ over the clusters that both have. */
export function crossCovariance(a: ClusterInfluence, b: ClusterInfluence): Rows {
  const [inA, inB]: number[][] = [[], []];
  for (let i = 0, k = 0; i < a.keys.length; i++) {
    while (k < b.keys.length && b.keys[k] < a.keys[i]) k++;
    if (b.keys[k] !== a.keys[i]) continue;
    inA.push(i);
    inB.push(k);
  }
  return a.byCoefficient.map((one) =>
    b.byCoefficient.map((other) => inA.reduce((sum, i, m) => sum + one[i] * other[inB[m]], 0)),
  );
}

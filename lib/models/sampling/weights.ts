import type { Ledger } from '../../data/ledger.ts';
import type { Findings } from '../findings.ts';

/** The range of the positive weights and Kish's effective sample sizes, with a warning where a few rows dominate. */
export function describeWeights(weights: Float64Array, y: Float64Array, ledger: Ledger): Findings['weights'] {
  const groups = ['controls', 'cases'].map((who) => ({ who, rows: 0, sum: 0, squares: 0, most: 0 }));
  let min = Number.POSITIVE_INFINITY;
  for (const [i, weight] of weights.entries()) {
    if (weight === 0) continue;
    const group = groups[y[i]];
    group.rows++;
    group.sum += weight;
    group.squares += weight * weight;
    group.most = Math.max(group.most, weight);
    min = Math.min(min, weight);
  }
  const [effectiveControls, effectiveCases] = groups.map(({ who, rows, sum, squares, most }) => {
    const effective = sum ** 2 / squares;
    const share = most / sum;
    if ((share > 0.05 && share > 5 / rows) || (effective < rows / 4 && effective < 100)) {
      ledger.warn(
        'dominant-weights',
        `A few rows dominate the ${who}: one carries ${(100 * share).toFixed(0)}% of their weight, and the ${rows} are worth about ${effective.toFixed(0)} of equal weight. The estimates are unstable, and the intervals may be too narrow.`,
      );
    }
    return effective;
  });
  return { min, max: Math.max(groups[0].most, groups[1].most), effectiveCases, effectiveControls };
}

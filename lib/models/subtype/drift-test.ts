import { chiSquareTail } from '../../math/distributions.ts';
import { total } from '../../math/linear.ts';
import type { RiskSets } from '../cox/risk-sets.ts';
import { visitCaseMix } from './case-mix.ts';
import { testableContrasts } from './effects-test.ts';
import { mixBasis, mixPValue, mixSummer } from './mix-scores.ts';
import type { SubtypeProblem, SubtypeSolution } from './solve.ts';

/** Each stratum's event times are cut into this many periods. */
const PERIODS = 3;

/** Each slot's period, numbered on through the strata. */
function periodsOf({ opens }: RiskSets): Int32Array {
  const periods = new Int32Array(opens.length);
  for (let first = 0, stratum = 0; first < opens.length; stratum++) {
    let end = first + 1;
    while (end < opens.length && !opens[end]) end++;
    for (let slot = first + 1; slot < end; slot++)
      periods[slot] = PERIODS * stratum + Math.floor((PERIODS * (slot - first - 1)) / (end - first - 1));
    first = end;
  }
  return periods;
}

/**
 * The Cox model shares incomplete cases out by one ξ for all strata and times. That misleads if the subtypes' mix
 * differs just where traits are more often missing. This says whether two tests both reject at `level`: that the share
 * missing is the same in every stratum and period, and that the mix does not move with that share.
 */
export function mixDrifts(
  { grid }: SubtypeProblem,
  solution: SubtypeSolution,
  level: number,
  designEffect: number,
): boolean {
  const { riskSets, pattern, matched } = solution.rows;
  if (!riskSets || matched) return false;
  const periods = periodsOf(riskSets);
  const lacking = grid.patterns.map(({ levels }) => levels.filter((own) => own < 0).length / levels.length);
  const [cases, missing] = [0, 0].map(() => new Float64Array(PERIODS * total(riskSets.opens)));
  for (let i = 0; i < pattern.length; i++) {
    if (pattern[i] < 0) continue;
    cases[periods[riskSets.to[i]]]++;
    missing[periods[riskSets.to[i]]] += lacking[pattern[i]];
  }
  const mean = total(missing) / total(cases);
  const variance = total(grid.patterns.map((own, k) => own.cases * (lacking[k] - mean) ** 2)) / total(cases);
  const between = total(cases.map((count, g) => count && (missing[g] - count * mean) ** 2 / count));
  const df = cases.filter((count) => count > 0).length - 1;
  if (!(df > 0 && variance > 0 && chiSquareTail(between / variance, df) < level)) return false;

  const [, ...levels] = testableContrasts(grid, 1);
  const basis = mixBasis(solution.active, [], levels);
  if (basis.df === 0) return false;
  const scores = mixSummer(basis, 1);
  visitCaseMix(solution, (mix) => {
    // A case's own traits are left out of its share, since whether one is missing may depend on another.
    for (const [i, row] of mix.cases.entries()) {
      const g = periods[riskSets.to[row]];
      scores.x.data[i] = cases[g] > 1 ? (missing[g] - lacking[pattern[row]]) / (cases[g] - 1) - mean : 0;
    }
    scores.add(mix);
  });
  return mixPValue(basis, scores.take(), 0, designEffect) < level;
}

import type { Nuisance } from '../findings.ts';

export function nuisanceOf(model: string, terms: readonly string[], estimate: ArrayLike<number>): Nuisance {
  return terms.map((term, j) => ({ model, term, estimate: estimate[j] }));
}

import type { Fit } from '../models/model.ts';

/** Why a fit's summary may not leave the site, if there is a reason. It names the cell but not its count. */
export function reasonToWithhold({ terms, n, counts }: Fit, minCount: number): string | undefined {
  if (3 * terms.length > n)
    return `its ${terms.length} parameters are more than a third of its rows, so rows could be worked out from them`;
  for (const cell of counts()) {
    if (cell.count > 0 && cell.count < minCount)
      return `there are fewer than ${minCount} ${cell.what}, a count that could be derived from it`;
  }
  return undefined;
}

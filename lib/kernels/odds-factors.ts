import { allocateColumns, type Columns, column, expInPlace } from './columns.ts';
import type { Heap } from './heap.ts';

/** The `run` with the fewest factors for which every column has f[a + run b] = f[a] + f[run b] − f[0]. */
export function additiveRun(slopes: Columns): number {
  const columns = Array.from({ length: slopes.cols }, (_, q) => column(slopes, q));
  const adds = (run: number) =>
    columns.every((f) => f.every((value, y) => Math.abs(value - f[y % run] - f[y - (y % run)] + f[0]) < 1e-13));
  const cost = (run: number) => run + slopes.rows / run;
  let best = slopes.rows;
  for (let run = best - 1; run > 1; run--)
    if (slopes.rows % run === 0 && cost(run) < cost(best) && adds(run)) best = run;
  return best;
}

/**
 * Where the slopes are additive in the first traits and the rest, subtype y = a + run × b has the odds
 * baseline[y] exp(u'λ_a) exp(u'λ_(run + b)). So 72 subtypes need 18 exponentials a row. Otherwise the run is all of them.
 */
export class OddsFactors {
  readonly baseline: Float64Array;
  /** λ: a row for each factor, and a column for each column of U but its first. */
  readonly slopes: Columns;

  constructor(
    private readonly heap: Heap,
    subtypes: number,
    width: number,
    readonly run: number,
  ) {
    this.baseline = heap.f64(subtypes + 2).subarray(0, subtypes);
    this.slopes = allocateColumns(heap, run + subtypes / run, width - 1);
  }

  /** `beta` has a row for each subtype and a column for each column of U. */
  set(beta: Columns): void {
    const { run, slopes, baseline } = this;
    baseline.set(column(beta, 0));
    expInPlace(this.heap, baseline);
    for (let p = 0; p < slopes.cols; p++) {
      const [all, own] = [column(beta, p + 1), column(slopes, p)];
      for (let k = 0; k < own.length; k++) own[k] = k < run ? all[k] : all[(k - run) * run] - all[0];
    }
  }
}

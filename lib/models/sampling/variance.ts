import { INFLUENCE_ROWS, type Influence } from '../../inference/sandwich.ts';
import { type Columns, column } from '../../kernels/columns.ts';
import { byCell, type Cells } from './cells.ts';

/** Columns of h = `h` X and of h − g = `s` X, for the meat D(g, h) = Σ g⊗2/π + Σ (1 − π)/π² (h − h̄)⊗2. */
export interface MeatColumns {
  x: Columns;
  h: Float64Array;
  s?: Float64Array;
}

function secondHalf(sampled: number): number {
  return Math.ceil(sampled / INFLUENCE_ROWS) * INFLUENCE_ROWS;
}

export function samplingUnits(sampled: number): number {
  return secondHalf(sampled) + sampled;
}

/**
 * D(g, h) as a sum over the population, which also gives BCa the right third moment. A sampled person's influence is
 * (h − h̄)/π + h̄ − s. Each stands for 1/π − 1 unsampled people, whose influence is h̄ − s: they come second.
 */
export function samplingInfluence(cells: Cells, parts: MeatColumns[], centred: boolean): Influence {
  const { starts, probability } = cells;
  const n = starts[starts.length - 1];
  const cellOf = byCell(cells, new Float64Array(n), (cell) => cell);
  const columns = parts.flatMap(({ x, h, s }) =>
    Array.from({ length: x.cols }, (_, j) => {
      const values = column(x, j);
      const mean = probability.map((_, cell) => {
        let sum = 0;
        if (centred) for (let i = starts[cell]; i < starts[cell + 1]; i++) sum += h[i] * values[i];
        return sum / (starts[cell + 1] - starts[cell]);
      });
      return { values, h, s, mean };
    }),
  );
  return (from, to, out, counts) => {
    const sampled = from < secondHalf(n);
    const first = sampled ? from : from - secondHalf(n);
    const size = Math.min(to - from, n - first);
    if (!sampled) for (let r = 0; r < size; r++) counts[r] = 1 / probability[cellOf[first + r]] - 1;
    for (const [j, { values, h, s, mean }] of columns.entries()) {
      const psi = column(out, j);
      for (let r = 0, i = first; r < size; r++, i++) {
        const cell = cellOf[i];
        psi[r] =
          mean[cell] - (s ? s[i] * values[i] : 0) + (sampled ? (h[i] * values[i] - mean[cell]) / probability[cell] : 0);
      }
    }
  };
}

import { drawsPeople } from '../../design/resample.ts';
import { type DesignBlock, TILE_ROWS, type Tile } from '../../design/tiles.ts';
import { type VectorMath, vectorMath } from '../../engine/vector-math.ts';
import { zeros } from '../../kernels/arrays.ts';
import { multiply } from '../../kernels/columns.ts';
import type { Vector } from '../../math/linear.ts';
import type { Counts } from '../../math/random.ts';

/** What a row's outcome and linear predictor give. */
export interface RowTerms {
  /** The row's log likelihood l. */
  logLikelihood: Float64Array;
  /** r = ∂l/∂η. */
  residual: Float64Array;
  /** −∂r/∂η. */
  curvature: Float64Array;
}

export interface Family {
  name: string;
  outcome: 'binary' | 'count' | 'measurement';
  /** The η of a mean. */
  link(mean: number): number;
  /** Fills `out`, for one person of each row. */
  terms(rows: { y: Float64Array; eta: Float64Array }, out: RowTerms, math: VectorMath): void;
}

/** A function that gives some rows' terms. They last until its next call. */
export function termsOn(family: Family): (rows: { y: Float64Array; eta: Float64Array }) => RowTerms {
  const math = vectorMath(TILE_ROWS);
  const buffers = Array.from({ length: 3 }, () => zeros(TILE_ROWS));
  return ({ y, eta }) => {
    // The kernels read on to a multiple of 16 rows.
    const [logLikelihood, residual, curvature] = buffers.map((own) =>
      own.fill(0, y.length, y.length + 16).subarray(0, y.length),
    );
    const out = { logLikelihood, residual, curvature };
    family.terms({ y, eta }, out, math());
    return out;
  };
}

export function tileTermsOn(family: Family): (tile: Tile, beta: Vector) => RowTerms {
  const [terms, eta] = [termsOn(family), zeros(TILE_ROWS)];
  return ({ rows, x, y, offset }, beta) => terms({ y, eta: multiply(x, beta, eta, offset).subarray(0, rows) });
}

/** Sets `out` to each row's weight in all, in the sample or in a resample. */
export function wholeWeights(
  block: DesignBlock,
  { from, rows, weights, frequency }: Omit<Tile, 'x'>,
  counts: Counts | undefined,
  out: Float64Array,
): Float64Array {
  if (!counts && !block.frequency) return weights;
  const replaced = counts !== undefined && drawsPeople(block);
  for (let i = 0; i < rows; i++) out[i] = weights[i] * (replaced ? 1 : frequency[i]) * (counts ? counts[from + i] : 1);
  return out.fill(0, rows).subarray(0, rows);
}

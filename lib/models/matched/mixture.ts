import { Matrix } from 'ml-matrix';
import { zeros } from '../../kernels/arrays.ts';
import {
  type Columns,
  column,
  expInPlace,
  logInPlace,
  multiply,
  rowRange,
  zeroColumns,
} from '../../kernels/columns.ts';
import { readTile } from '../../kernels/compact-columns.ts';
import { clear } from '../../kernels/copy.ts';
import { type Rows, times, type Vector } from '../../math/linear.ts';
import type { MatchedDesign } from './design.ts';
import { supportProbabilities } from './multinomial.ts';
import { rowsOf, type Sample } from './sample.ts';
import type { Tile } from './sets.ts';

/** For one tile, the odds averaged over the support, t = Σ_c F_c exp(x_c'β), as a correction to x'β and its gradient. */
export class Mixture {
  readonly working: NonNullable<MatchedDesign['working']>;
  /** log t − x'β. */
  readonly logFactor: Float64Array;
  /** F, and F_c exp(x_c'β)/t. */
  readonly probabilities: Columns;
  readonly posterior: Columns;
  /** Takes the sums over x and over the mean shift to the score of the conditioned coefficients. */
  readonly combine: Rows;
  private readonly meanShift: Columns;
  private readonly shift: Columns;
  private readonly toVarying: Rows;

  constructor(sample: Sample) {
    const { size, design } = sample;
    this.working = design.working as NonNullable<MatchedDesign['working']>;
    const { varying, shifts } = this.working;
    this.logFactor = zeros(size);
    this.probabilities = zeroColumns(size, shifts.length);
    this.posterior = zeroColumns(size, shifts.length);
    this.meanShift = zeroColumns(size, varying.length);
    this.shift = zeroColumns(size, varying.length);
    this.toVarying = varying.map((j) => design.basis.transform[j]);
    this.combine = Matrix.eye(design.x.cols)
      .to2DArray()
      .map((row, k) => [...row, ...this.toVarying.map((own) => own[k])]);
  }

  /** Returns ∂ log t/∂β − x, in the varying columns as given. */
  load(tile: Tile, beta: Vector, alpha: Vector): Columns {
    const { logFactor, probabilities, posterior, meanShift } = this;
    const { w, shifts } = this.working;
    const n = tile.rows;
    const slopes = times(this.toVarying, beta);
    supportProbabilities(rowsOf(w, tile), alpha, probabilities);
    logFactor.fill(0);
    clear(meanShift.data);
    for (let c = 0; c < shifts.length; c++) {
      const shift = readTile(shifts[c], tile, this.shift);
      const term = expInPlace(multiply(shift, slopes, column(posterior, c)).subarray(0, n));
      const f = column(probabilities, c);
      for (let i = 0; i < n; i++) {
        term[i] *= f[i];
        logFactor[i] += term[i];
      }
    }
    for (let c = 0; c < shifts.length; c++) {
      const [term, shift] = [column(posterior, c), readTile(shifts[c], tile, this.shift)];
      for (let i = 0; i < n; i++) term[i] /= logFactor[i];
      for (let j = 0; j < shift.cols; j++) {
        const [mean, own] = [column(meanShift, j), column(shift, j)];
        for (let i = 0; i < n; i++) mean[i] += term[i] * own[i];
      }
    }
    logInPlace(logFactor.subarray(0, n));
    return rowRange(meanShift, 0, n);
  }
}

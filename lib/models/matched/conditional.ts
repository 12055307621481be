import { zeros } from '../../kernels/arrays.ts';
import { addCrossProduct, type Columns, column, rowRange, zeroColumns } from '../../kernels/columns.ts';
import { clear } from '../../kernels/copy.ts';
import { SetRecursion } from './set-recursion.ts';
import { relativeOdds, sumWithinSets, type Tile } from './sets.ts';

/** One tile's rows: their log odds, 1 for those that are seen, and how often each set counts. */
export interface TileOdds {
  tile: Tile;
  eta: Float64Array;
  seen: Float64Array;
  counts: Int32Array;
}

/** The likelihood of which rows of each set are its cases, given how many are, among the rows that are seen. */
export class ConditionalLikelihood {
  /** After `pass`: each row's odds relative to the greatest in its set. */
  readonly odds: Float64Array;
  /** After `pass`: count × (y − E y), and then zeros. The score is Σ residual ∂η/∂β. */
  readonly residual: Float64Array;
  /** E y, or 0 in a set that carries no information. */
  private readonly inclusion: Float64Array;
  /** The sets of the last pass that needed the recursion, with their numbers of cases seen. */
  private readonly several = new Map<number, number>();
  private readonly recursion: SetRecursion;
  private space?: { means: Columns; pairs: Columns; weights: Float64Array };

  /** `size` is the most rows in a tile. */
  constructor(size: number) {
    [this.odds, this.residual, this.inclusion] = [zeros(size), zeros(size), zeros(size)];
    this.recursion = new SetRecursion(size);
  }

  /** Fills the residuals, and returns the log likelihood if it is `wanted`. */
  pass(rows: TileOdds, wanted = false): number {
    const { odds, residual, inclusion } = this;
    const { tile, eta, seen, counts } = rows;
    const { starts, cases } = tile;
    relativeOdds(tile, eta, odds);
    residual.fill(0);
    inclusion.fill(0);
    this.several.clear();
    let logLikelihood = 0;
    for (let s = 0; s < cases.length; s++) {
      const count = counts[s];
      if (count === 0) continue;
      const first = starts[s];
      const controls = first + cases[s];
      const end = starts[s + 1];
      let seenCases = 0;
      let ofCases = 0;
      let ofControls = 0;
      for (let i = first; i < controls; i++) {
        seenCases += seen[i];
        ofCases += seen[i] * odds[i];
      }
      for (let i = controls; i < end; i++) ofControls += seen[i] * odds[i];
      if (seenCases === 0 || ofControls === 0) continue;
      if (seenCases === 1) {
        const factor = 1 / (ofCases + ofControls);
        for (let i = first; i < end; i++) inclusion[i] = seen[i] * odds[i] * factor;
        if (wanted) logLikelihood += count * Math.log(ofCases * factor);
      } else {
        this.several.set(s, seenCases);
        logLikelihood += count * this.recurse(rows, s, seenCases);
      }
      for (let i = first; i < controls; i++) residual[i] = count * (seen[i] - inclusion[i]);
      for (let i = controls; i < end; i++) residual[i] = -count * inclusion[i];
    }
    return logLikelihood;
  }

  private recurse({ tile: { starts }, eta, seen }: TileOdds, s: number, cases: number): number {
    const { recursion, inclusion } = this;
    let size = 0;
    for (let i = starts[s]; i < starts[s + 1]; i++) {
      if (!seen[i]) continue;
      recursion.rows[size] = i;
      recursion.eta[size++] = eta[i];
    }
    const logLikelihood = recursion.solve(size, cases);
    for (let k = 0; k < size; k++) inclusion[recursion.rows[k]] = recursion.inclusion[k];
    return logLikelihood;
  }

  /**
   * After `pass`, for η linear in X: adds each set's variance of Σ y x, which is Σ μ x⊗2 − (Σ μ x)⊗2 and, with several
   * cases, terms for pairs of rows. `sum` gets its lower triangle.
   */
  addInformation(rows: TileOdds, x: Columns, sum: Float64Array): void {
    const { inclusion } = this;
    const { tile, counts } = rows;
    const size = inclusion.length;
    this.space ??= {
      means: zeroColumns(size, x.cols),
      pairs: zeroColumns(size, x.cols),
      weights: zeros(size),
    };
    const { weights, pairs } = this.space;
    const weigh = (values?: Float64Array) => {
      for (let s = 0, i = 0; s < tile.cases.length; s++)
        for (const end = tile.starts[s + 1]; i < end; i++) weights[i] = counts[s] * (values ? values[i] : 1);
      return weights.fill(0, tile.rows);
    };
    addCrossProduct(x, x, weigh(inclusion), sum);
    const means = rowRange(this.space.means, 0, tile.cases.length);
    for (let j = 0; j < x.cols; j++) sumWithinSets(tile, column(x, j), inclusion, column(means, j));
    for (let s = 0; s < means.rows; s++) weights[s] = -counts[s];
    addCrossProduct(means, means, weights.fill(0, means.rows), sum);
    if (this.several.size === 0) return;

    clear(pairs.data);
    for (const [s, cases] of this.several) {
      this.recurse(rows, s, cases);
      for (let j = 0; j < x.cols; j++) this.recursion.pairMoments(column(x, j), column(pairs, j));
    }
    addCrossProduct(x, pairs, weigh(), sum);
    addCrossProduct(rowRange(pairs, 0, x.rows), x, weights, sum);
  }
}

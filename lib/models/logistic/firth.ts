import { Matrix } from 'ml-matrix';
import { inverseTransform } from '../../design/conditioning.ts';
import type { BlockDesign } from '../../design/design.ts';
import { countsOf, type Draw, type Population } from '../../design/resample.ts';
import { type DesignBlock, type Expansion, forEachTile, TILE_ROWS } from '../../design/tiles.ts';
import { crossSums } from '../../engine/cross-sums.ts';
import { definePass, type Passes } from '../../engine/pass.ts';
import { vectorMath } from '../../engine/vector-math.ts';
import { wholeWeights } from '../../inference/glm/family.ts';
import { type Equations, findRoot, type NoRoot } from '../../inference/newton.ts';
import { constrainedMaximum, type Peak } from '../../inference/profile.ts';
import { zeros } from '../../kernels/arrays.ts';
import {
  fromLowerTriangle,
  multiply,
  multiplyInto,
  rowRange,
  squaredLengths,
  zeroColumns,
} from '../../kernels/columns.ts';
import { cholesky, plus, type Rows, total, type Vector } from '../../math/linear.ts';
import { logisticGlm } from './equations.ts';

// Firth's penalised log likelihood, l(β) + ½ log det I(β). Its score is Σ (y − p + h (½ − p)) x, with h the leverages.

interface Question {
  expansion: Expansion;
  beta: Vector;
  /** The upper triangular R with I⁻¹ = RR'. */
  root: Rows;
  resample?: [Draw, Population];
}

/** `lengths` has w |x'R|². */
function leverageTerms(p: Float64Array, lengths: Float64Array, residual: Float64Array, curvature: Float64Array): void {
  for (let i = 0; i < p.length; i++) {
    const variance = p[i] * (1 - p[i]);
    const h = variance * lengths[i];
    residual[i] = h * (0.5 - p[i]);
    curvature[i] = h * variance;
  }
}

/** Σ h (½ − p) x and Σ h p (1 − p) x⊗2, where h = w p (1 − p) |x'R|². */
const leveragePass = definePass('logistic/leverage', (block: DesignBlock, question: Question) => {
  const { expansion, beta, root, resample } = question;
  const [sums, math, r] = [crossSums(beta.length), vectorMath(TILE_ROWS), new Matrix(root)];
  const [eta, buffer, lengths, residual, curvature] = [0, 1, 2, 3, 4].map(() => zeros(TILE_ROWS));
  const whitened = zeroColumns(Math.min(block.rows, TILE_ROWS), beta.length);
  const counts = resample && countsOf(block, ...resample);
  forEachTile(block, expansion, (tile) => {
    const { rows, x, offset } = tile;
    const { p } = math().expit(multiply(x, beta, eta, offset).subarray(0, rows));
    squaredLengths(x, r, rowRange(whitened, 0, rows), lengths);
    multiplyInto(lengths.subarray(0, rows), wholeWeights(block, tile, counts, buffer));
    leverageTerms(p, lengths, residual.fill(0, rows), curvature.fill(0, rows));
    sums.addScore(0, x, residual);
    sums.addSquares(x, curvature);
  });
  return sums.totals();
});

/** For curvature it takes that of the data with h/2 of a case and of a control added to each row, which is near. */
export function firthEquations(passes: Passes, design: BlockDesign, draw?: Draw): Equations {
  const { blocks, expansion, population } = design;
  const plain = logisticGlm.equations(passes, design, { draw });
  return {
    scale: plain.scale,
    evaluate(beta) {
      const { objective, score, information } = plain.evaluate(beta);
      const lower = cholesky(information)?.decomposition.lowerTriangularMatrix;
      if (!lower) return { objective: Number.NaN, score, information };
      const root = inverseTransform({ transform: lower.transpose().to2DArray() }).to2DArray();
      const added = passes.sum(leveragePass, blocks, { expansion, beta, root, resample: draw && [draw, population] });
      return {
        objective: (objective as number) + total(lower.diag().map(Math.log)),
        score: plus(score, added.scores),
        information: information.add(fromLowerTriangle(added.squares, beta.length)),
      };
    },
  };
}

/** The curvature is not exact, so the search ends later than Newton's would. */
const TOLERANCE = 1e-8;

export interface FirthFit extends Peak {
  found: true;
  /** I at the estimate, without the penalty. */
  information: Matrix;
  iterations: number;
}

/** In the conditioned columns. */
export function fitFirth(passes: Passes, design: BlockDesign, start = logisticGlm.start(design)): FirthFit | NoRoot {
  const equations = firthEquations(passes, design);
  const root = findRoot(equations, start, TOLERANCE);
  if (!root.found) return root;
  const { estimate, iterations } = root;
  return {
    ...{ found: true, estimate, iterations },
    inverse: root.inverse().to2DArray(),
    objective: equations.evaluate(estimate).objective as number,
    information: logisticGlm.equations(passes, design).evaluate(estimate).information,
  };
}

/** Twice the penalised log likelihood ratio for a'β = 0, under the full model's penalty. At `start`, a'β is 0. */
export function firthRatio(passes: Passes, design: BlockDesign, peak: Peak, a: ArrayLike<number>, start: Vector) {
  const held = constrainedMaximum(firthEquations(passes, design), a, start);
  return held && 2 * Math.max(peak.objective - held.objective, 0);
}

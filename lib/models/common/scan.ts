import { Matrix } from 'ml-matrix';
import type { BlockDesign } from '../../design/design.ts';
import type { Roles } from '../../design/selection.ts';
import { type DesignBlock, type Expansion, forEachTile } from '../../design/tiles.ts';
import { definePass, type Passes } from '../../engine/pass.ts';
import { InputError, quote } from '../../errors.ts';
import { type Equations, type Evaluation, findRoot } from '../../inference/newton.ts';
import { column } from '../../kernels/columns.ts';
import { cholesky, dot, largest, plus, type Rows, symmetrise, type Vector } from '../../math/linear.ts';
import { negLog10ChiSquareTail } from '../../math/log-tails.ts';
import { LEAST_VARIANCE, type Products, type VariantTest } from '../scannable.ts';

// What the scans of models with one effect for a variant share.

/** The score's variance comes from the information, which is right only for independent people of equal weight. */
export function requireIndependentRows(spec: Roles, fixed: readonly string[]): void {
  const role = (['weights', 'frequency', 'cluster'] as const).find((key) => spec[key] !== undefined);
  if (role)
    throw new InputError(
      'bad-scan',
      `A scan cannot use model.${role}: its tests need a row for each person, independent and of equal weight.`,
      `Remove ${quote(role)}${role === 'cluster' ? ', and keep one person of each cluster' : ''}.`,
    );
  if (fixed.length > 0)
    throw new InputError('bad-scan', 'scan.fixed names traits, which only a subtype model has.', 'Remove "fixed".');
}

const flatPass = definePass('scan/flat', (block: DesignBlock, expansion: Expansion) => {
  const variables = expansion.columns.map(() => new Float64Array(block.rows));
  const offset = block.offset && new Float64Array(block.rows);
  forEachTile(block, expansion, (tile) => {
    for (const [j, values] of variables.entries()) values.set(column(tile.x, j), tile.from);
    if (tile.offset) offset?.set(tile.offset, tile.from);
  });
  return [{ ...structuredClone({ ...block, variables: [] }), variables, offset }];
});

/** A design in memory whose blocks' variables are its conditioned columns. */
export interface FlatDesign<Block extends DesignBlock = DesignBlock> extends Omit<BlockDesign, 'blocks' | 'expansion'> {
  blocks: Block[];
}

export function flatten<Block extends DesignBlock>(passes: Passes, design: BlockDesign<Block>): FlatDesign<Block> {
  const { expansion, blocks, ...rest } = design;
  return { ...rest, blocks: passes.sum(flatPass, blocks, expansion) as Block[] };
}

/** The design with g as its last column, if there is a g. */
export function designWith<Block extends DesignBlock>(flat: FlatDesign<Block>, g?: Vector): BlockDesign<Block> {
  const { basis } = flat;
  const names = g ? [...basis.names, 'variant'] : basis.names;
  const reach = g && largest(g);
  let from = 0;
  return {
    ...flat,
    blocks: flat.blocks.map((block) => {
      const variables = g ? [...block.variables, g.subarray(from, from + block.rows)] : block.variables;
      from += block.rows;
      return { block: { ...block, variables } };
    }),
    expansion: { columns: names.map((_, variable) => [{ variable }]), rotations: [] },
    basis: { ...basis, names, scale: reach ? Float64Array.of(...basis.scale, 1 / reach) : basis.scale },
  };
}

/** A function from a person's number to their block and row. */
export function locator<Block extends DesignBlock>({ blocks }: FlatDesign<Block>) {
  let [index, first] = [0, 0];
  return (person: number): [block: Block, row: number] => {
    if (person < first) [index, first] = [0, 0];
    while (person >= first + blocks[index].rows) first += blocks[index++].rows;
    return [blocks[index], person - first];
  };
}

/** W with W'W = I_φφ⁻¹. A person's row of I_gφ is multiplied by it, so that I_gφ I_φφ⁻¹ I_φg is a sum of squares. */
export function whitener(inverseInformation: Rows): Rows {
  const root = cholesky(symmetrise(new Matrix(inverseInformation)))?.decomposition.lowerTriangularMatrix;
  if (!root) throw new Error('The information of the fit is not positive definite.');
  return root.transpose().to2DArray();
}

/** From the linear columns U and then W I_φg, and the quadratic column I_gg, less a further `spent` of it. */
export function scoreTest({ linear, quadratic }: Products, spent = 0): VariantTest | undefined {
  let variance = quadratic[0] - spent;
  for (let j = 1; j < linear.length; j++) variance -= linear[j] ** 2;
  if (!(variance > LEAST_VARIANCE * quadratic[0])) return undefined;
  const statistic = linear[0] ** 2 / variance;
  return {
    score: Float64Array.of(linear[0]),
    variance: Float64Array.of(variance),
    statistic,
    beta: Float64Array.of(linear[0] / variance),
    stdError: Float64Array.of(variance ** -0.5),
    negLog10P: Float64Array.of(negLog10ChiSquareTail(statistic, 1)),
  };
}

/** A search ends at a step this small in any linear predictor. The step is still taken, so the error is far smaller. */
const TOLERANCE = 5e-3;

/** The maximum over the first `free` parameters, with the rest held. Its height is that of the last step's parabola. */
function maximum({ evaluate, scale }: Equations, start: Vector, atStart: Evaluation, free: number) {
  const origin: Vector = start.slice(0, free);
  let [point, last] = [origin, atStart];
  const within = (own: Vector) => {
    point = own;
    last = own === origin ? atStart : evaluate(Float64Array.of(...own, ...start.subarray(free)));
    const information = last.information.subMatrix(0, free - 1, 0, free - 1);
    return { objective: last.objective, score: last.score.subarray(0, free), information };
  };
  const root = findRoot({ evaluate: within, scale: scale.subarray(0, free) }, origin, TOLERANCE);
  const rise = root.found ? dot(plus(root.estimate, point, -1), last.score) / 2 : 0;
  return { root, height: (last.objective as number) + rise };
}

/** The full fit and the likelihood-ratio test of the last parameter, from the estimate of the others without it. */
export function refitLast(equations: Equations, without: Vector, scored: VariantTest): VariantTest | undefined {
  const p = without.length;
  const start = Float64Array.of(...without, 0);
  const atStart = equations.evaluate(start);
  const [held, { root, height }] = [p, p + 1].map((free) => maximum(equations, start, atStart, free));
  const likelihoodRatio = 2 * Math.max(height - held.height, 0);
  if (!held.root.found || !(root.found || root.reason === 'diverged') || !Number.isFinite(likelihoodRatio))
    return undefined;
  const test = { ...scored, likelihoodRatio, negLog10P: Float64Array.of(negLog10ChiSquareTail(likelihoodRatio, 1)) };
  // If no carrier has an event the estimate is infinite, so the one-step estimate stays. The ratio has a limit.
  const beta = root.found ? root.estimate[p] : scored.beta[0];
  // β over its standard error gives the same p-value, for those who meta-analyse the two. Near 0 that would be 0/0.
  const stdError = likelihoodRatio > 1 ? Math.abs(beta) / Math.sqrt(likelihoodRatio) : scored.stdError[0];
  return { ...test, beta: Float64Array.of(beta), stdError: Float64Array.of(stdError) };
}

import { type ProductQuestion, sumProducts } from '../../design/products.ts';
import { countsOf, type Draw, type Population } from '../../design/resample.ts';
import { type DesignBlock, type Expansion, forEachTile, TILE_ROWS } from '../../design/tiles.ts';
import { definePass } from '../../engine/pass.ts';
import { zeros } from '../../kernels/arrays.ts';
import { innerProduct, multiplyInto, productOf, scaleRows } from '../../kernels/columns.ts';
import type { Vector } from '../../math/linear.ts';
import { type MeatQuestion, type MeatSums, meatAdder } from '../meat.ts';
import { type Family, termsOn, tileTermsOn, wholeWeights } from './family.ts';

export interface LikelihoodQuestion extends Omit<ProductQuestion, 'squares'> {
  /** The sums of squares that are wanted beside the score: Σ w c x⊗2 with the curvature c, and Σ (w r x)⊗2. */
  squares: ('information' | 'meat')[];
  resample?: [Draw, Population];
}

/** The log likelihood Σ w l, the score Σ w r x, and the sums of squares in the order asked. */
export function defineLikelihoodPass(family: Family) {
  return definePass(`${family.name}/likelihood`, (block: DesignBlock, question: LikelihoodQuestion) => {
    const { squares, resample } = question;
    const [terms, buffer, meat] = [termsOn(family), zeros(TILE_ROWS), zeros(TILE_ROWS)];
    const counts = resample && countsOf(block, ...resample);
    let objective = 0;
    const sums = sumProducts(block, { ...question, squares: squares.length }, (rows) => {
      const { logLikelihood, residual, curvature } = terms(rows);
      const weights = wholeWeights(block, rows, counts, buffer);
      objective += innerProduct(weights, logLikelihood);
      // Each of a row's people adds (w r)² to the meat.
      if (squares.includes('meat')) productOf(residual, rows.weights, meat.fill(0, rows.rows));
      multiplyInto(residual, weights);
      multiplyInto(curvature, weights);
      if (squares.includes('meat')) multiplyInto(meat.subarray(0, rows.rows), residual);
      return { r: residual, w: squares.map((name) => (name === 'meat' ? meat : curvature)) };
    });
    return { objective, ...sums };
  });
}

/** The sums of ψ = w r x, where they are by cluster, by row or of cubes too. */
export function defineMeatPass(family: Family) {
  return definePass(
    `${family.name}/meat`,
    (block: DesignBlock, asked: { expansion: Expansion; beta: Vector; question: MeatQuestion }): MeatSums => {
      const terms = tileTermsOn(family);
      const adder = meatAdder(block, asked.question);
      forEachTile(block, asked.expansion, (tile) => {
        const { residual } = terms(tile, asked.beta);
        multiplyInto(residual, tile.weights);
        adder.add(tile, (psi) => scaleRows(tile.x, residual, psi));
      });
      return adder.sums();
    },
  );
}

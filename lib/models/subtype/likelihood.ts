import { definePass, type Passes } from '../../engine/pass.ts';
import type { Evaluation } from '../../inference/newton.ts';
import type { Influence } from '../../inference/sandwich.ts';
import { zeros } from '../../kernels/arrays.ts';
import { addCrossProduct, column, fromLowerTriangle, rowRange, TILE, zeroColumns } from '../../kernels/columns.ts';
import {
  designMeans,
  type PolytomousModel,
  type PolytomousRows,
  PolytomousTile,
  pairCount,
  pairIndex,
  pairProducts,
} from '../../kernels/polytomous.ts';
import { times, total, type Vector } from '../../math/linear.ts';
import { addDiagonalBlocks, type Coordinates, firstStage, narrow, project } from './coordinates.ts';
import type { SubtypeEquations, SubtypeRows } from './rows.ts';

// The polytomous likelihood Σ_cases w log Σ_C e − Σ_all w log(1 + Σ e), without the 1 where there are only cases.
// With z = ∂η/∂ψ, its score is Σ w (ω − p) z and its observed information is
// Σ w [Σ_y (p − ω) z⊗2 − (Σ_y p z)⊗2 + (Σ_y ω z)⊗2]. In a complete case the two terms in ω cancel.

/** What the likelihood needs besides the rows. */
export type LikelihoodModel = Pick<SubtypeRows, 'method' | 'coordinates' | 'patterns' | 'reach'>;

/** The score alone; or with the likelihood; or with the information too, as if no trait were missing or as observed. */
type Wanted = 'score' | 'likelihood' | 'complete' | 'observed';

interface Question extends PolytomousModel, Pick<Coordinates, 'f0' | 'f1'> {
  wanted: Wanted;
  /** Only one tile in this many is used. */
  every: number;
}

const likelihoodPass = definePass('subtype/likelihood', (rows: PolytomousRows, question: Question) => {
  const { beta, f0, f1, wanted, every } = question;
  const [width, subtypes] = [beta.length, beta[0].length];
  const tile = new PolytomousTile(question);
  const information = wanted === 'complete' || wanted === 'observed' ? informationSums() : undefined;
  // Σ w (ω − p) u, by subtype.
  const residuals = zeros(width * subtypes);
  let objective = 0;
  for (let from = 0; from < rows.pattern.length; from += TILE * every) {
    objective += tile.load(rows, from, wanted !== 'score');
    addCrossProduct(tile.u, tile.residual, undefined, residuals);
    information?.add();
  }
  return { objective, residuals: residuals.slice(), information: information?.totals() };

  function informationSums() {
    // A subsample's information only steers the search.
    const rough = every > 1;
    const meanOf = designMeans(subtypes, f0, f1, width);
    const pairs = zeroColumns(TILE, pairCount(width));
    const wide = f0.length + (width - 1) * f1.length;
    // Σ w (p − ω) u⊗2 by subtype, Σ w (Σ p z)⊗2 and Σ w (Σ ω z)⊗2.
    const [diagonal, ofPredicted, ofPosterior] = [pairs.cols * subtypes, wide * wide, wide * wide].map(zeros);
    return {
      add() {
        const { u, weights, p } = tile;
        const incomplete = wanted === 'observed' ? tile.incompleteCases() : undefined;
        addCrossProduct(pairProducts(u, pairs), incomplete?.excess ?? p, weights, diagonal, rough);
        const predicted = meanOf(u, p);
        addCrossProduct(predicted, predicted, weights, ofPredicted, rough);
        if (!incomplete) return;
        const posterior = meanOf(u, incomplete.posterior);
        addCrossProduct(posterior, posterior, incomplete.weights, ofPosterior, rough);
      },
      totals: () => ({ diagonal: diagonal.slice(), outer: ofPosterior.map((value, k) => value - ofPredicted[k]) }),
    };
  }
});

const MOST_BLOCK_TILES = 64;

/** The rows in a block. There is an even number of like size, so that threads end together. */
function blockRowsOf(rows: number): number {
  const tiles = Math.ceil(rows / TILE);
  return (
    TILE *
    (tiles > MOST_BLOCK_TILES ? Math.ceil(tiles / (2 * Math.ceil(tiles / MOST_BLOCK_TILES / 2))) : MOST_BLOCK_TILES)
  );
}

export function polytomousModel(model: LikelihoodModel, gamma: Vector): PolytomousModel {
  const { method, coordinates, patterns, reach } = model;
  const controlOdds = method === 'case-only' ? 0 : 1;
  return { beta: firstStage(coordinates, gamma), controlOdds, patterns, reach, run: coordinates.run };
}

export function polytomousRows({ u, weights, pattern }: SubtypeRows): PolytomousRows {
  return { u: Array.from({ length: u.cols }, (_, p) => column(u, p)), weights, pattern };
}

export class SubtypeLikelihood implements SubtypeEquations {
  readonly scale: Vector;
  private readonly blocks: { block: PolytomousRows }[] = [];
  private every = 1;

  constructor(
    private readonly model: LikelihoodModel,
    { u, weights, pattern }: PolytomousRows,
    private readonly passes: Passes,
  ) {
    this.scale = model.coordinates.scale;
    const size = blockRowsOf(pattern.length);
    for (let from = 0; from < pattern.length; from += size) {
      const part = (values: Float64Array) => values.subarray(from, from + size);
      this.blocks.push({
        block: { u: u.map(part), weights: part(weights), pattern: pattern.subarray(from, from + size) },
      });
    }
  }

  private sum(gamma: Vector, wanted: Wanted) {
    const { coordinates, reach } = this.model;
    const { f0, f1, subtypes, parameters } = coordinates;
    const question = { ...polytomousModel(this.model, gamma), f0, f1, wanted, every: this.every };
    const { objective, residuals, information } = this.passes.sum(likelihoodPass, this.blocks, question);
    const bySubtype = (sums: Vector, k: number) => sums.subarray(k * subtypes, (k + 1) * subtypes);
    const ofCovariates = reach.map((_, p) => bySubtype(residuals, p));
    return {
      objective,
      score: times(parameters, project(coordinates, ofCovariates)),
      residuals: ofCovariates[0],
      outer: information?.outer as Vector,
      diagonal: (p: number, q: number) => bySubtype(information?.diagonal as Vector, pairIndex(p, q)),
    };
  }

  readonly score = (gamma: Vector): Vector => this.sum(gamma, 'score').score;

  /** The log likelihood and its score, at a fraction of the cost of the information. */
  value(gamma: Vector): { objective: number; score: Vector } {
    return this.sum(gamma, 'likelihood');
  }

  readonly evaluate = (gamma: Vector, asIfComplete = false): Required<Evaluation> => {
    const { coordinates } = this.model;
    const { parameters } = coordinates;
    const { objective, score, outer, diagonal } = this.sum(gamma, asIfComplete ? 'complete' : 'observed');
    const information = fromLowerTriangle(outer, parameters[0].length);
    addDiagonalBlocks(coordinates, information, diagonal);
    return { objective, score, information: narrow(parameters, information, parameters) };
  };

  thin(every: number): number {
    this.every = every;
    const tiles = this.blocks.map(({ block }) => Math.ceil(block.pattern.length / TILE));
    return total(tiles.map((count) => Math.ceil(count / every))) / total(tiles);
  }

  caseShares(gamma: Vector) {
    const { residuals, diagonal } = this.sum(gamma, 'complete');
    const predicted = diagonal(0, 0);
    return { predicted, posterior: predicted.map((value, y) => value + residuals[y]) };
  }
}

/** ψ = w Σ_y (ω − p) z. */
export function likelihoodInfluence(rows: SubtypeRows, gamma: Vector): Influence {
  const { subtypes, f0, f1 } = rows.coordinates;
  const all = polytomousRows(rows);
  const tile = new PolytomousTile(polytomousModel(rows, gamma));
  const meanOf = designMeans(subtypes, f0, f1, rows.u.cols);
  return (from, to, out) => {
    for (let first = from; first < to; first += TILE) {
      tile.load(all, first, false);
      meanOf(tile.u, tile.residual, rowRange(out, first - from, first - from + tile.u.rows));
    }
  };
}

import { Matrix } from 'ml-matrix';
import { quote } from '../../errors.ts';
import { INTERCEPT } from '../../formula/model-matrix.ts';
import { oneAtATime } from '../../inference/bootstrap.ts';
import { findNearbyRoot, type WarmStart, warmStartAt } from '../../inference/broyden.ts';
import { findRoot } from '../../inference/newton.ts';
import { refitByNewton } from '../../inference/refit.ts';
import { breadOf, modelVarianceOf } from '../../inference/sandwich.ts';
import { copyOf } from '../../kernels/arrays.ts';
import { product, times, type Vector } from '../../math/linear.ts';
import { factorsOf } from '../common/design.ts';
import { named } from '../common/schema.ts';
import type { Model } from '../model.ts';
import { fitFirstBaseline } from './baseline.ts';
import { checkFit, warnOfComparedScores } from './checks.ts';
import { comparisonInfluence } from './comparison-influence.ts';
import { isLikelihood, type Method } from './coordinates.ts';
import { subtypeDesign } from './design.ts';
import { type SubtypeNotes, subtypeFindings } from './findings.ts';
import { anyIncomplete, completeCases, missingPatterns, subtypeLabel } from './grid.ts';
import { likelihoodInfluence } from './likelihood.ts';
import type { SubtypeRows } from './rows.ts';
import { subtypeScan } from './scan/index.ts';
import type { ScanSource } from './scan/null-model.ts';
import { smallStrataVariance } from './small-strata.ts';
import { equationsOf, solveSubtypes } from './solve.ts';
import { firstStageFormula, type Spec, type StudyKind, studyKind } from './spec.ts';
import { tiedShare } from './ties.ts';
import { resampler, unitCount, unitInfluence } from './units.ts';

interface State {
  rows: SubtypeRows;
  warmStart: WarmStart;
  /** The number of θ. */
  effects: number;
  source?: ScanSource;
}

/** The published equations have other roots, far off. One this many standard errors away counts as a failed replicate. */
const STRAY = 10;

/** Among cases alone the expected score is the likelihood's, and a scan needs a likelihood. There the default is `mle`. */
function withEstimator(spec: Spec, scanned = false): Spec {
  if (spec.type !== 'subtype-logistic' || spec.estimator !== 'expected-score') return spec;
  return scanned || studyKind(spec) === 'case-only' ? { ...spec, estimator: 'mle' } : spec;
}

function methodOf({ estimator }: Spec, kind: StudyKind, anyMissing: boolean): Method {
  if (kind === 'case-only') return kind;
  if (estimator === 'mle' || (estimator === 'complete-case' && kind === 'case-control')) return 'likelihood';
  // With nothing missing the two kinds of comparison are the same equations.
  return anyMissing && (estimator === 'pcl' || estimator === 'estimating-equation') ? 'published' : 'expected-score';
}

/** The matrix that takes influence rows to the equations that were solved. */
function toEquations({ method, coordinates }: SubtypeRows) {
  return isLikelihood(method) ? coordinates.parameters : coordinates.equations;
}

/** Two-stage logistic and Cox models of disease subtypes, in which a case may lack some of its traits. */
export const subtypeModel: Model<Spec, State, SubtypeNotes> = {
  columns: (spec, available) => [
    ...firstStageFormula(spec, available).columns,
    ...spec.traits,
    ...named(spec.weights, spec.cluster),
  ],

  prepare(given, inputs) {
    const spec = withEstimator(given, inputs.scanned);
    const { ledger, passes } = inputs;
    const { grid, effects, baselines, problemWith, coding, kind, used, weights } = subtypeDesign(spec, inputs);
    const terms = effects.map(({ coefficient }) => coefficient);
    warnOfComparedScores(effects, grid, spec.scores, ledger);
    const method = methodOf(spec, kind, anyIncomplete(grid));
    if (method === 'published') {
      ledger.doubt(
        'published-estimator',
        `${quote(spec.estimator)} is biased if missingness depends on the covariates, and its estimates change when a covariate is shifted. Prefer "expected-score".`,
      );
    }
    const fit = () => {
      const { problem, solution } = fitFirstBaseline(baselines, ledger, (baseline) => {
        const problem = problemWith(baseline);
        return { problem, solution: solveSubtypes(problem, method, passes) };
      });
      const test = checkFit(problem, solution, passes, ledger);
      const { stage, basis } = problem;
      const { rows, root, active } = solution;
      const { transform, baseline } = rows.coordinates;
      const warmStart = warmStartAt(root);
      const natural = times(transform, root.estimate);
      const bread = product(new Matrix(breadOf(transform, warmStart)), new Matrix(toEquations(rows))).to2DArray();
      const modelVariance = modelVarianceOf(transform, warmStart, isLikelihood(method) && spec.weights === undefined);
      const complete = completeCases(grid);
      const levelsOf = (index: number) =>
        Object.fromEntries(grid.traits.map(({ name, levels }, t) => [name, levels[grid.subtypes[index][t]]]));
      // A summary's scores line up with its own levels, which are only those seen.
      const scores = grid.traits.flatMap(({ name, levels, declared }) =>
        Object.hasOwn(spec.scores, name)
          ? [[name, levels.map((level) => spec.scores[name][declared.indexOf(level)])]]
          : [],
      );
      return {
        spec: { ...spec, formula: coding.formula.text, baseline: stage.formula, scores: Object.fromEntries(scores) },
        terms,
        estimate: natural.slice(0, terms.length),
        sandwich: { units: unitCount(rows), bread },
        modelVariance: terms.length > 0 ? modelVariance : undefined,
        smallStrata: smallStrataVariance(rows, root.estimate, bread, modelVariance.covariance),
        iterations: root.iterations,
        n: used,
        factors: new Map([...factorsOf(coding), ...grid.traits.map(({ name, levels }) => [name, levels] as const)]),
        state: {
          rows,
          warmStart,
          effects: terms.length,
          source: inputs.scanned ? { grid, stage, basis, active } : undefined,
        },
        notes: {
          traits: spec.traits,
          covariates: coding.names,
          effects,
          baseline: {
            names: baseline.map((a) => stage.baseline[a].name || INTERCEPT),
            estimate: natural.slice(terms.length),
            test,
          },
          subtypes: active.map((index) => ({
            index,
            subtype: subtypeLabel(grid, index),
            traits: levelsOf(index),
            cases: complete[index],
          })),
          missingPatterns: missingPatterns(grid),
          tiedShare: tiedShare(rows),
          weights,
        },
      };
    };
    return { terms, used, fit };
  },

  influence({ rows, warmStart }) {
    const ofRows = isLikelihood(rows.method)
      ? likelihoodInfluence(rows, warmStart.estimate)
      : comparisonInfluence(rows, warmStart.estimate, rows.matched && rows.units !== undefined);
    return unitInfluence(rows, toEquations(rows)[0].length, ofRows);
  },

  replicator({ rows, warmStart, effects }, fragile, passes) {
    const weights = copyOf(rows.weights);
    const resample = resampler(rows, weights);
    const equations = equationsOf(rows, passes, weights);
    const { scale } = equations;
    const toTheta = rows.coordinates.transform.slice(0, effects);
    // The parameters are triangular, with ξ first, so θ depends only on the last of them.
    const onlyBaseline = (direction: Float64Array) =>
      direction.every((value, j) => j < scale.length - effects || Math.abs(value) < 1e-5 * scale[j]);
    // A resample may lose every case of a rare subtype. Its ξ is then −∞, and θ is none the worse.
    const byNewton = () => {
      const outcome = findRoot(equations, warmStart.estimate);
      if (outcome.found) return refitByNewton(equations, { ...warmStart, estimate: outcome.estimate });
      return outcome.reason === 'diverged' && onlyBaseline(outcome.direction) ? outcome.estimate : undefined;
    };
    const isStray = (root: Vector) =>
      rows.method === 'published' &&
      root.some(
        (value, j) =>
          j >= scale.length - effects && Math.abs(value - warmStart.estimate[j]) > STRAY * warmStart.spread[j],
      );
    return oneAtATime((random) => {
      resample(random);
      const root = findNearbyRoot({ ...warmStart, fragile }, equations.score) ?? byNewton();
      return root && !isStray(root) ? times(toTheta, root) : undefined;
    });
  },

  findings: subtypeFindings,
  scan: subtypeScan,
};

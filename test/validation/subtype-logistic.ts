import { Span } from '../../lib/inference/linear.ts';
import { Random } from '../../lib/inference/random.ts';
import {
  additiveRow,
  EIGHT_SUBTYPES,
  missingWithCovariate,
  subtypeLevels,
  subtypeLogisticStudy,
  THIRTY_SUBTYPES,
} from '../../lib/simulation/subtypes.ts';
import { FIGURES, repeat, summariseTerm } from './monte-carlo.ts';

const ESTIMATORS = Object.fromEntries(
  ['complete-case', 'mle', 'pcl', 'expected-score'].map((estimator) => [estimator, { estimator }]),
);

// Miao et al. (2014), Table 1: for each estimator the means, SDs, mean SEs and coverages of the four θ. Its figures
// come from a constant probability of missing; the slope that the text gives would bias the complete cases by 0.3.
const TABLE_1 = {
  'right baseline': {
    intercepts: EIGHT_SUBTYPES.intercepts,
    'complete-case': [
      [0.357, 0.149, 0, 0.497],
      [0.161, 0.152, 0.153, 0.158],
      [0.163, 0.153, 0.152, 0.159],
      [0.948, 0.955, 0.952, 0.949],
    ],
    mle: [
      [0.354, 0.147, 0.001, 0.498],
      [0.126, 0.128, 0.125, 0.126],
      [0.129, 0.125, 0.124, 0.129],
      [0.958, 0.949, 0.948, 0.956],
    ],
    pcl: [
      [0.351, 0.148, 0.002, 0.5],
      [0.129, 0.132, 0.128, 0.128],
      [0.131, 0.128, 0.128, 0.133],
      [0.95, 0.948, 0.951, 0.963],
    ],
  },
  'wrong baseline': {
    intercepts: [-5.193, -4.477, -5.297, -5.033, -5.17, -5.16, -4.34, -5.33],
    'complete-case': [
      [0.475, 0.027, -0.077, 0.456],
      [0.148, 0.15, 0.152, 0.152],
      [0.159, 0.149, 0.149, 0.155],
      [0.898, 0.86, 0.916, 0.942],
    ],
    mle: [
      [0.476, 0.023, -0.076, 0.459],
      [0.117, 0.122, 0.124, 0.122],
      [0.126, 0.122, 0.122, 0.125],
      [0.858, 0.812, 0.898, 0.942],
    ],
    pcl: [
      [0.383, 0.122, -0.017, 0.482],
      [0.133, 0.128, 0.13, 0.127],
      [0.136, 0.128, 0.127, 0.132],
      [0.954, 0.946, 0.946, 0.954],
    ],
  },
};

/** With no paper's figure: a bias under `share` of an SD, and coverage from 92.5% to 97.5%. */
export function soundRow(report, runs, estimator, term, share = 0.3) {
  const { mean, sd, se, coverage } = summariseTerm(runs, estimator, term);
  const truth = runs.truth[term];
  report.row(
    estimator,
    term,
    report.within(mean, truth - share * sd.value, truth + share * sd.value),
    report.beside(sd),
    report.beside(se),
    report.within(coverage, 0.925, 0.975),
  );
}

export function plainRow(report, runs, estimator, term) {
  const { mean, sd, se, coverage } = summariseTerm(runs, estimator, term);
  report.row(estimator, term, ...[mean, sd, se, coverage].map((figure) => report.beside(figure)));
}

export const HEADER = ['Estimator', 'Term', ...FIGURES];

/** The paper does not give Table 2's intercepts. These depart from the additive model as much as Table 1's do. */
function wrongIntercepts(design) {
  const rows = subtypeLevels(design.levels).map((subtype) => additiveRow(design, subtype));
  const additive = new Span();
  for (const j of rows[0].keys()) additive.add(rows.map((row) => row[j]));
  const random = new Random('intercepts');
  return [...additive.residual(rows.map(() => 0.4 * random.normal()))].map((departure) => -5 + departure);
}

export async function subtypeLogistic(report) {
  for (const [name, { intercepts, ...paper }] of Object.entries(TABLE_1)) {
    const runs = await repeat(
      name,
      2000,
      (random) => subtypeLogisticStudy(random, 5000, { ...EIGHT_SUBTYPES, intercepts }),
      ESTIMATORS,
    );
    const terms = Object.keys(runs.truth);
    for (const [estimator, figures] of Object.entries(paper)) {
      for (const [j, term] of terms.entries()) {
        const { mean, sd, se, coverage } = summariseTerm(runs, estimator, term);
        report.row(
          estimator,
          term,
          ...[mean, sd, se, coverage].map((figure, k) => report.beside(figure, figures[k][j])),
        );
      }
    }
    for (const term of terms) soundRow(report, runs, 'expected-score', term, 0.4);
    report.table(`Subtype logistic, Table 1, ${name}`, HEADER, runs);
  }

  const design = { ...THIRTY_SUBTYPES, intercepts: wrongIntercepts(THIRTY_SUBTYPES) };
  const thirty = await repeat('thirty', 2000, (random) => subtypeLogisticStudy(random, 5000, design), ESTIMATORS);
  for (const estimator of Object.keys(ESTIMATORS)) {
    for (const term of Object.keys(thirty.truth))
      (['pcl', 'expected-score'].includes(estimator) ? soundRow : plainRow)(report, thirty, estimator, term, 0.4);
  }
  report.table("Subtype logistic, Table 2's 30 subtypes, with wrong intercepts of our own", HEADER, thirty);

  const dependent = await repeat(
    'dependent',
    1000,
    (random) => subtypeLogisticStudy(random, 20_000, { ...EIGHT_SUBTYPES, missing: missingWithCovariate }),
    ESTIMATORS,
  );
  for (const estimator of Object.keys(ESTIMATORS)) {
    for (const term of Object.keys(dependent.truth))
      (['mle', 'expected-score'].includes(estimator) ? soundRow : plainRow)(report, dependent, estimator, term);
  }
  report.table(
    'Subtype logistic, 20,000 people, logit P(missing) = x − 1; truth 0.35, 0.15, 0, 0.5',
    HEADER,
    dependent,
  );
}

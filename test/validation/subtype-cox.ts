import { normalQuantile } from '../../lib/inference/distributions.ts';
import { Random } from '../../lib/inference/random.ts';
import {
  FOUR_SUBTYPES,
  missingWithCovariate,
  sixtyFourSubtypes,
  subtypeCoxStudy,
} from '../../lib/simulation/subtypes.ts';
import { repeat, summariseTerm } from './monte-carlo.ts';
import { HEADER, plainRow, soundRow } from './subtype-logistic.ts';

const ESTIMATORS = Object.fromEntries(
  ['complete-case', 'estimating-equation', 'expected-score'].map((estimator) => [estimator, { estimator }]),
);

// Chatterjee et al. (2010), Tables 1 and 2, missing completely at random: by share missing and estimator, the biases,
// variances and mean estimated variances of the three θ, all × 100, and the coverages.
const TABLES = {
  'Table 1': {
    weibull: FOUR_SUBTYPES.weibull,
    0: {
      'complete-case': [
        [-0.06, -0.1, 0.42],
        [0.25, 0.45, 1.15],
        [0.24, 0.46, 1.15],
        [95.6, 94.4, 94.2],
      ],
    },
    0.2: {
      'complete-case': [
        [0.69, -0.13, 0.93],
        [0.36, 0.65, 1.79],
        [0.38, 0.72, 1.81],
        [96.2, 96.4, 95.8],
      ],
      'estimating-equation': [
        [-0.08, -0.11, 0.7],
        [0.26, 0.51, 1.35],
        [0.27, 0.57, 1.4],
        [95.6, 96, 96],
      ],
    },
    0.5: {
      'complete-case': [
        [1.24, -0.27, 0.03],
        [1.06, 1.96, 5.03],
        [0.98, 1.87, 4.81],
        [93.4, 94.2, 94.6],
      ],
      'estimating-equation': [
        [-0.1, -0.15, 0.65],
        [0.43, 1.02, 2.57],
        [0.37, 0.9, 2.18],
        [93.2, 93.2, 92],
      ],
    },
  },
  'Table 2, wrong baseline': {
    // In the reverse of the paper's order, since its reference is in fact the common subtype.
    weibull: [
      { shape: 4.355, rate: 0.0072 },
      { shape: 5.433, rate: 0.0063 },
      { shape: 4.058, rate: 0.0038 },
      { shape: 2.692, rate: 0.0026 },
    ],
    0: {
      'complete-case': [
        [0.09, -0.15, 0.41],
        [0.14, 0.56, 0.7],
        [0.14, 0.55, 0.72],
        [94.8, 96.2, 95.6],
      ],
    },
    0.2: {
      'complete-case': [
        [1.15, 0.01, 0.34],
        [0.2, 0.88, 1.09],
        [0.22, 0.87, 1.13],
        [95.4, 94.4, 94.2],
      ],
      'estimating-equation': [
        [-0.37, 2.02, -0.35],
        [0.16, 0.65, 0.88],
        [0.15, 0.64, 0.83],
        [93.6, 95, 94.2],
      ],
    },
    0.5: {
      'complete-case': [
        [2.21, -0.45, 0.92],
        [0.59, 2.32, 2.68],
        [0.56, 2.25, 2.94],
        [93.6, 95.2, 96],
      ],
      'estimating-equation': [
        [-0.14, 4.49, -0.79],
        [0.19, 0.97, 1.16],
        [0.2, 0.96, 1.23],
        [94.2, 93.4, 95.2],
      ],
    },
  },
};

async function beside(report, title, design, paper) {
  const runs = await repeat(title, 500, (random) => subtypeCoxStudy(random, 10_000, design), ESTIMATORS);
  for (const [estimator, [bias, variance, estimated, covered]] of Object.entries(paper)) {
    for (const [j, [term, truth]] of Object.entries(runs.truth).entries()) {
      const { mean, sd, se, coverage } = summariseTerm(runs, estimator, term);
      const printed = [
        truth + bias[j] / 100,
        Math.sqrt(variance[j] / 100),
        Math.sqrt(estimated[j] / 100),
        covered[j] / 100,
      ];
      report.row(estimator, term, ...[mean, sd, se, coverage].map((figure, k) => report.beside(figure, printed[k])));
    }
  }
  for (const term of Object.keys(runs.truth)) plainRow(report, runs, 'expected-score', term);
  report.table(`Subtype Cox, ${title}`, HEADER, runs);
}

/** Where no figure can be matched, the estimators named must have small bias and right coverage. */
async function against(report, title, rows, design, sound, studies = 500) {
  const runs = await repeat(title, studies, (random) => subtypeCoxStudy(random, rows, design), ESTIMATORS);
  for (const estimator of Object.keys(ESTIMATORS)) {
    for (const term of Object.keys(runs.truth))
      (sound.includes(estimator) ? soundRow : plainRow)(report, runs, estimator, term, 0.4);
  }
  report.table(`Subtype Cox, ${title}; truth ${design.theta.join(', ')}`, HEADER, runs);
}

export async function subtypeCox(report) {
  for (const [table, { weibull, ...byShare }] of Object.entries(TABLES)) {
    for (const [share, paper] of Object.entries(byShare))
      await beside(
        report,
        `${table}, ${100 * share}% missing`,
        { ...FOUR_SUBTYPES, weibull, missing: () => Number(share) },
        paper,
      );
  }
  // The paper's rule is not given in full. Here traits are always known for a high x or a late onset.
  for (const otherwise of [0.31, 0.78]) {
    const missing = (x, _, time) => (x > normalQuantile(0.8) || time > 72 ? 0 : otherwise);
    await against(report, `missing at random with probability ${otherwise}`, 10_000, { ...FOUR_SUBTYPES, missing }, [
      'expected-score',
    ]);
  }
  await against(
    report,
    '40,000 people, logit P(missing) = x − 1',
    40_000,
    { ...FOUR_SUBTYPES, missing: missingWithCovariate },
    ['expected-score'],
  );
  for (const rows of [5000, 10_000]) {
    // With so few cases a subtype the coverage is nearer its bound, and 500 studies would measure it only to ±0.01.
    await against(
      report,
      `64 subtypes, ${rows} people`,
      rows,
      sixtyFourSubtypes(new Random('baselines')),
      ['estimating-equation', 'expected-score'],
      2000,
    );
  }
}

import { twoPhaseStudy } from '../../lib/simulation/two-phase.ts';
import { FIGURES, repeat, summariseTerm } from './monte-carlo.ts';

// Kundu and Chatterjee (2019), Table 1, phase-I model M2: bias, SD, mean SE and coverage.
// Null marks a figure that cannot be read in the copy used.
const TERMS = [
  'x2',
  'stage1',
  'stage2',
  'stage3',
  'x4',
  'x2:stage1',
  'x2:stage2',
  'x2:stage3',
  'x2:x4',
  'stage1:x4',
  'stage2:x4',
  'stage3:x4',
];
const PAPER = {
  'case-control': [
    [0.017, 0.298, 0.284, 0.94],
    [0.005, 0.148, 0.156, 0.95],
    [0.006, 0.175, 0.173, 0.94],
    [0.022, 0.215, 0.205, 0.95],
    [0.001, 0.11, 0.105, 0.94],
    [-0.007, 0.388, 0.375, 0.93],
    [-0.003, 0.398, 0.377, 0.95],
    [-0.0008, 0.478, 0.443, 0.95],
    [-0.002, 0.139, 0.134, 0.95],
    [0, 0.143, 0.139, 0.95],
    [0, 0.149, 0.141, 0.95],
    [null, 0.176, 0.162, 0.94],
  ],
  balanced: [
    [-0.022, 0.274, 0.275, 0.94],
    [0.011, 0.15, 0.156, 0.94],
    [0.029, 0.176, 0.178, null],
    [0.052, 0.205, 0.213, 0.95],
    [0, 0.106, 0.114, 0.95],
    [null, 0.352, 0.35, 0.95],
    [-0.019, 0.349, 0.355, 0.95],
    [-0.01, 0.378, 0.38, null],
    [0, 0.117, 0.114, null],
    [-0.001, 0.141, 0.148, null],
    [-0.008, 0.141, 0.147, 0.94],
    [-0.006, 0.155, 0.168, 0.94],
  ],
};

export async function twoPhase(report) {
  for (const [design, paper] of Object.entries(PAPER)) {
    const runs = await repeat(design, 1000, (random) => twoPhaseStudy(random, 10_000, design === 'balanced'));
    for (const term of Object.keys(runs.truth)) {
      const [bias = null, sd = null, se = null, coverage = null] = paper[TERMS.indexOf(term)] ?? [];
      const own = summariseTerm(runs, 'default', term);
      const truth = runs.truth[term];
      // The scale of the printed biases is unclear, so they are shown, and the check is against the truth.
      const centre = report.within(own.mean, truth - own.sd.value / 3, truth + own.sd.value / 3);
      report.row(
        term,
        truth,
        centre,
        bias ?? '',
        report.beside(own.sd, sd),
        report.beside(own.se, se),
        report.within(own.coverage, 0.91, 0.97),
        coverage ?? '',
      );
    }
    report.table(
      `Two-phase GMM, ${design} sample`,
      ['Term', 'Truth', FIGURES[0], "Paper's bias", ...FIGURES.slice(1), "Paper's"],
      runs,
    );
  }
}

import { LacunaError } from '../../lib/errors.ts';
import { standardDeviation } from '../../lib/inference/distributions.ts';
import { Random } from '../../lib/inference/random.ts';
import { textTable } from '../../lib/report/terminal.ts';
import { resultOf, withModel } from '../support/fit.ts';

/**
 * A figure agrees with the paper's if it is within this many Monte Carlo standard errors of their difference, plus
 * the paper's rounding. There are some 700 comparisons, so a tighter bound would fail by chance.
 */
const BOUND = 4;

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Draws `replicates` studies and fits each with every variant of its model. A study with no estimate is counted. */
export async function repeat(label, replicates, draw, variants = { default: {} }) {
  const fits = Object.fromEntries(Object.keys(variants).map((name) => [name, []]));
  let truth = {};
  for (let r = 0; r < replicates; r++) {
    const study = await draw(new Random('validation', label, r));
    truth = study.truth;
    for (const [name, changes] of Object.entries(variants)) {
      try {
        fits[name].push(await resultOf(withModel(study.job, changes), study.table, { summaries: study.summaries }));
      } catch (error) {
        if (!(error instanceof LacunaError)) throw error;
      }
    }
  }
  return { truth, fits, replicates };
}

/** One quantity's estimates over the studies, with the Monte Carlo standard error of each figure. */
export function summarise(rows, truth) {
  const values = rows.map(({ estimate }) => estimate);
  const [centre, sd, n] = [mean(values), standardDeviation(values), rows.length];
  const kurtosis = mean(values.map((value) => ((value - centre) / sd) ** 4));
  const errors = rows.map(({ stdError }) => stdError);
  const coverage = mean(rows.map(({ confLow, confHigh }) => Number(confLow <= truth && truth <= confHigh)));
  return {
    n,
    mean: { value: centre, error: sd / Math.sqrt(n) },
    sd: { value: sd, error: sd * Math.sqrt((kurtosis - 1) / (4 * n)) },
    // A mean standard error has almost no Monte Carlo error, so it is given the precision of the spread that it estimates.
    se: { value: mean(errors), error: sd / Math.sqrt(2 * n) },
    coverage: { value: coverage, error: Math.sqrt(Math.max(coverage * (1 - coverage), 0.0475) / n) },
  };
}

export function summariseTerm({ truth, fits }, variant, term) {
  return summarise(
    fits[variant].map(({ coefficients }) => coefficients.find((row) => row.term === term)),
    truth[term],
  );
}

export class Report {
  failures = 0;
  checks = 0;
  #rows = [];

  #cell(passed, text) {
    this.checks++;
    if (!passed) this.failures++;
    return passed ? text : `${text} FAILS`;
  }

  /** A figure beside the paper's, which was rounded to `unit` and had as many replicates. */
  beside({ value, error }, paper, unit = 0.001) {
    if (paper === undefined || paper === null) return value.toFixed(3);
    return this.#cell(
      Math.abs(value - paper) <= BOUND * Math.SQRT2 * error + unit / 2,
      `${value.toFixed(3)} (${Number(paper.toFixed(3))})`,
    );
  }

  within({ value }, least, most) {
    return this.#cell(
      value >= least && value <= most,
      `${value.toFixed(3)} [${Number(least.toFixed(3))}, ${Number(most.toFixed(3))}]`,
    );
  }

  row(...cells) {
    this.#rows.push(cells.map(String));
  }

  /** Prints the rows so far. */
  table(title, header, { fits, replicates }) {
    const lost = Object.entries(fits).flatMap(([name, own]) =>
      own.length < replicates ? [`${name} ${replicates - own.length}`] : [],
    );
    this.#cell(
      Object.values(fits).every((own) => own.length >= 0.99 * replicates),
      '',
    );
    console.log(
      `\n${title}. ${replicates} studies${lost.length > 0 ? `; no estimate: ${lost.join(', ')}` : ''}.\n${textTable([header, ...this.#rows.splice(0)], 2)}`,
    );
  }
}

export const FIGURES = ['Mean', 'SD', 'Mean SE', 'Coverage'];

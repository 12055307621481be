import { Matrix } from 'ml-matrix';
import type { Ledger } from '../data/ledger.ts';
import { bootstrapInterval } from '../inference/bootstrap.ts';
import { deltaStdError, twoSidedP, waldInterval, waldTest } from '../inference/wald.ts';
import { fTail, studentQuantile } from '../math/distributions.ts';
import { dot, times, type Vector } from '../math/linear.ts';
import type { Findings } from '../models/findings.ts';
import type { Inference } from '../models/model.ts';
import type { Answers } from './answers.ts';
import { type PosedContrast, poseContrasts } from './contrasts.ts';
import { type PosedCurve, poseCurves } from './curves.ts';
import type { Linear } from './differences.ts';
import { type Hypothesis, nonlinearityHypotheses, termHypotheses } from './hypotheses.ts';
import type { Contrasts } from './spec.ts';
import type { Subject } from './subject.ts';

// What is asked of a model's coefficients. Questions are posed before the fit, so that a bad one is refused at once,
// and answered from the covariance that the result reports.

/** It is plain data. */
export interface Questions {
  hypotheses: Hypothesis[];
  contrasts: PosedContrast[];
  curves: PosedCurve[];
}

export function poseQuestions(subject: Subject, contrasts: Contrasts | undefined, ledger: Ledger): Questions {
  return {
    contrasts: poseContrasts(subject, contrasts ?? {}, ledger),
    hypotheses: subject.jointly ? [...termHypotheses(subject), ...nonlinearityHypotheses(subject)] : [],
    curves: subject.jointly ? poseCurves(subject) : [],
  };
}

/** `df` is each coefficient's, where its limits come from Student's t. A combination takes the least of its parts'. */
type Estimates = Inference & { df?: number[] };

function leastDf({ df }: Estimates, indices: number[]): number | undefined {
  const least = Math.min(...indices.map((j) => df?.[j] ?? Number.POSITIVE_INFINITY));
  return Number.isFinite(least) ? least : undefined;
}

function testOf({ name, term, indices, constraints }: Hypothesis, estimates: Estimates): Findings['tests'][number] {
  const { estimate, covariance } = estimates;
  let test = waldTest({ name, term }, estimate, covariance, indices);
  if (constraints) {
    const c = new Matrix(constraints);
    const variance = c.mmul(new Matrix(indices.map((j) => indices.map((k) => covariance[j][k])))).mmul(c.transpose());
    const values = times(
      constraints,
      indices.map((j) => estimate[j]),
    );
    test = waldTest({ name, term }, values, variance.to2DArray(), [...values.keys()]);
  }
  const denominatorDf = leastDf(estimates, indices);
  if (denominatorDf === undefined) return test;
  return { ...test, denominatorDf, pValue: fTail(test.statistic / test.df, test.df, denominatorDf) };
}

function intervalOf({ gradient, shift }: Linear, estimates: Estimates) {
  const { estimate, covariance, confidence } = estimates;
  const df = leastDf(
    estimates,
    [...gradient.keys()].filter((j) => gradient[j] !== 0),
  );
  const z = studentQuantile((1 + confidence) / 2, df);
  return {
    ...waldInterval(dot(gradient, estimate) + shift, deltaStdError(gradient, covariance), z),
    ...(df && { df }),
  };
}

function contrastOf({ name, at, versus, ...linear }: PosedContrast, estimates: Estimates) {
  const { replicates, confidence } = estimates;
  const interval = intervalOf(linear, estimates);
  const statistic = interval.estimate / interval.stdError;
  const resampled = (beta: Vector) => dot(linear.gradient, beta) + linear.shift;
  return {
    ...{ name, ...interval, statistic, pValue: twoSidedP(statistic, interval.df) },
    ...(replicates && {
      bootstrap: bootstrapInterval(interval.estimate, Float64Array.from(replicates, resampled), confidence),
    }),
    ...{ at, versus },
  };
}

function curveOf({ points, ...about }: PosedCurve, estimates: Estimates) {
  const intervals = points.map((point) => intervalOf(point, estimates));
  const all = (key: 'estimate' | 'confLow' | 'confHigh') => intervals.map((own) => own[key]);
  return { ...about, estimate: all('estimate'), confLow: all('confLow'), confHigh: all('confHigh') };
}

/** A model's findings, with the answers added. */
export function withAnswers(
  findings: Findings,
  questions: Questions | undefined,
  estimates: Estimates,
): Findings & Answers {
  if (!questions) return findings;
  const { hypotheses, contrasts, curves } = questions;
  return {
    ...findings,
    tests: [...findings.tests, ...hypotheses.map((own) => testOf(own, estimates))],
    ...(contrasts.length > 0 && { contrasts: contrasts.map((own) => contrastOf(own, estimates)) }),
    ...(curves.length > 0 && { curves: curves.map((own) => curveOf(own, estimates)) }),
  };
}

import { Matrix } from 'ml-matrix';
import { crossClassify, fewValues, levelName } from '../../data/factor.ts';
import { type Column, gather, rowsWhere, type Table, takeRows } from '../../data/table.ts';
import { InputError, quote } from '../../errors.ts';
import type { Basis } from '../../inference/conditioning.ts';
import { quantile } from '../../inference/distributions.ts';
import { concat, type Vector } from '../../inference/linear.ts';
import type { ScoredEquations } from '../../inference/refit.ts';
import {
  allocateColumns,
  type Columns,
  column,
  crossProduct,
  crossVector,
  expInPlace,
  multiply,
} from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import { checkLimit } from '../../limits.ts';

// The distribution F of the incomplete covariates among controls: its support, and a multinomial logit on it.

export interface Support {
  labels: string[];
  /** The incomplete covariates, with every row set to one support point. */
  columnsAt(point: number): [string, Column][];
  /** Each row's point, or −1 for a row that F is not fitted to. */
  observed: Int32Array;
}

const MOST_DISCRETE_VALUES = 5;
const MOST_POINTS = 256;

/** A continuous covariate with each value replaced by the mean of its tertile, closed on the right. */
function tertileMeans(values: Float64Array): Float64Array {
  const sorted = values.toSorted();
  const cuts = [1 / 3, 2 / 3].map((p) => quantile(sorted, p));
  const tertile = values.map((value) => Number(value > cuts[0]) + Number(value > cuts[1]));
  const means = [0, 1, 2]
    .map((k) => values.filter((_, i) => tertile[i] === k))
    .map((own) => own.reduce((sum, value) => sum + value, 0) / own.length);
  return tertile.map((k) => means[k]);
}

/** `fitTo` marks the rows that F is fitted to, and `factors` names the covariates that the formula makes factors. */
export function readSupport(
  table: Table,
  incomplete: string[],
  fitTo: (row: number) => boolean,
  factors: string[],
  discreteOnly: boolean,
): Support {
  const rows = rowsWhere(table.rows, fitTo);
  const columns = incomplete.map((name): [string, Column] => {
    const whole = table.column(name);
    if (whole.kind === 'factor' || factors.includes(name) || fewValues(whole.values, MOST_DISCRETE_VALUES))
      return [name, takeRows(table, rows).column(name)];
    if (discreteOnly) {
      throw new InputError(
        'not-discrete',
        `The incomplete covariate ${quote(name)} has more than ${MOST_DISCRETE_VALUES} values, and "conditional-mle" needs discrete ones.`,
        'Use the "projected" estimator, or make it a factor.',
      );
    }
    return [name, { kind: whole.kind, values: tertileMeans(gather(whole.values, rows)) }];
  });
  const points = crossClassify(rows.length, columns);
  checkLimit(
    'The number of combinations of the incomplete covariates',
    points.count,
    MOST_POINTS,
    'Use the "offset" estimator, or list fewer under "incomplete".',
  );
  const observed = new Int32Array(table.rows).fill(-1);
  for (const [k, row] of rows.entries()) observed[row] = points.codes[k];
  const example = Array.from({ length: points.count }, (_, point) => points.codes.indexOf(point));
  return {
    observed,
    labels: example.map((k) =>
      columns
        .map(
          ([name, own]) =>
            name + (own.kind === 'factor' ? own.levels[own.codes[k]] : levelName(own.kind, own.values[k])),
        )
        .join(','),
    ),
    columnsAt: (point) => columns.map(([name, own]) => [name, repeatRow(own, example[point], table.rows)]),
  };
}

/** A column in which every row has the value of one row of another. */
function repeatRow(source: Column, row: number, rows: number): Column {
  return source.kind === 'factor'
    ? { ...source, codes: new Int32Array(rows).fill(source.codes[row]) }
    : { ...source, values: new Float64Array(rows).fill(source.values[row]) };
}

export interface WorkingDesign {
  w: Columns;
  basis: Basis;
  observed: Int32Array;
  labels: string[];
}

/** α holds the coefficients of each support point after the first in turn. */
export class Multinomial implements ScoredEquations {
  readonly scale: Vector;
  /** After `predict`: F, a column for each support point. */
  readonly probabilities: Columns;
  private readonly buffer: Float64Array;

  /** `counts` are the rows', and may change between calls. */
  constructor(
    private readonly heap: Heap,
    private readonly design: WorkingDesign,
    private readonly counts: Int32Array,
  ) {
    this.scale = concat(design.labels.slice(1).map(() => design.basis.scale));
    this.probabilities = allocateColumns(heap, design.w.rows, design.labels.length);
    this.buffer = heap.f64(design.w.rows);
  }

  predict(alpha: Vector): Columns {
    const { heap, probabilities, buffer } = this;
    const { w } = this.design;
    const first = column(probabilities, 0);
    buffer.fill(1);
    for (let c = 1; c < probabilities.cols; c++) {
      const odds = expInPlace(
        heap,
        multiply(heap, w, alpha.subarray((c - 1) * w.cols, c * w.cols), column(probabilities, c)),
      );
      for (let i = 0; i < w.rows; i++) buffer[i] += odds[i];
    }
    for (let i = 0; i < w.rows; i++) first[i] = 1 / buffer[i];
    for (let c = 1; c < probabilities.cols; c++) {
      const odds = column(probabilities, c);
      for (let i = 0; i < w.rows; i++) odds[i] *= first[i];
    }
    return probabilities;
  }

  readonly score = (alpha: Vector): Vector => {
    const { heap, buffer, counts } = this;
    const { w, observed, labels } = this.design;
    const probabilities = this.predict(alpha);
    return concat(
      labels.slice(1).map((_, k) => {
        const f = column(probabilities, k + 1);
        for (let i = 0; i < w.rows; i++)
          buffer[i] = observed[i] < 0 ? 0 : counts[i] * (Number(observed[i] === k + 1) - f[i]);
        return crossVector(heap, w, buffer);
      }),
    );
  };

  readonly evaluate = (alpha: Vector) => {
    const { heap, buffer, counts, probabilities } = this;
    const { w, observed } = this.design;
    const score = this.score(alpha);
    const information = new Matrix(score.length, score.length);
    for (let c = 1; c < probabilities.cols; c++) {
      for (let d = 1; d <= c; d++) {
        const [f, g] = [column(probabilities, c), column(probabilities, d)];
        for (let i = 0; i < w.rows; i++) buffer[i] = observed[i] < 0 ? 0 : counts[i] * f[i] * (Number(c === d) - g[i]);
        const block = crossProduct(heap, w, w, buffer);
        information
          .setSubMatrix(block, (c - 1) * w.cols, (d - 1) * w.cols)
          .setSubMatrix(block, (d - 1) * w.cols, (c - 1) * w.cols);
      }
    }
    return { score, information, objective: this.logLikelihood() };
  };

  /** After `predict`: Σ log F at the observed points. */
  logLikelihood(): number {
    const { data, stride } = this.probabilities;
    const { observed } = this.design;
    let sum = 0;
    for (let i = 0; i < observed.length; i++)
      if (observed[i] >= 0 && this.counts[i] > 0) sum += this.counts[i] * Math.log(data[observed[i] * stride + i]);
    return sum;
  }
}

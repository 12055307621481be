import { crossClassify, fewValues, valueName } from '../../data/factor.ts';
import { type Column, rowsWhere, type Table, tableOf, takeRows } from '../../data/table.ts';
import { InputError, quote } from '../../errors.ts';
import { zerosOf } from '../../kernels/arrays.ts';
import { checkLimit } from '../../limits.ts';
import { quantile } from '../../math/distributions.ts';

/** The values that the working distribution F gives to the incomplete covariates. */
export interface Support {
  labels: string[];
  /** The incomplete covariates, in that many rows, all at one support point. */
  at(point: number, size: number): Table;
  /** Each row's point, or −1 for a row that F is not fitted to. */
  observed: Int16Array;
}

const MOST_DISCRETE_VALUES = 5;
const MOST_POINTS = 256;

function isDiscrete(table: Table, name: string): boolean {
  const few = (column: Column) =>
    column.kind === 'factor' || fewValues(column.values, MOST_DISCRETE_VALUES) !== undefined;
  // The stored column settles it without a copy, unless rows that were left out have other values.
  return few(table.stored(name).column) || few(table.column(name));
}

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
  const fitted = takeRows(table, rows);
  const columns = incomplete.map((name): [string, Column] => {
    const own = fitted.column(name);
    if (own.kind === 'factor' || factors.includes(name) || isDiscrete(table, name)) return [name, own];
    if (discreteOnly) {
      throw new InputError(
        'not-discrete',
        `The incomplete covariate ${quote(name)} has more than ${MOST_DISCRETE_VALUES} values, and "conditional-mle" needs discrete ones.`,
        'Use the "projected" estimator, or make it a factor.',
      );
    }
    return [name, { kind: own.kind, values: tertileMeans(own.values) }];
  });
  const points = crossClassify(rows.length, columns);
  checkLimit(
    'The number of combinations of the incomplete covariates',
    points.count,
    MOST_POINTS,
    'Use the "offset" estimator, or list fewer under "incomplete".',
  );
  const observed = zerosOf(Int16Array, table.rows).fill(-1);
  for (let k = 0; k < rows.length; k++) observed[rows[k]] = points.codes[k];
  const example = Array.from({ length: points.count }, (_, point) => points.codes.indexOf(point));
  return {
    observed,
    labels: example.map((k) => columns.map(([name, own]) => name + valueName(own, k)).join(',')),
    at: (point, size) => takeRows(tableOf(rows.length, columns), new Int32Array(size).fill(example[point])),
  };
}

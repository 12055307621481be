import { rowsIn } from '../../data/frame.ts';
import type { Table } from '../../data/table.ts';
import type { Formula } from '../../formula/formula.ts';
import { outcomeColumns } from '../../formula/response.ts';

/** The outcome's columns, and those of another model that are the outcome in another coding. They change together. */
export function outcomeAndCopies(
  outcome: Formula,
  other: Formula,
  table: Table,
  y: Uint8Array | Float64Array,
): string[] {
  const example = [y.indexOf(0), y.indexOf(1)];
  const isCopy = (name: string) => {
    const { column, rows } = table.stored(name);
    const values = rowsIn(column);
    const at = (i: number) => values[rows ? rows[i] : i];
    return y.every((own, i) => at(i) === at(example[own]));
  };
  return [...new Set([...outcomeColumns(outcome), ...other.covariates.filter(isCopy)])];
}

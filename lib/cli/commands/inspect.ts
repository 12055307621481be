import { DataSet } from '../../data/data-set.ts';
import { type ColumnDescription, describeData } from '../../data/describe.ts';
import { Ledger } from '../../data/ledger.ts';
import { plural, quote } from '../../errors.ts';
import { formatCount } from '../../report/format.ts';
import { jsonText } from '../../report/json.ts';
import { textTable, warningsText } from '../../report/terminal.ts';
import { localData } from '../local-input.ts';

function valuesText({ levels, counts = [], distinct = 0, min, max, mean, infinite }: ColumnDescription): string {
  if (levels) {
    const first = levels.slice(0, 6).map((level, k) => `${quote(level)} ${formatCount(counts[k])}`);
    return first.join(', ') + (distinct > first.length ? ` and ${distinct - first.length} more` : '');
  }
  const show = (value?: number | string) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(6)) : value;
  return [min !== undefined && `${show(min)} to ${show(max)}, mean ${show(mean)}`, infinite && `${infinite} infinite`]
    .filter(Boolean)
    .join('; ');
}

export async function inspect(path: string, { json }: { json?: boolean }): Promise<void> {
  const ledger = new Ledger();
  const { rows, columns } = await describeData(await DataSet.open(localData(path)), ledger);
  const lines = columns.map((column) => [
    column.name,
    column.type,
    column.missing === undefined ? '' : formatCount(column.missing),
    valuesText(column),
  ]);
  const text = `${plural(rows, 'row')}, ${plural(columns.length, 'column')}\n\n${textTable([['Column', 'Type', 'Missing', 'Values'], ...lines], 4)}\n`;
  process.stdout.write(json ? jsonText({ rows, columns, warnings: ledger.warnings }) : text);
  process.stderr.write(warningsText(ledger.warnings));
}

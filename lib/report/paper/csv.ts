import type { Result } from '../../job/result.ts';
import { effectScale, isDoubted } from '../format.ts';
import { cautionsOf, everyFit, MAIN } from '../members.ts';
import { csvBytes } from '../tables.ts';
import { namedCoefficients } from './coefficients.ts';
import { changedBy, coefficientsReading } from './contrasts.ts';
import type { Limits } from './figures.ts';
import { paperTables } from './index.ts';
import { coefficientsOfProfile } from './risks.ts';
import { type Cell, cellOf, type PaperTable, spread } from './table.ts';
import type { Coefficient } from './terms.ts';

/** Without it, Excel does not read a CSV file as UTF-8. */
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

/** What a spreadsheet would run. A plain number is the one thing that may start with a minus. */
const FORMULA = /^(?!-\d+(\.\d+)?$)[=+\-@\t\r]/;

function marked(cell: Cell): string {
  const { text, marks = [] } = cellOf(cell);
  return marks.length > 0 ? `${text} [${marks.join(', ')}]` : text;
}

/** A figure is spelt so that a spreadsheet reads it as a number. */
function csvCell(cell: Cell): string {
  const text = marked(cell);
  const figure = text.replace('−', '-').replaceAll(',', '');
  return /^−?\d{1,3}(,?\d{3})*(\.\d+)?$/.test(text) ? figure : text;
}

function linesOf(table: PaperTable): string[][] {
  const body = table.rows.map(({ kind, cells }) => {
    const [name, ...rest] = spread(cells, table);
    // The indent also keeps a spreadsheet from reading a level such as 1-4 as a date.
    return [kind === 'level' ? `\u00a0\u00a0${name.text.replace(FORMULA, "'$&")}` : marked(name), ...rest.map(csvCell)];
  });
  const header = table.header.map((cells) => spread(cells, table).map(({ text }) => text));
  return [[table.title], ...header, ...body, ...table.notes.map((note) => [note]), []];
}

/** The report's tables, one below the other, as it prints them. The warnings that mark their cells follow. */
export function tablesCsv(result: Result, tables = paperTables(result)): Uint8Array {
  const doubts = cautionsOf(result).flatMap(({ doubt, message }, k) => (doubt ? [[`[${k + 1}] ${message}`]] : []));
  const [first, ...rest] = [...Object.values(tables).flat().flatMap(linesOf), ...doubts];
  return Buffer.concat([BYTE_ORDER_MARK, csvBytes(first, rest, FORMULA)]);
}

const NAMES = ['analysis', 'group', 'kind', 'term', 'label', 'x', 'scale'];
const FIGURES = [
  'estimate',
  'std.error',
  'p.value',
  'conf.low',
  'conf.high',
  'bootstrap.conf.low',
  'bootstrap.conf.high',
];

interface Estimate extends Limits, Partial<Pick<Coefficient, 'stdError' | 'pValue' | 'bootstrap'>> {
  kind: 'coefficient' | 'contrast' | 'curve' | 'risk' | 'risk difference';
  term: string;
  label?: string;
  x?: number;
  /** The coefficients that it rests on. */
  restsOn: string[];
}

function estimatesOf(result: Result): Estimate[] {
  const { contrasts = [], curves = [], risks = [], riskDifferences = [] } = result;
  const ofRisks = (kind: Estimate['kind'], own: typeof risks) =>
    own.map(
      (risk): Estimate => ({ ...risk, kind, term: risk.profile, restsOn: coefficientsOfProfile(result, risk.profile) }),
    );
  return [
    ...namedCoefficients(result).map(
      ({ key, label, coefficient }): Estimate => ({ ...coefficient, kind: 'coefficient', label, restsOn: [key] }),
    ),
    ...contrasts.map(
      (own): Estimate => ({
        ...own,
        kind: 'contrast',
        term: own.name,
        restsOn: coefficientsReading(result, changedBy(own)),
      }),
    ),
    ...curves.flatMap(({ term, trait, column, x: xs, estimate, confLow, confHigh }) => {
      const about = {
        kind: 'curve' as const,
        term: trait ? `${term}:${trait}` : term,
        restsOn: coefficientsReading(result, [column]),
      };
      return xs.map((x, k) => ({ ...about, x, estimate: estimate[k], confLow: confLow[k], confHigh: confHigh[k] }));
    }),
    ...ofRisks('risk', risks),
    ...ofRisks('risk difference', riskDifferences),
  ];
}

/** A row for each estimate of every analysis and group, at full precision, for programs. */
export function estimatesCsv(top: Result): Uint8Array {
  const rows = everyFit(top).flatMap(({ analysis = MAIN, group, result }) => {
    const { name, ratio } = effectScale(result);
    const scale = `${ratio ? 'log ' : ''}${name.toLowerCase()}`;
    return estimatesOf(result).map(({ kind, term, label, x, restsOn, bootstrap, ...own }) => [
      ...[analysis, group, kind, term, label, x, kind.startsWith('risk') ? 'probability' : scale],
      ...[own.estimate, own.stdError, own.pValue, own.confLow, own.confHigh, bootstrap?.confLow, bootstrap?.confHigh],
      restsOn.some((other) => isDoubted(result, other)) ? 'TRUE' : 'FALSE',
    ]);
  });
  return csvBytes([...NAMES, ...FIGURES, 'in.doubt'], rows);
}

import { asFactor, onLevels, parseDecimal } from '../data/factor.ts';
import { derivedBlock, type Frame, type Legend, type RowBlock, tableOfBlock } from '../data/frame.ts';
import { type Column, type Table, tableOf, withColumns } from '../data/table.ts';
import { definePass, type Passes } from '../engine/pass.ts';

/** By column: the levels that it is to have as a factor, in order, or that its levels are to be read as numbers. */
export type Recodings = Map<string, string[] | 'number'>;

function recoded(column: Column, to: string[] | 'number'): Column {
  const factor = asFactor(column);
  if (to !== 'number') return { kind: 'factor', codes: onLevels(factor, to).codes, levels: to, declared: true };
  const numbers = factor.levels.map(parseDecimal);
  return { kind: 'number', values: Float64Array.from(factor.codes, (code) => numbers[code] ?? Number.NaN) };
}

function recodedTable(table: Table, recodings: Recodings): Table {
  const columns = [...recodings].map(([name, to]) => [name, recoded(table.column(name), to)] as const);
  return withColumns(table, tableOf(table.rows, columns));
}

const recodingPass = definePass(
  'recode',
  (block: RowBlock, { legend, recodings }: { legend: Legend; recodings: Recodings }, { keep }) => {
    const table = recodedTable(tableOfBlock(block, legend), recodings);
    const columns = [...legend.keys()].map((name) => {
      const column = table.column(name);
      return column.kind === 'factor' ? column.codes : column.values;
    });
    // The columns now hold what the range's own codes stood for.
    return [keep(derivedBlock(block, { columns, range: undefined }))];
  },
);

/** The same rows in the same blocks, with some columns coded as somebody else had them. */
export function recodeFrame(passes: Passes, frame: Frame, recodings: Recodings): Frame {
  if (recodings.size === 0) return frame;
  const { legend } = frame;
  const header = recodedTable(frame.header, recodings);
  return {
    ...frame,
    header,
    origin: undefined,
    legend: new Map([...legend].map(([name, column]) => [name, recodings.has(name) ? header.column(name) : column])),
    blocks: passes.sum(recodingPass, frame.blocks, { legend, recodings }),
    whole: () => recodedTable(frame.whole(), recodings),
  };
}

import type { Matrix } from 'ml-matrix';
import { sharedCopy } from '../engine/codec.ts';
import { definePass, type Passes, type Stored } from '../engine/pass.ts';
import { allGroups, emptyExtents, groupSums } from '../engine/sums.ts';
import { zeros } from '../kernels/arrays.ts';
import { sumByCell } from '../kernels/cells.ts';
import { addCrossProduct, column, extent, fromLowerTriangle } from '../kernels/columns.ts';
import type { Spread } from './blocks.ts';
import { type Basis, type ConditioningOptions, conditionColumns } from './conditioning.ts';
import type { LocalGroups } from './groups.ts';
import { levelCells } from './level-cells.ts';
import { type DesignBlock, type Expansion, forEachTile, TILE_ROWS } from './tiles.ts';

/** From this many rows, every sixteenth tile is enough to start from. */
export const SUBSAMPLE_FROM = 2 ** 16;
export const SUBSAMPLE_EVERY = 16;

const extentsPass = definePass('extents', (block: DesignBlock, expansion: Expansion): Spread => {
  const range = emptyExtents(expansion.columns.length);
  const sums = new Float64Array(expansion.columns.length);
  const add = (j: number, sum: number, least: number, greatest = least) => {
    sums[j] += sum;
    range.least[j] = Math.min(range.least[j], least);
    range.greatest[j] = Math.max(range.greatest[j], greatest);
  };
  const split = levelCells(block, expansion);
  const [counts, ones] = [zeros(split?.z.rows ?? 0), zeros(split ? TILE_ROWS : 0).fill(1)];
  forEachTile(block, split?.rest ?? expansion, ({ from, x }) => {
    if (split) sumByCell(counts, split.locate(from, x.rows), ones);
    for (let j = 0; j < x.cols; j++) {
      const { sum, least, greatest } = extent(column(x, j));
      add(split?.varying[j] ?? j, sum, least, greatest);
    }
  });
  if (split) {
    for (const [k, j] of split.constant.entries())
      for (const [cell, value] of column(split.z, k).entries()) if (counts[cell]) add(j, counts[cell] * value, value);
  }
  return { sums, range };
});

const gramPass = definePass(
  'gram',
  (block: DesignBlock, { expansion, every }: { expansion: Expansion; every: number }) => {
    const gram = zeros(expansion.columns.length ** 2);
    const unweighted = { ...block, weights: undefined };
    forEachTile(unweighted, expansion, ({ x, weights }) => addCrossProduct(x, x, weights, gram), every);
    return gram.slice();
  },
);

/** Each stratum's first row: its columns and its offset. */
const originsPass = definePass(
  'origins',
  (block: DesignBlock, { expansion, strata }: { expansion: Expansion; strata: number }) => {
    const { keys, index } = block.stratum as LocalGroups;
    const width = expansion.columns.length + 1;
    const firsts = groupSums(strata, width, keys);
    const [{ values }] = firsts.parts;
    const found = new Uint8Array(keys.length);
    forEachTile(block, expansion, ({ from, rows, x, offset }) => {
      for (let i = 0; i < rows; i++) {
        const own = index[from + i];
        if (found[own]) continue;
        found[own] = 1;
        for (let j = 0; j < x.cols; j++) values[own * width + j] = x.data[j * x.stride + i];
        values[own * width + x.cols] = offset ? offset[i] : 0;
      }
    });
    return { firsts, found: new Set(keys) };
  },
  (total, { firsts }) => {
    for (const { keys = [], values } of firsts.parts) {
      const all = allGroups(total.firsts);
      for (const [k, key] of keys.entries()) {
        if (!total.found.has(key))
          all.set(values.subarray(k * firsts.width, (k + 1) * firsts.width), key * firsts.width);
        total.found.add(key);
      }
    }
    return total;
  },
);

/** A stratum's baseline absorbs whatever its rows share, so each is measured from its first row. What is constant within strata becomes exactly zero. */
export function withinStrata(
  passes: Passes,
  blocks: Stored<DesignBlock>[],
  expansion: Expansion,
  strata: number,
): Expansion {
  return {
    ...expansion,
    origins: sharedCopy(allGroups(passes.sum(originsPass, blocks, { expansion, strata }).firsts)),
  };
}

interface Unconditioned {
  blocks: Stored<DesignBlock>[];
  rows: number;
  expansion: Expansion;
  /** Of the variables, if a column that is one of them is as it was coded. */
  numbers?: Spread;
}

/** Each column's sum and range. It takes a pass only for those that are not known. */
function extentsOf(passes: Passes, { blocks, rows, expansion, numbers }: Unconditioned) {
  const at = ({ sums, range }: Spread, j: number) => ({
    sum: sums[j],
    least: range.least[j],
    greatest: range.greatest[j],
  });
  const known = expansion.columns.map(([part, other]) => {
    if (!numbers || other || part?.level !== undefined) return undefined;
    return part ? at(numbers, part.variable) : { sum: rows, least: 1, greatest: 1 };
  });
  const columns = expansion.columns.filter((_, j) => !known[j]);
  const rest = columns.length > 0 ? passes.sum(extentsPass, blocks, { ...expansion, columns }) : undefined;
  let next = 0;
  return known.map((own) => own ?? at(rest as Spread, next++));
}

/** The expansion whose columns are conditioned, and how they relate to those given. No block changes. */
export function conditionBlocks(
  passes: Passes,
  { blocks, rows, expansion: given, numbers }: Unconditioned,
  options: ConditioningOptions,
): { expansion: Expansion; basis: Basis } {
  const cols = given.columns.length;
  let expansion = given;
  const gram = (every: number): Matrix => fromLowerTriangle(passes.sum(gramPass, blocks, { expansion, every }), cols);
  const basis = conditionColumns(
    {
      rows,
      cols,
      extents: () => extentsOf(passes, { blocks, rows, expansion, numbers: expansion === given ? numbers : undefined }),
      rescale(shift, factor) {
        expansion = { ...expansion, shift, factor };
      },
      gram: () => gram(1),
      roughGram: rows >= SUBSAMPLE_FROM ? () => gram(SUBSAMPLE_EVERY) : undefined,
      rotate(step) {
        expansion = { ...expansion, rotations: [...expansion.rotations, step.to2DArray()] };
      },
    },
    options,
  );
  return { expansion, basis };
}

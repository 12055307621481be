import type { DesignBlock, Tile } from '../design/tiles.ts';
import { TILE_ROWS } from '../design/tiles.ts';
import { withScratch } from '../engine/pass.ts';
import { allGroups, type GroupSums, groupAdder } from '../engine/sums.ts';
import { zeros } from '../kernels/arrays.ts';
import {
  addCrossProduct,
  type Columns,
  fromLowerTriangle,
  multiply,
  rowRange,
  zeroColumns,
} from '../kernels/columns.ts';
import { concat, type Rows } from '../math/linear.ts';
import type { Sandwich, Units } from './sandwich.ts';

// The sandwich's meat, Σ ψ⊗2, as a sum over blocks. Under clusters ψ is first summed within each.

export interface MeatQuestion {
  /** The number of entries of ψ. */
  width: number;
  clusters?: number;
  /** The clusters are the strata. */
  byStratum?: boolean;
  /** The rows of the bread B for which BCa needs Σ (Bψ)³. */
  skewed: Rows;
  /** Asks for each row's ψ in place of the sums, unless there are clusters. */
  eachRow?: true;
}

export interface MeatSums {
  squares: Float64Array;
  cubes: Float64Array;
  byCluster?: GroupSums;
  /** For each block: its rows' ψ, one row after another, and how many people each stands for. */
  byRow?: { values: Float64Array; frequency: Float64Array }[];
}

function momentAdder({ width, skewed }: MeatQuestion) {
  const [squares, projected, cubes] = [zeros(width * width), zeros(TILE_ROWS), new Float64Array(skewed.length)];
  return {
    add(psi: Columns, counts: Float64Array): void {
      addCrossProduct(psi, psi, counts, squares);
      for (const [j, row] of skewed.entries()) {
        multiply(psi, row, projected);
        for (let i = 0; i < psi.rows; i++) cubes[j] += counts[i] * projected[i] * projected[i] * projected[i];
      }
    },
    sums: (): MeatSums => ({ squares: squares.slice(), cubes }),
  };
}

/** Sums one block. `add` takes a tile, and a function that writes the influence of one person of each of its rows. */
export function meatAdder(block: DesignBlock, question: MeatQuestion) {
  const { width, clusters } = question;
  const [{ rows }, cluster] = [block, question.byStratum ? block.stratum : block.cluster];
  const buffer = zeroColumns(Math.min(rows, TILE_ROWS), width);
  const moments = momentAdder(question);
  const byCluster = cluster && groupAdder(clusters as number, width, cluster.keys);
  const byRow = question.eachRow &&
    !cluster && { values: new Float64Array(rows * width), frequency: new Float64Array(rows) };
  return {
    add({ from, rows: size, frequency }: Tile, write: (psi: Columns) => void): void {
      const psi = rowRange(buffer, 0, size);
      write(psi);
      if (byRow) {
        byRow.frequency.set(frequency, from);
        for (let j = 0; j < width; j++)
          for (let i = 0; i < size; i++) byRow.values[(from + i) * width + j] = psi.data[j * psi.stride + i];
        return;
      }
      if (cluster) byCluster?.add(cluster.index.subarray(from), psi, { w: frequency });
      else moments.add(psi, frequency);
    },
    sums: (): MeatSums => ({ ...moments.sums(), byCluster: byCluster?.sums(), byRow: byRow ? [byRow] : undefined }),
  };
}

function clusterMoments(byCluster: GroupSums, question: MeatQuestion): MeatSums {
  const { count, width } = byCluster;
  const all = allGroups(byCluster);
  return withScratch(() => {
    const moments = momentAdder(question);
    const [buffer, ones] = [zeroColumns(TILE_ROWS, width), zeros(TILE_ROWS)];
    for (let from = 0; from < count; from += TILE_ROWS) {
      const psi = rowRange(buffer, 0, Math.min(TILE_ROWS, count - from));
      for (let j = 0; j < width; j++)
        for (let i = 0; i < psi.rows; i++) psi.data[j * psi.stride + i] = all[(from + i) * width + j];
      moments.add(psi, ones.fill(1).fill(0, psi.rows));
    }
    return moments.sums();
  });
}

/** The sandwich whose meat is summed by `pass`. */
export function summedSandwich(
  bread: Rows,
  { clusters, skewed }: { clusters?: number; skewed: boolean },
  pass: (question: MeatQuestion) => MeatSums,
): Sandwich {
  const question = { width: bread[0].length, clusters, skewed: skewed ? bread : [] };
  const sums = pass(question);
  const { squares, cubes } = sums.byCluster ? clusterMoments(sums.byCluster, question) : sums;
  return { units: 0, bread, extraMeat: fromLowerTriangle(squares, question.width).to2DArray(), cubes };
}

/** The units whose meat `pass` would sum, all held in memory. */
export function unitsOf(
  width: number,
  clusters: number | undefined,
  pass: (question: MeatQuestion) => MeatSums,
): Units {
  const { byCluster, byRow = [] } = pass({ width, clusters, skewed: [], eachRow: true });
  const values = byCluster ? allGroups(byCluster) : concat(byRow.map((block) => block.values));
  const frequency = concat(byRow.map((block) => block.frequency));
  return {
    units: values.length / width,
    influence(from, to, { data, stride }, counts) {
      for (let j = 0; j < width; j++)
        for (let i = from; i < to; i++) data[j * stride + i - from] = values[i * width + j];
      counts.set(frequency.subarray(from, to));
    },
  };
}

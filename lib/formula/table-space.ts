import { availableParallelism } from 'node:os';
import { type Column, forEachSlice, gather, SLICE_ROWS, type Table, tableOf, withColumns } from '../data/table.ts';
import { allocateColumns, type Columns, column, rowRange } from '../kernels/columns.ts';
import type { Heap } from '../kernels/heap.ts';
import { type Coding, modelMatrix } from './model-matrix.ts';

const WORTH_PREFETCHING = 2 ** 24;
/** A larger table stays outside the heap, and leaves all its addresses to the model. */
const MOST_BYTES = 2 ** 31;

/**
 * Where a table's numbers are read to: side by side in the heap, so that a model's last design matrix can take their
 * place. That halves the memory, and in a virtual machine getting fresh pages can take longer than the whole fit.
 */
export class TableSpace {
  private block?: Columns;
  private taken = 0;
  /** The heap's size when the block was its last array. */
  private end = 0;
  private overwritten = false;

  constructor(private readonly heap: Heap) {}

  get bytes(): number {
    return this.block?.data.byteLength ?? 0;
  }

  /** Zeros for one of a table's `columns`. */
  doubles(rows: number, columns: number): Float64Array {
    const { heap } = this;
    if (!this.block && 8 * rows * columns <= MOST_BYTES) {
      this.block = allocateColumns(heap, rows, columns);
      this.end = heap.bytes;
      if (this.bytes >= WORTH_PREFETCHING && availableParallelism() > 1) heap.prefetch(this.block.data);
    }
    if (this.block?.rows !== rows || this.taken === this.block.cols) return new Float64Array(rows);
    return column(this.block, this.taken++);
  }

  /** The table, which throws if it is read once a design has taken its place. */
  guard(table: Table): Table {
    const whileIntact =
      <T>(read: (name: string) => T) =>
      (name: string) => {
        if (this.overwritten) throw new Error('The table was read after a design took its place.');
        return read(name);
      };
    return { ...table, column: whileIntact(table.column), stored: whileIntact(table.stored) };
  }

  /** Makes room for a design with more columns than the table, which is possible until the heap is next used. */
  widen(coding: Coding, table: Table): void {
    const block = this.blockFor(table);
    const more = block ? coding.columns.length - block.cols : 0;
    if (!block || more <= 0 || this.heap.bytes !== this.end) return;
    this.block = { ...block, cols: block.cols + more, data: this.heap.extend(block.data, more * block.stride) };
  }

  /**
   * The design matrix, in the table's place if it fits. Either way the table is then at an end, and so is every array
   * that came from it: first copy what is still needed.
   */
  overwrite(coding: Coding, table: Table): Columns {
    const block = this.blockFor(table);
    const cols = coding.columns.length;
    const x =
      block && cols <= block.cols
        ? this.fill(coding, this.settled(table), {
            rows: table.rows,
            cols,
            stride: block.stride,
            data: block.data.subarray(0, block.stride * cols + 16),
          })
        : modelMatrix(this.heap, coding, table);
    this.overwritten = true;
    return x;
  }

  /** A design of few of the rows would be mostly gaps. */
  private blockFor({ rows }: Table): Columns | undefined {
    return this.block && rows <= this.block.rows && rows >= 0.75 * this.block.rows ? this.block : undefined;
  }

  /** The same table, with no row stored before its place, where the design would reach it too soon. */
  private settled(table: Table): Table {
    const early = new Map<Int32Array, boolean>();
    const moved: [string, Column][] = [];
    let spare: Float64Array | undefined;
    for (const name of table.names) {
      const { column: own, rows } = table.stored(name);
      if (!rows || own.kind === 'factor' || !(own.values.buffer instanceof SharedArrayBuffer)) continue;
      early.set(rows, early.get(rows) ?? rows.some((row, i) => row < i));
      if (!early.get(rows)) continue;
      spare = gather(own.values, rows, spare);
      own.values.set(spare);
      moved.push([name, { ...own, values: own.values.subarray(0, table.rows) }]);
    }
    return withColumns(table, tableOf(table.rows, moved));
  }

  private fill(coding: Coding, table: Table, x: Columns): Columns {
    const { heap } = this;
    heap.borrow(() => {
      const buffer = allocateColumns(heap, Math.min(x.rows, SLICE_ROWS), x.cols);
      forEachSlice(table, (slice, from) => {
        const part = modelMatrix(heap, coding, slice, rowRange(buffer, 0, slice.rows));
        for (let j = 0; j < x.cols; j++) column(x, j).set(column(part, j), from);
      });
    });
    for (let j = 0; j < x.cols; j++) x.data.fill(0, j * x.stride + x.rows, (j + 1) * x.stride);
    x.data.fill(0, x.cols * x.stride);
    return x;
  }
}

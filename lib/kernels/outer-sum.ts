import { Matrix } from 'ml-matrix';
import { zeros } from './arrays.ts';
import { addCrossProduct, type Columns, fromLowerTriangle, TILE, zeroColumns } from './columns.ts';

/** Σ weight a b', gathered into tiles for the kernel. Without a `width` it is Σ weight a a', in half the time. */
export class OuterSum {
  readonly total: Float64Array;
  private readonly left: Columns;
  private readonly right: Columns;
  private readonly weights: Float64Array;
  private filled = 0;

  constructor(height: number, width?: number) {
    this.total = zeros(height * (width ?? height));
    this.left = zeroColumns(TILE, height);
    this.right = width === undefined ? this.left : zeroColumns(TILE, width);
    this.weights = zeros(TILE);
  }

  add(weight: number, a: Float64Array, b?: Float64Array): void {
    const { left, right, filled } = this;
    for (let j = 0; j < left.cols; j++) left.data[j * left.stride + filled] = a[j];
    for (let j = 0; b && j < right.cols; j++) right.data[j * right.stride + filled] = b[j];
    this.weights[this.filled++] = weight;
    if (this.filled === TILE) this.flush();
  }

  /** The sum so far, after which it starts again. */
  take(): Matrix {
    this.flush();
    const { left, right, total } = this;
    const sum = left === right ? fromLowerTriangle(total, left.cols) : Matrix.from1DArray(left.cols, right.cols, total);
    for (const space of [total, left.data, right.data]) space.fill(0);
    return sum;
  }

  private flush(): void {
    addCrossProduct(this.left, this.right, this.weights.fill(0, this.filled), this.total);
    this.filled = 0;
  }
}

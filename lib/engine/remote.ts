import { CapacityError } from '../errors.ts';
import { decode, encode } from './codec.ts';
import { definedAs, defineTask, type Keeper, type Pass, type Stored, type Task, withScratch } from './pass.ts';

// A thread's part in a pass or task whose blocks are objects in a bucket. The thread itself never fetches or stores one.

/** Lays the blocks that it is given end to end, as the bytes of the object that `place` is to be. */
export class Parcel implements Keeper {
  readonly pieces: Uint8Array[] = [];
  private end = 0;

  constructor(
    readonly place: string,
    private readonly mostBytes = Number.POSITIVE_INFINITY,
  ) {}

  keep<Block>(block: Block): Stored<Block> {
    const start = this.end;
    for (const piece of encode(block)) {
      // A copy, since the block may lie in memory that is about to be used again.
      this.pieces.push(new Uint8Array(piece));
      this.end += piece.length;
    }
    if (this.end > this.mostBytes)
      throw new CapacityError(
        'function-too-small',
        `One range of the rows takes over ${Math.floor(this.mostBytes / 2 ** 20)} MB, which is all that a function has for it.`,
        "Text that is gzipped, or has line breaks within cells, cannot be divided: write it as Parquet. Or use fewer columns, or raise the construct's memorySize.",
      );
    return { place: this.place, start, length: this.end - start };
  }
}

/** A pass or task by its name, with its arguments. */
export interface Named {
  name: string;
  args: unknown;
}

export interface Delivered {
  output: unknown;
  /** The blocks that were kept, to be stored before the output is used. */
  kept: Pick<Parcel, 'place' | 'pieces'>;
}

const delivered = (output: unknown, { place, pieces }: Parcel): Delivered => ({ output, kept: { place, pieces } });

export const remoteBlock = defineTask(
  'remote/block',
  ({ bytes, index, place }: { bytes: Uint8Array; index: number; place: string }, { name, args }: Named) => {
    const pass = definedAs<Pass<unknown, unknown, unknown>>(name);
    const parcel = new Parcel(place);
    const keep: Keeper['keep'] = (block) => parcel.keep(block);
    return delivered(
      withScratch(() => pass.run(decode(bytes), args, { keep, index })),
      parcel,
    );
  },
);

export const remoteItem = defineTask(
  'remote/item',
  async (
    { item, place, mostBytes }: { item: unknown; place: string; mostBytes: number },
    { name, args }: Named,
    tools,
  ) => {
    const task = definedAs<Task<unknown, unknown, unknown>>(name);
    const parcel = new Parcel(place, mostBytes);
    return delivered(
      await task.run(item, args, { ...tools, room: undefined, keep: (block) => parcel.keep(block) }),
      parcel,
    );
  },
);

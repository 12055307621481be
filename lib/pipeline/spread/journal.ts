import { randomUUID } from 'node:crypto';
import { mapArrays } from '../../engine/codec.ts';
import { addTo, type Engine, type Pass, passesInMemory, type Stored, spansOf, type Task } from '../../engine/pass.ts';
import { Parcel } from '../../engine/remote.ts';
import { Heap } from '../../kernels/heap.ts';
import type { Failure } from '../../report/files.ts';
import { errorOf, type Order } from './call.ts';

/** An order, with the blocks that the analysis itself kept since the one before. */
export interface Question extends Order {
  kept: Stored<unknown>[];
}

/** What came of a question: a pass's total, or a task's outputs up to any fault. */
export interface Answer extends Pick<Question, 'name' | 'kept'> {
  units: number;
  outputs: unknown[];
  failure?: Failure;
}

/** Ends a replay at the first question that the journal cannot answer. */
class Suspended extends Error {}

/**
 * An engine that computes nothing. An analysis is run against it from the start, and since that asks the same
 * questions in the same order every time, each gets the answer recorded for it. So a solver needs no saved state.
 */
export class JournalEngine implements Engine {
  /** Where the replay stopped. Every later question stops too, in case the analysis caught the first. */
  question?: Question;
  /** The blocks kept since the last answer. They must be stored before the question is put. */
  readonly parcel: Parcel;
  private kept: Stored<unknown>[] = [];
  private answered = 0;

  constructor(
    private readonly answers: readonly Answer[],
    prefix: string,
  ) {
    this.parcel = new Parcel(prefix + randomUUID());
  }

  keep<Block>(block: Block): Stored<Block> {
    const stored = this.answers[this.answered]?.kept[this.kept.length] ?? this.parcel.keep(block);
    this.kept.push(stored);
    return stored as Stored<Block>;
  }

  sum<Block, Args, Sums>(
    pass: Pass<Block, Args, Sums>,
    blocks: readonly Stored<Block>[],
    args: Args,
    zero?: Sums,
  ): Sums {
    // Its rows are in this function's heap, and cost less to sum at each replay than to send.
    if (pass.resident) return passesInMemory.sum(pass, blocks, args, zero);
    const { outputs, failure } = this.ask({ kind: 'pass', name: pass.name, units: spansOf(blocks), args });
    if (failure) throw errorOf(failure);
    return addTo(pass, zero, outputs[0] as Sums);
  }

  async each<Item, Args, Output>(
    { name }: Task<Item, Args, Output>,
    items: readonly Item[],
    args: Args,
    take: (output: Output, index: number) => void | Promise<void>,
  ): Promise<void> {
    if (items.length === 0) return;
    const { outputs, failure } = this.ask({ kind: 'task', name, units: items, args });
    for (const [index, output] of outputs.entries()) await take(output as Output, index);
    if (failure) throw errorOf(failure);
  }

  private ask(order: Order): Answer {
    const answer = this.answers[this.answered];
    if (!answer) {
      // Arrays in a heap are cleared as the analysis unwinds.
      const args = mapArrays(order.args, (array) => (Heap.holds(array) ? array.slice() : array));
      this.question ??= { ...order, args, kept: [...this.kept] };
      throw new Suspended();
    }
    if (answer.name !== order.name || answer.units !== order.units.length || answer.kept.length !== this.kept.length)
      throw new Error(`The analysis asked for ${order.name}, where it had asked for ${answer.name}.`);
    this.answered++;
    this.kept = [];
    return answer;
  }
}

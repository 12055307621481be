import { closest, distance } from 'fastest-levenshtein';

/** A failure that the user's input caused. Trying again cannot help, so it is never retried. */
export abstract class LacunaError extends Error {
  /** The command's exit status. */
  abstract readonly status: 2 | 3;

  /**
   * @param code Stable and free of user data, so that it may be logged.
   * @param message The cause, naming the column, term or key. It may quote data, so it is never logged.
   * @param hint The remedy.
   */
  constructor(
    readonly code: string,
    message: string,
    readonly hint: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The job or the data is wrong. */
export class InputError extends LacunaError {
  override readonly name = 'InputError';
  readonly status = 2;
}

/** Summaries that the job needs have not come. In a bucket that is a state to wait in, and elsewhere an error. */
export class AwaitedInputError extends InputError {}

/** The job is sound, but too large for the function that it was given to. It can be run again in a larger one. */
export class CapacityError extends InputError {}

/** The input is well formed but gives no estimate: separation, or no convergence. */
export class EstimationError extends LacunaError {
  override readonly name = 'EstimationError';
  readonly status = 3;
}

/** User text for a message: in quotes, and cut short. */
export function quote(text: string | number | boolean): string {
  const whole = String(text);
  return `"${whole.length > 80 ? `${whole.slice(0, 77)}...` : whole}"`;
}

export function quoteAll(items: Iterable<string | number | boolean>, most = 8): string {
  const all = [...items];
  const shown = all.slice(0, most).map(quote).join(', ');
  return all.length > most ? `${shown} and ${all.length - most} more` : shown;
}

export function plural(count: number, noun: string): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}

/** The hint for a name that is not among `known`: the nearest one if it is close, and otherwise the choices. */
export function suggest(name: string, known: readonly string[]): string {
  if (known.length === 0) return 'There is nothing to choose from here.';
  const folded = known.map((candidate) => candidate.toLowerCase());
  const typed = name.toLowerCase().slice(0, 200);
  const nearest = closest(typed, folded);
  return distance(typed, nearest) <= Math.max(2, typed.length / 3)
    ? `Did you mean ${quote(known[folded.indexOf(nearest)])}?`
    : `Use one of ${quoteAll(known, 20)}.`;
}

/** A run that ended for a known reason outside its input, such as an aborted execution. */
export class Breakdown extends Error {
  override readonly name = 'Breakdown';
  readonly status = 1;

  constructor(
    readonly code: string,
    message: string,
    readonly hint: string,
  ) {
    super(message);
  }
}

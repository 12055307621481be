import { Breakdown, LacunaError } from '../errors.ts';
import { printable } from '../report/terminal.ts';

/** A line for the person at the terminal. Results go to standard output, and this does not. */
export function say(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function sayFailure({ message, hint }: { message: string; hint: string }): void {
  say(`Error: ${message}`);
  say(`  ${hint}`);
}

/** Prints an error, with its stack only if its cause is unknown, and returns the exit status. */
export function reportError(error: unknown): number {
  if (error instanceof LacunaError || error instanceof Breakdown) {
    sayFailure(error);
    return error.status;
  }
  for (const line of String((error as Error | undefined)?.stack ?? error).split('\n')) say(line);
  return 1;
}

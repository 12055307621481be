import { asFactor, fewValues, levelName, onLevels, usedLevels } from '../data/factor.ts';
import type { Ledger } from '../data/ledger.ts';
import type { Column, Table } from '../data/table.ts';
import { InputError, quote, quoteAll } from '../errors.ts';
import { allZeroOrOne, summarise } from '../kernels/summary.ts';
import { evaluate, numbers } from './evaluate.ts';
import { plainEvent } from './event-words.ts';
import type { Formula } from './formula.ts';
import { learnFromTable } from './learn.ts';
import { columnsIn, deparse, type Expression, isCall } from './syntax.ts';

/** An outcome or indicator as 0 and 1: from 0/1, a boolean, or two texts. `factors` says which is the event, or else their words do. */
export function indicator(value: Column, label: string, ledger: Ledger): Float64Array {
  if (value.kind !== 'factor') {
    if (allZeroOrOne(summarise(value.values))) {
      const [nonEvent, event] = [0, 1].map((code) => levelName(value.kind, code));
      ledger.outcomes.set(label, { event, nonEvent });
      return value.values;
    }
  } else {
    const levels = value.levels.length === 2 ? value.levels : usedLevels(value);
    if (levels.length === 2) {
      const place = value.fromJob ? 1 : plainEvent(levels);
      const [nonEvent, event] = place === 0 ? levels.toReversed() : levels;
      if (place === undefined) {
        ledger.doubt(
          'event-level',
          `${quote(event)} is taken as the event of ${quote(label)} because it ${value.declared ? 'is stored' : 'sorts'} after ${quote(nonEvent)}. If that is the wrong way round, so is every estimate: list the levels under "factors", the event second.`,
        );
      }
      ledger.outcomes.set(label, { event, nonEvent });
      return Float64Array.from(onLevels(value, [nonEvent, event]).codes, (code) => (code < 0 ? Number.NaN : code));
    }
  }
  throw new InputError(
    'not-binary',
    `${quote(label)} must be 0/1, true/false or a factor with two levels, but it has the values ${quoteAll(usedLevels(asFactor(value)))}.`,
    'List its two levels under "factors", the event second, and any codes for unknown under "missing". To take one of several values as the event, write a condition, such as status == 2.',
  );
}

export function outcomeLabel(formula: Formula): string {
  const response = formula.response as Expression;
  return deparse(response.kind === 'call' ? { ...response, prefix: undefined } : response);
}

export function outcomeColumns(formula: Formula): string[] {
  return columnsIn(formula.response as Expression);
}

/** Which value of a formula's outcome was read as the event. */
export function eventOf(formula: Formula, ledger: Ledger) {
  const { response } = formula;
  const status = response && isCall(response, 'Surv') ? survivalParts(formula).status : response;
  return status && ledger.outcomes.get(deparse(status));
}

export function binaryResponse(formula: Formula, table: Table, ledger: Ledger): Float64Array {
  learnFromTable([formula.response as Expression], table);
  return indicator(evaluate(formula.response as Expression, table), outcomeLabel(formula), ledger);
}

export interface Survival {
  /** Without it, everyone is at risk from the start. */
  entry?: Float64Array;
  exit: Float64Array;
  event: Float64Array;
}

/** The arguments of a formula's Surv(). */
export function survivalParts(formula: Formula): { entry?: Expression; exit: Expression; status: Expression } {
  const response = formula.response as Expression;
  const given = isCall(response, 'Surv') ? response.args : [];
  const type = given.find(({ name }) => name === 'type')?.value;
  const args = given.filter(({ name }) => name !== 'type');
  const [names, kind] = args.length === 2 ? [['time', 'event'], 'right'] : [['time', 'time2', 'event'], 'counting'];
  if (type && !(type.kind === 'string' && type.value === kind))
    throw new InputError(
      'formula',
      `${formula.key} has the outcome ${quote(deparse(response))}, of a type that cannot be fitted.`,
      'Follow-up may be censored on the right and start late: write Surv(time, event) or Surv(entry, exit, event).',
    );
  const unnamed = args.filter(({ name }) => !name);
  const matched = names.map((own) => (args.find(({ name }) => name === own) ?? unnamed.shift())?.value);
  const [status, exit, entry] = matched.toReversed();
  if (!status || !exit || args.length !== names.length || matched.includes(undefined)) {
    throw new InputError(
      'formula',
      `${formula.key} has the outcome ${quote(deparse(response))}, where a Cox model needs follow-up.`,
      'Write Surv(time, event) or Surv(entry, exit, event).',
    );
  }
  return { entry, exit, status };
}

/** As `indicator`, and also R's status of 1 and 2. */
export function statusIndicator(value: Column, label: string, ledger: Ledger): Float64Array {
  const seen =
    value.kind === 'number' && !allZeroOrOne(summarise(value.values)) ? fewValues(value.values, 2)?.join() : undefined;
  if (seen !== '1,2' && seen !== '2') return indicator(value, label, ledger);
  ledger.warn('event-level', `${quote(label)} is coded 1 and 2. As in R, 2 is taken as the event and 1 as censored.`);
  return indicator({ ...onLevels(asFactor(value), ['1', '2']), fromJob: true }, label, ledger);
}

export function survivalResponse(formula: Formula, table: Table, ledger: Ledger): Survival {
  const { entry, exit, status } = survivalParts(formula);
  learnFromTable([formula.response as Expression, ...formula.strata], table);
  const event = statusIndicator(evaluate(status, table), deparse(status), ledger);
  return { entry: entry && numbers(entry, table), exit: numbers(exit, table), event };
}

export function oneOutcome(formula: Formula, lacking: string): InputError {
  return new InputError(
    'constant-outcome',
    `The outcome ${quote(outcomeLabel(formula))} has no ${lacking} in the rows used.`,
    'Check its coding, and which rows were left out for missing values.',
  );
}

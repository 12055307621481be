import { expect } from 'vitest';
import { LacunaError } from '../../lib/errors.ts';
import { estimates, stdErrors, terms } from './fit.ts';

/** Expects each number to be within `tolerance` times its scale of the one expected. */
export function expectNear(actual, expected, tolerance, scales = expected.map(() => 1)) {
  expect(actual).toHaveLength(expected.length);
  const gaps = Array.from(expected, (value, j) => Math.abs(actual[j] - value) / Math.abs(scales[j]));
  expect(Math.max(...gaps), `${[...actual]} against ${[...expected]}`).toBeLessThanOrEqual(tolerance);
}

/** Expects two results to have the same terms, estimates and standard errors, to within a share of the last. */
export function expectSameFit(actual, expected, tolerance = 1e-7) {
  expect(terms(actual)).toEqual(terms(expected));
  expectNear(estimates(actual), estimates(expected), tolerance, stdErrors(expected));
  expectNear(stdErrors(actual), stdErrors(expected), tolerance, stdErrors(expected));
}

/** Expects an error that the input caused, with this code, a remedy, and each of the texts in its message or remedy. */
export async function expectRefusal(promise, code, ...texts) {
  const error = await promise.then(
    () => expect.fail(`It was accepted, where "${code}" was expected.`),
    (caught) => caught,
  );
  if (!(error instanceof LacunaError)) throw error;
  expect(error.code, error.message).toBe(code);
  expect(error.hint).not.toBe('');
  for (const text of texts) expect(`${error.message} ${error.hint}`).toContain(text);
  return error;
}

/** Whether the work gave an answer. It may refuse its input, but anything else that it throws would be status 1. */
export async function answersOrRefuses(work) {
  try {
    await work();
    return true;
  } catch (error) {
    if (error instanceof LacunaError) return false;
    throw error;
  }
}

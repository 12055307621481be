import { expect } from 'vitest';

/** The status of `FOLDER/NAME`, and its run's result or error. */
export async function ending(stack, target) {
  const status = await stack.json(`results/${target}/status.json`);
  const file = (name) => stack.json(`results/${target}/${status?.run}/${name}`);
  return { status, result: await file('result.json'), error: await file('error.json') };
}

/** Expects the target's status to point at the result for the 2 × 2 table with this odds ratio. */
export async function expectOddsRatio(stack, target, oddsRatio) {
  const { status, result, error } = await ending(stack, target);
  expect(status).toMatchObject({ state: 'succeeded' });
  expect(error).toBeUndefined();
  expect(result.coefficients[1].estimate).toBeCloseTo(Math.log(oddsRatio), 9);
  return result;
}

export const announced = (cloud) =>
  cloud.events.map((event) => `${event['detail-type']} ${event.detail.folder}/${event.detail.name}`);
export const invoked = (cloud, step) => cloud.invocations.filter((invocation) => invocation.step === step).length;
export const resultKeys = async (stack, folder) =>
  (await stack.keys(`results/${folder}/`)).filter((key) => key.endsWith('/result.json'));

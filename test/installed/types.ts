// Compiled against the installed package's declarations.
import { fit as fitJob, type Job, LacunaError, type Result } from 'lacuna';

const job: Job = { model: { type: 'logistic', formula: 'y ~ x' } };
const result: Result = await fitJob(job, new Uint8Array());
export const estimate: number = result.coefficients[0].estimate;
export const hintOf = (error: unknown) => (error instanceof LacunaError ? error.hint : undefined);

// @ts-expect-error: there is no such model
export const wrong: Job = { model: { type: 'logit', formula: 'y ~ x' } };

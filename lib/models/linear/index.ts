import * as z from 'zod';
import { defineGlm } from '../../inference/glm/index.ts';
import { regressionKeys, regressionModel } from '../common/regression.ts';

export const linearSchema = z.strictObject({ type: z.literal('linear'), ...regressionKeys });

/** Σ w (y − η) x = 0, where η = x'β + offset. */
export const linearGlm = defineGlm({
  name: 'linear',
  outcome: 'measurement',
  link: (mean) => mean,
  terms({ y, eta }, { logLikelihood, residual, curvature }) {
    for (let i = 0; i < y.length; i++) {
      residual[i] = y[i] - eta[i];
      curvature[i] = 1;
      logLikelihood[i] = -(residual[i] * residual[i]) / 2;
    }
  },
});

export const linear = regressionModel<z.output<typeof linearSchema>>(linearGlm);

import * as z from 'zod';
import { defineGlm } from '../../inference/glm/index.ts';
import { regressionKeys, regressionModel } from '../common/regression.ts';

export const poissonSchema = z.strictObject({ type: z.literal('poisson'), ...regressionKeys });

/** Σ w (y − μ) x = 0, where μ = exp(x'β + offset). */
export const poissonGlm = defineGlm({
  name: 'poisson',
  outcome: 'count',
  link: Math.log,
  terms({ y, eta }, { logLikelihood, residual, curvature }, { exp }) {
    const mu = exp(eta);
    for (let i = 0; i < y.length; i++) {
      residual[i] = y[i] - mu[i];
      curvature[i] = mu[i];
      logLikelihood[i] = y[i] * eta[i] - mu[i];
    }
  },
});

export const poisson = regressionModel<z.output<typeof poissonSchema>>(poissonGlm);

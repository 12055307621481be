import { defineGlm } from '../../inference/glm/index.ts';

/** Σ w (y − p) x = 0, where p = expit(x'β + offset). */
export const logisticGlm = defineGlm({
  name: 'logistic',
  outcome: 'binary',
  link: (mean) => Math.log(mean / (1 - mean)),
  terms({ y, eta }, { logLikelihood, residual, curvature }, { expit, log }) {
    const { p, q } = expit(eta);
    for (let i = 0; i < y.length; i++) {
      // y − p, in a form that keeps its digits as p nears 1.
      residual[i] = y[i] * q[i] - (1 - y[i]) * p[i];
      curvature[i] = p[i] * q[i];
      logLikelihood[i] = y[i] * p[i] + (1 - y[i]) * q[i];
    }
    logLikelihood.set(log(logLikelihood));
  },
});

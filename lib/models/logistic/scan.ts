import type { BlockDesign } from '../../design/design.ts';
import type { Roles } from '../../design/selection.ts';
import { passesInMemory } from '../../engine/pass.ts';
import { InputError } from '../../errors.ts';
import type { WarmStart } from '../../inference/broyden.ts';
import { expit } from '../../math/distributions.ts';
import { dot } from '../../math/linear.ts';
import {
  designWith,
  type FlatDesign,
  flatten,
  locator,
  refitLast,
  requireIndependentRows,
  scoreTest,
  whitener,
} from '../common/scan.ts';
import type { Scannable, Scorer } from '../scannable.ts';
import { firthEquations } from './firth.ts';

// U = Σ g (y − p), I_gφ = Σ g p(1 − p) x and I_gg = Σ g² p(1 − p).

interface LogisticNull {
  flat: FlatDesign;
  warmStart: WarmStart;
}

function scorer({ flat, warmStart }: LogisticNull): Scorer {
  const p = warmStart.estimate.length;
  const [whiten, locate, x] = [whitener(warmStart.inverse), locator(flat), new Float64Array(p)];
  return {
    linear: 1 + p,
    quadratic: 1,
    fill(person, { linear, quadratic }) {
      const [{ variables, y, offset }, i] = locate(person);
      for (let j = 0; j < p; j++) x[j] = variables[j][i];
      const fitted = expit(dot(x, warmStart.estimate) + (offset ? offset[i] : 0));
      linear[0] = y[i] - fitted;
      quadratic[0] = fitted * (1 - fitted);
      for (let j = 0; j < p; j++) linear[1 + j] = quadratic[0] * dot(whiten[j], x);
    },
    test: (products) => scoreTest(products),
    refit: (g, scored) => refitLast(firthEquations(passesInMemory, designWith(flat, g)), warmStart.estimate, scored),
  };
}

export const logisticScan: Scannable<
  Roles & { penalty?: string },
  { design: BlockDesign; warmStart: WarmStart },
  LogisticNull
> = {
  minCarriers: 20,
  check(spec, fixed) {
    requireIndependentRows(spec, fixed);
    if (spec.penalty)
      throw new InputError(
        'bad-scan',
        'A scan cannot use model.penalty: its score test starts from the fit without a penalty.',
        'Remove "penalty". Hits are refitted by Firth\'s method anyway.',
      );
  },
  nullModel: ({ state: { design, warmStart }, passes }) => ({
    contrasts: ['variant'],
    otherTests: [],
    data: { flat: flatten(passes, design), warmStart },
  }),
  scorer,
};

import type { SurvivalBlock } from '../../design/blocks.ts';
import type { Slots } from '../../design/event-times.ts';
import type { Roles } from '../../design/selection.ts';
import { passesInMemory } from '../../engine/pass.ts';
import type { WarmStart } from '../../inference/broyden.ts';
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
import type { Carriers, Scannable, Scorer } from '../scannable.ts';
import { accumulate } from './hazards.ts';
import { type CoxProblem, partialLikelihood, riskSetsAt } from './partial-likelihood.ts';

// U = Σ g × the martingale residual, and I_gφ = Σ g (expected × x − risk ∫ x̄ dΛ). I_gg is Σ g² × expected, less the
// squares of g's own means over the risk sets: the one part that is no product with a fixed column.

interface CoxNull {
  flat: FlatDesign<SurvivalBlock>;
  slots: Slots;
  efron: boolean;
  warmStart: WarmStart;
}

/** What each slot contributes at the fit without the variant. */
function slotTerms({ flat, slots, efron, warmStart }: CoxNull) {
  const design = designWith(flat);
  const [p, count] = [warmStart.estimate.length, slots.times.length];
  const at = { expansion: design.expansion, points: [warmStart.estimate], level: flat.means.offset };
  const [square, tiedSquare, bothTiedSquare] = [0, 1, 2].map(() => new Float64Array(count));
  const [integral, spared] = [0, 1].map(() => new Float64Array(count * p));
  const hazards = riskSetsAt(passesInMemory, { design, slots, efron }, at).sweep((time, mean, tied) => {
    const { slot, risk } = time;
    square[slot] = time.square / risk ** 2;
    tiedSquare[slot] = time.tiedSquare / risk ** 2;
    bothTiedSquare[slot] = time.bothTiedSquare / risk ** 2;
    for (let j = 0; j < p; j++) {
      integral[slot * p + j] = (time.square * mean[j] - time.tiedSquare * tied[j]) / risk;
      spared[slot * p + j] = (time.tiedSquare * mean[j] - time.bothTiedSquare * tied[j]) / risk;
    }
  });
  accumulate(slots.opening, integral, p);
  // The scorer outlasts the working memory that it is made in.
  const kept = { cumulative: hazards.cumulative.slice(), spared: hazards.spared.slice() };
  return { hazards: kept, square, tiedSquare, bothTiedSquare, integral, spared };
}

/** Each person's risk, event and slots. Slot 0 opens a stratum, so it serves for all who are at risk from the start. */
function peopleOf({ flat, warmStart }: CoxNull) {
  const [risk, event] = [0, 1].map(() => new Float64Array(flat.rows));
  const [entry, exit] = [0, 1].map(() => new Int32Array(flat.rows));
  let person = 0;
  for (const { rows, variables, y, offset, riskSets } of flat.blocks) {
    for (let i = 0; i < rows; i++, person++) {
      let eta = offset ? offset[i] - flat.means.offset : 0;
      for (let j = 0; j < variables.length; j++) eta += variables[j][i] * warmStart.estimate[j];
      risk[person] = Math.exp(eta);
      event[person] = y[i];
      exit[person] = riskSets.slots[riskSets.to[i]];
      entry[person] = riskSets.from ? riskSets.slots[riskSets.from[i]] : 0;
    }
  }
  return { risk, event, entry, exit };
}

function scorer(model: CoxNull): Scorer {
  const { flat, slots, efron, warmStart } = model;
  const { hazards, square, tiedSquare, bothTiedSquare, integral, spared } = slotTerms(model);
  const { risk, event, entry, exit } = peopleOf(model);
  const p = warmStart.estimate.length;
  const [whiten, locate, cross] = [whitener(warmStart.inverse), locator(flat), new Float64Array(p)];
  const [entering, ofEvents] = [0, 1].map(() => new Float64Array(slots.times.length));

  /** Σ over events of ((S₁ − f D₁)/(S₀ − f D₀))² for g. */
  function squaredMeans({ people, values }: Carriers): number {
    entering.fill(0);
    ofEvents.fill(0);
    for (let k = 0; k < people.length; k++) {
      const person = people[k];
      const weighted = risk[person] * values[k];
      entering[exit[person]] += weighted;
      ofEvents[exit[person]] += event[person] * weighted;
      if (entry[person] > 0) entering[entry[person]] -= weighted;
    }
    const { opening } = slots;
    let sum = 0;
    for (let stratum = 0; stratum + 1 < opening.length; stratum++) {
      for (let slot = opening[stratum + 1] - 1, atRisk = 0; slot > opening[stratum]; slot--) {
        const tied = ofEvents[slot];
        atRisk += entering[slot];
        sum += (square[slot] * atRisk - 2 * tiedSquare[slot] * tied) * atRisk + bothTiedSquare[slot] * tied * tied;
      }
    }
    return sum;
  }

  return {
    linear: 1 + p,
    quadratic: 1,
    fill(person, { linear, quadratic }) {
      const [{ variables }, i] = locate(person);
      const [from, to, y] = [entry[person], exit[person], event[person]];
      const expected = risk[person] * (hazards.cumulative[to] - hazards.cumulative[from] - y * hazards.spared[to]);
      for (let j = 0; j < p; j++) {
        const means = integral[to * p + j] - integral[from * p + j] - y * spared[to * p + j];
        cross[j] = expected * variables[j][i] - risk[person] * means;
      }
      linear[0] = y - expected;
      for (let j = 0; j < p; j++) linear[1 + j] = dot(whiten[j], cross);
      quadratic[0] = expected;
    },
    test: (products, carriers) => scoreTest(products, squaredMeans(carriers())),
    refit: (g, scored) =>
      refitLast(
        partialLikelihood(passesInMemory, { design: designWith(flat, g), slots, efron }),
        warmStart.estimate,
        scored,
      ),
  };
}

export const coxScan: Scannable<Roles, { problem: CoxProblem; warmStart: WarmStart }, CoxNull> = {
  minCarriers: 20,
  check: requireIndependentRows,
  nullModel: ({ state: { problem, warmStart }, passes }) => ({
    contrasts: ['variant'],
    otherTests: [],
    data: { flat: flatten(passes, problem.design), slots: problem.slots, efron: problem.efron, warmStart },
  }),
  scorer,
};

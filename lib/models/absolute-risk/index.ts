import type { Matrix } from 'ml-matrix';
import { gather, rowsWhere, takeRows } from '../../data/table.ts';
import type { Basis } from '../../design/conditioning.ts';
import { meanEventWeight, tallyWeights } from '../../design/weights.ts';
import { knownFlags } from '../../formula/missing.ts';
import { outcomeLabel } from '../../formula/response.ts';
import { oneAtATime } from '../../inference/bootstrap.ts';
import type { WarmStart } from '../../inference/broyden.ts';
import { type AuxiliaryFit, refit, refitAuxiliary } from '../../inference/refit.ts';
import { breadOf, modelVarianceOf } from '../../inference/sandwich.ts';
import { copyOf, zeros } from '../../kernels/arrays.ts';
import { type Columns, crossProduct, scatterRows } from '../../kernels/columns.ts';
import { times, total, truncatedInverse, type Vector } from '../../math/linear.ts';
import { buildDesign, countOutcome, factorsOf } from '../common/design.ts';
import { fitLogistic, fitted, logisticEquations } from '../common/logistic-fit.ts';
import { nuisanceOf } from '../common/nuisance.ts';
import type { Findings } from '../findings.ts';
import type { Model } from '../model.ts';
import { cellSums, describeCells, emptyCell, requireBothOutcomes } from '../sampling/cells.ts';
import { type Inclusion, inclusionByCell } from '../sampling/inclusion.ts';
import { resampleCells } from '../sampling/resample.ts';
import { readSampledRows } from '../sampling/sample.ts';
import { roleColumns } from '../sampling/spec.ts';
import { samplingInfluence, samplingUnits } from '../sampling/variance.ts';
import { judgeWeights } from '../sampling/weights.ts';
import { type Profile, profileRisks, readProfiles } from './profiles.ts';
import { fitResponse, type ResponseDesign, readResponse } from './response.ts';
import { formulasOf, type Spec } from './spec.ts';

/** Every sampled row, by cell. Those that are not `active` have R = 0, and zeros in X. */
interface Sampled {
  x: Columns;
  y: Float64Array;
  offset?: Float64Array;
  active: Uint8Array;
  inclusion: Inclusion;
  response?: ResponseDesign & { fit: AuxiliaryFit };
}

interface State extends Sampled {
  basis: Basis;
  warmStart: WarmStart;
  /** h/X = R (Y − p)/q of each row. */
  h: Float64Array;
}

/** A function from a sample and the response model's γ to q, and the rows weighted by R/(π q). It reuses its arrays. */
function weigher({ x, y, offset, active, response }: Sampled) {
  const [weights, q] = [zeros(x.rows), zeros(x.rows).fill(1)];
  return ({ count, probability: pi }: Inclusion, gamma?: Vector) => {
    if (response) fitted(response.rows, gamma as Vector, q);
    for (let i = 0; i < x.rows; i++) weights[i] = active[i] ? count[i] / (pi[i] * q[i]) : 0;
    return { rows: { x, y, offset, weights }, q };
  };
}

/** −HΩ⁻¹H', with H = Σ (1 − q) u Z', u = h/π and Ω = Σ q(1 − q) Z⊗2: what estimating q takes off the meat. */
function responseGain({ x, inclusion }: Sampled, z: Columns, h: Float64Array, q: Float64Array): Matrix {
  const { count, probability: pi } = inclusion;
  const H = crossProduct(x, z, copyOf(q.map((_, i) => (count[i] * (1 - q[i]) * h[i]) / pi[i])));
  const omega = crossProduct(z, z, copyOf(q.map((_, i) => count[i] * q[i] * (1 - q[i]))));
  return H.mmul(truncatedInverse(omega).solve(H.transpose())).neg();
}

/** Σ R (Y − p) X/(π q) = 0, on a case-control sample with known sampling fractions, in which not all responded. */
export const absoluteRisk: Model<Spec, State, Findings & { profiles: Profile[] }> = {
  inBlocks: true,
  columns(spec, available) {
    const { disease, response } = formulasOf(spec, available);
    return [...disease.columns, ...(response?.columns ?? []), ...spec.sampling.strata, ...roleColumns(spec)];
  },

  prepare(spec, inputs) {
    const { ledger } = inputs;
    const { disease, response } = formulasOf(spec, inputs.available);
    const sample = readSampledRows(inputs, { ...spec, formula: disease, others: response && [response] });
    const { table, cells, count } = sample;
    requireBothOutcomes(sample);
    ledger.count('sampled', total(count));
    const { active, design: responseDesign } = readResponse(
      response,
      sample,
      knownFlags(table, disease.covariateNeeds),
      ledger,
    );
    const silent = cellSums(cells, (i) => active[i]).indexOf(0);
    if (silent >= 0) throw emptyCell(sample.label(silent));

    const activeRows = rowsWhere(table.rows, (i) => active[i] === 1);
    const [respondents, outcome, people] = [
      takeRows(table, activeRows),
      gather(sample.y, activeRows),
      gather(count, activeRows),
    ];
    const { coding, basis, ...design } = buildDesign(disease, respondents, ledger);
    const [controls, cases] = tallyWeights(outcome, undefined, people).people;
    ledger.count('respondents', controls + cases);
    countOutcome(ledger, disease, cases, controls, coding.names.length);
    const profiles = readProfiles(spec.profiles, coding, respondents, ledger);
    const frequency = spec.frequency === undefined ? undefined : people;
    sample.examine({ coding, table: respondents, outcome, frequency, comparison: 'controls' });
    const [x, y] = [scatterRows(design.x, activeRows, table.rows), copyOf(sample.y)];
    const offset =
      design.offset &&
      scatterRows({ ...design.x, cols: 1, data: design.offset }, activeRows, table.rows).data.subarray(0, table.rows);

    const fit = () => {
      const inclusion = inclusionByCell(count, cells);
      const responding = responseDesign && {
        ...responseDesign,
        fit: fitResponse(inputs.passes, responseDesign, y, outcomeLabel(disease), ledger),
      };
      const sampled = { x, y, offset, active, inclusion, response: responding };
      const { rows, q } = weigher(sampled)(inclusion, responding?.fit.estimate);
      const { warmStart, estimate, iterations } = fitLogistic(
        rows,
        basis,
        'the model',
        controls + cases,
        inputs.passes,
      );
      const h = fitted(rows, warmStart.estimate, zeros(x.rows)).map((p, i) => (active[i] ? (y[i] - p) / q[i] : 0));
      const extraMeat = responding && responseGain(sampled, responding.rows.x, h, q).to2DArray();
      const weights = tallyWeights(
        y,
        rows.weights.map((weight, i) => weight / count[i]),
        count,
      );
      const nuisance = responding
        ? nuisanceOf('response', responding.basis.names, times(responding.basis.transform, responding.fit.estimate))
        : [];
      return {
        spec: { ...spec, formula: disease.text },
        terms: coding.names,
        estimate,
        sandwich: { units: samplingUnits(x.rows), bread: breadOf(basis.transform, warmStart), extraMeat },
        modelVariance: modelVarianceOf(basis.transform, warmStart, false, meanEventWeight(weights)),
        iterations,
        n: controls + cases,
        factors: factorsOf(coding),
        state: { ...sampled, basis, warmStart, h },
        notes: {
          tests: [],
          nuisance,
          sampling: describeCells(sample),
          weights: judgeWeights(weights, ledger),
          profiles,
        },
      };
    };
    return { terms: coding.names, used: sample.used, fit };
  },

  // Σ u⊗2 − Σ_cells (1 − π)/n (Σ u)⊗2 is the two-phase meat D(h, h) with h = π u.
  influence: ({ x, h, inclusion }) =>
    samplingInfluence(inclusion, inclusion.cells.fixedSize ? 'cells' : 'none', [{ x, h }]),

  replicator(state, fragile) {
    const { x, inclusion, response, basis, warmStart } = state;
    const [weigh, weights] = [weigher(state), zeros(x.rows)];
    const refitResponse = (
      { rows, known, basis: { scale }, fit }: NonNullable<State['response']>,
      { count }: Inclusion,
    ) => {
      for (let i = 0; i < x.rows; i++) weights[i] = known[i] * count[i];
      return refitAuxiliary(logisticEquations({ ...rows, weights }, scale), fit);
    };
    return oneAtATime((random) => {
      const drawn = resampleCells(random, inclusion);
      const gamma = response && refitResponse(response, drawn);
      if (response && !gamma) return undefined;
      const root = refit(logisticEquations(weigh(drawn, gamma).rows, basis.scale), { ...warmStart, fragile });
      return root && times(basis.transform, root);
    });
  },

  findings: ({ profiles, ...findings }, inference) => ({ ...findings, ...profileRisks(profiles, inference) }),
};

import * as z from 'zod';

// What models add to a result. The schemas are the source of both the types and the published JSON Schema.
// A run needs only the types, so it starts sooner if nothing else is imported from here.

const count = z.number();
const limits = { stdError: z.number(), confLow: z.number(), confHigh: z.number() };
const interval = { estimate: z.number(), ...limits };
const termInterval = z.object({ term: z.string(), ...interval });
const chiSquare = { statistic: z.number(), df: count, pValue: z.number() };
export const bootstrapLimits = z.object(limits);

const risk = z.object({ profile: z.string(), ...interval, bootstrap: bootstrapLimits.optional() });

export const coefficientSchema = z.object({
  term: z.string(),
  estimate: z.number(),
  stdError: z.number(),
  statistic: z.number(),
  pValue: z.number(),
  confLow: z.number(),
  confHigh: z.number(),
  modelStdError: z.number().optional(),
  bootstrap: bootstrapLimits.optional(),
});

export const findingsSchema = z.object({
  tests: z.array(
    z.object({
      name: z.string(),
      term: z.string().optional(),
      trait: z.string().optional(),
      ...chiSquare,
      denominatorDf: count.optional().describe('Where the p-value is that of statistic / df under F.'),
    }),
  ),
  nuisance: z.array(
    z.object({ model: z.string(), term: z.string(), estimate: z.number(), stdError: z.number().optional() }),
  ),
  sampling: z.array(z.object({ cell: z.string(), sampled: count, probability: z.number() })).optional(),
  weights: z.object({ min: z.number(), max: z.number(), effectiveCases: count, effectiveControls: count }).optional(),
  risks: z.array(risk).optional(),
  riskDifferences: z.array(risk).optional(),
  subtypes: z
    .array(
      z.object({
        subtype: z.string(),
        traits: z.record(z.string(), z.string()),
        cases: count.optional().describe('Those with every trait known. Summaries do not give it.'),
        effects: z.array(termInterval),
      }),
    )
    .optional(),
  missingPatterns: z.array(z.object({ missing: z.array(z.string()), cases: count })).optional(),
  withoutSummaries: z.array(termInterval).optional().describe('With external: the estimates from the own rows alone.'),
  sites: z
    .array(
      z.object({
        site: z.string(),
        n: count,
        formula: z.string(),
        variance: z.enum(['covariance', 'stdError', 'n']),
        coefficients: z.array(termInterval),
        ownRows: z.array(termInterval).optional().describe("With external: the site's model, fitted to the own rows."),
        disagreement: z.object(chiSquare).optional(),
        leaveOut: z.object({ coefficients: z.array(termInterval), test: z.object(chiSquare).optional() }).optional(),
      }),
    )
    .optional(),
  heterogeneity: z
    .array(
      z.object({
        term: z.string(),
        sites: count,
        q: z.number(),
        i2: z.number(),
        tau2: z.number().optional(),
        predictionLow: z.number().optional().describe('With predictionHigh, the limits for the effect at a new site.'),
        predictionHigh: z.number().optional(),
      }),
    )
    .optional(),
  sensitivity: z
    .array(
      z.object({
        between: z.array(z.string()).describe('Two columns whose correlation no summary can check.'),
        correlation: z.number().describe('In the reference sample.'),
        shifts: z
          .array(z.object({ term: z.string(), shift: z.number() }))
          .describe('How each estimate would move if that correlation were higher by 0.1.'),
      }),
    )
    .optional(),
});

export type Coefficient = z.output<typeof coefficientSchema>;
export type Findings = z.output<typeof findingsSchema>;
export type Nuisance = Findings['nuisance'];

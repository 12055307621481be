import * as z from 'zod';

const counts = z.record(z.string(), z.number());

/** What sharing and pooling add to a scan's result. */
const poolingResultShape = {
  shared: z
    .object({ minCount: z.number(), released: z.number(), keptBack: z.number() })
    .optional()
    .describe("How many rows are in the site's file to share, and how many have too few carriers to leave."),
  sites: z
    .array(
      z.object({
        site: z.string(),
        read: z.number(),
        pooled: z.number(),
        alone: z.number().describe('Of those pooled, the ones that no other site has.'),
        swapped: z.number(),
        flipped: z.number().describe('Turned to the other strand.'),
        leftOut: counts.describe('By cause.'),
        inflation: z.number().optional(),
      }),
    )
    .optional()
    .describe('In a pooled scan, in the order of the signs in "direction".'),
  flagged: counts.optional().describe('The number of pooled variants with each flag.'),
};

const hitSchema = z.object({
  test: z.string(),
  variant: z.string(),
  chromosome: z.string().optional(),
  position: z.number().optional(),
  effectAllele: z.string().optional(),
  otherAllele: z.string().optional(),
  frequency: z.number().optional().describe('Of the effect allele.'),
  beta: z.number().optional(),
  stdError: z.number().optional(),
  negLog10P: z.number(),
  direction: z.string().optional().describe("In a pooled scan, each site's sign."),
  i2: z.number().optional(),
  flags: z.string().optional(),
});

/** What a scan adds to a result. */
export const scanResultSchema = z.object({
  of: z.enum(['variants', 'columns']),
  files: z.array(z.object({ name: z.string(), bytes: z.number() })).optional(),
  people: z
    .object({ inData: z.number(), inGenotypes: z.number(), matched: z.number() })
    .optional()
    .describe('Rows of the data, samples of the genotypes, and those with the same identifier.'),
  minCarriers: z.number().optional(),
  refit: z.number().optional(),
  read: z.number(),
  tested: z.number(),
  refitted: z.number().optional(),
  skipped: counts.describe('By cause.'),
  coding: z.array(z.string()).describe('What was counted, in sentences.'),
  inflation: counts.describe('For each test, the median χ² over its expected value.'),
  threshold: z.number().describe('The p-value that counts as significant.'),
  hits: z.array(hitSchema).describe('For each test, the best variant of each region, best first.'),
  ...poolingResultShape,
});

export type ScanResult = z.output<typeof scanResultSchema>;
export type Hit = z.output<typeof hitSchema>;

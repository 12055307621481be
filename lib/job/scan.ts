import * as z from 'zod';

const text = z.string().min(1);
const oneOrMore = z.union([text, z.array(text).min(1)], 'must be a text or a list of texts');

export const scanSchema = z
  .strictObject({
    genotypes: oneOrMore.optional().describe('A .bed, .bgen, .vcf or .vcf.gz file relative to the job, or a list.'),
    id: text.optional().describe("The data's column of sample identifiers."),
    columns: oneOrMore.optional().describe('Columns of the data to test in place of variants. "*" matches any text.'),
    minCarriers: z
      .int()
      .min(1)
      .optional()
      .describe('The fewest rows used that must have half a copy or more of the minor allele.'),
    refit: z.number().min(0).max(1).default(0.001).describe('A variant with a smaller p-value is fitted in full.'),
    fixed: z.array(text).optional().describe('The traits that the mixed test takes as fixed.'),
  })
  .superRefine(({ genotypes, id, columns, minCarriers }, context) => {
    const refuse = (key: string, message: string) => context.addIssue({ code: 'custom', path: [key], message });
    if (genotypes === undefined && columns === undefined) refuse('genotypes', 'is required, unless there is "columns"');
    else if (columns === undefined) {
      if (id === undefined) refuse('id', "is required: it names the data's column of sample identifiers");
      if (new Set(listOf(genotypes)).size < listOf(genotypes).length) refuse('genotypes', 'lists a file twice');
    } else {
      for (const [key, value] of Object.entries({ genotypes, id, minCarriers }))
        if (value !== undefined) refuse(key, 'cannot be used with "columns"');
    }
  });

export type ScanSpec = z.output<typeof scanSchema>;

export function listOf(given: string | string[] | undefined): string[] {
  return [given ?? []].flat();
}

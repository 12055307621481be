import type { Result } from '../job/result.ts';
import type { ScanResult } from '../job/scan-result.ts';
import { formatCount } from './format.ts';

// The wording of shared and pooled scans that the terminal and the page have in common.

export const POOLED_SCAN_TITLE = 'Fixed-effect meta-analysis of scans';

/** A job that pools scans and no summaries has no model of its own. */
export const isOnlyScan = ({ coefficients, scan, subtypes }: Result) =>
  coefficients.length === 0 && scan !== undefined && !subtypes;

export const POOLED_SCAN_METHODS =
  "We matched the sites' variants on chromosome, position and alleles, aligned their effect alleles and strands, and summed their scores and the scores' variances, which for single effects is fixed-effect inverse-variance meta-analysis. Differences between sites were measured by Cochran's Q and I². No genomic control was applied.";

export function sharingSentences({ shared, of }: ScanResult): string[] {
  if (!shared) return [];
  const { minCount, released, keptBack } = shared;
  const few = of === 'variants' ? 'carriers' : 'people off the commonest value';
  return [
    `The scan's file for the consortium has ${formatCount(released)} ${of}; ${formatCount(keptBack)} with fewer than ${minCount} ${few} stay here. It may be sent only with a summary.`,
    `That rule counts cases and controls together, and is weaker than the guarantee for summaries: a score can show that few of the ${few} are cases, and someone who has a person's ${of === 'variants' ? 'genotypes' : 'values'} can tell from many scores whether they took part, and as a case or not.`,
  ];
}

const FLAGS = new Map(
  Object.entries({
    palindromic: 'A/T or C/G, so the letters do not show the strand',
    flipped: 'turned to the other strand at some site',
    frequency: "sites' frequencies differ by more than 0.2",
    'other-alleles': 'some site has only other alleles there',
  }),
);

export function flagSentences({ flagged = {} }: ScanResult): string[] {
  const counted = [...FLAGS].flatMap(([flag, meaning]) =>
    flagged[flag] ? [`${flag} ${formatCount(flagged[flag])} (${meaning})`] : [],
  );
  return counted.length > 0 ? [`Flagged: ${counted.join('; ')}.`] : [];
}

/** A header and a row for each site. */
export function siteRows(sites: NonNullable<ScanResult['sites']>): string[][] {
  return [
    ['Site', 'Read', 'Pooled', 'Only here', 'Swapped', 'Other strand', 'Inflation'],
    ...sites.map(({ site, read, pooled, alone, swapped, flipped, inflation }) => [
      site,
      ...[read, pooled, alone, swapped, flipped].map(formatCount),
      inflation?.toFixed(3) ?? '-',
    ]),
  ];
}

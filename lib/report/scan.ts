import type { Result } from '../job/result.ts';
import type { Hit, ScanResult } from '../job/scan-result.ts';
import { descriptorOf } from '../models/index.ts';
import { pValueText } from '../scan/text.ts';
import { formatCount, formatNumber } from './format.ts';

// The wording of a scan that the terminal and the page share.

export function scanSentences({
  of,
  people,
  read,
  tested,
  skipped,
  refitted,
  refit,
  minCarriers,
  inflation,
}: ScanResult) {
  const causes = Object.entries(skipped).map(
    ([cause, count]) =>
      `${cause} ${formatCount(count)}${cause === 'rare' && minCarriers ? ` (under ${minCarriers} carriers)` : ''}`,
  );
  const factors = Object.entries(inflation).map(([test, factor]) => `${test} ${factor.toFixed(3)}`);
  return [
    people && peopleSentence(people),
    `Of ${formatCount(read)} ${of}, ${formatCount(tested)} were tested${refitted === undefined ? '' : `, and the ${formatCount(refitted)} with p below ${refit} were fitted in full`}.`,
    causes.length > 0 && `Skipped: ${causes.join(', ')}.`,
    factors.length > 0 && `Inflation factor: ${factors.join(', ')}.`,
  ].filter((sentence) => typeof sentence === 'string');
}

export function peopleSentence({ inData, inGenotypes, matched }: NonNullable<ScanResult['people']>): string {
  return `${formatCount(matched)} people matched by identifier, of ${formatCount(inData)} in the data and ${formatCount(inGenotypes)} in the genotypes.`;
}

/** A header and a row for each hit. An asterisk marks those that are significant. */
export function hitRows({ of, threshold, sites }: ScanResult, hits: readonly Hit[]): string[][] {
  const number = (value?: number) => (value === undefined ? '-' : formatNumber(value));
  const genomic = of === 'variants';
  return [
    [
      ...(genomic ? ['Variant', 'Position', 'Effect allele', 'Other', 'Frequency'] : ['Column']),
      ...['Beta', 'Std. error', 'p'],
      ...(sites ? ['Direction', 'I²', 'Flags'] : []),
    ],
    ...hits.map((hit) => [
      hit.variant,
      ...(genomic
        ? [
            `${hit.chromosome}:${hit.position}`,
            shortened(hit.effectAllele),
            shortened(hit.otherAllele),
            number(hit.frequency),
          ]
        : []),
      number(hit.beta),
      number(hit.stdError),
      `${hit.negLog10P < 3 ? pValueText(hit.negLog10P, 2) : exponential(hit.negLog10P)}${hit.negLog10P > -Math.log10(threshold) ? ' *' : ''}`,
      ...(sites
        ? [hit.direction ?? '', hit.i2 === undefined ? '-' : `${Math.round(100 * hit.i2)}%`, hit.flags ?? '']
        : []),
    ]),
  ];
}

const shortened = (allele = '') => (allele.length > 12 ? `${allele.slice(0, 9)}...` : allele);

const exponential = (negLog10P: number) =>
  negLog10P < 300 ? (10 ** -negLog10P).toExponential(1) : pValueText(negLog10P, 2);

export const thresholdNote = ({ of, threshold }: ScanResult) =>
  `* marks p below ${threshold.toExponential(1)}, ${of === 'variants' ? 'the genome-wide threshold' : "Bonferroni's threshold"}.`;

/** The tests that have hits, each with its own. */
export function hitsByTest({ hits }: ScanResult): [test: string, hits: Hit[]][] {
  return [...new Set(hits.map(({ test }) => test))].map((test) => [test, hits.filter((hit) => hit.test === test)]);
}

/** The scan's sentences of a methods paragraph. */
export function scanMethods({ scan, model }: Result): string {
  if (scan?.refit === undefined) return '';
  const what =
    scan.of === 'variants'
      ? `variant with at least ${scan.minCarriers} carriers of its minor allele, coded additively,`
      : 'column';
  const { refit = 'maximum likelihood' } = descriptorOf(model.type);
  return ` We tested each ${what} by a score test of adding it to this model, with missing values set to the mean. Those with p below ${scan.refit} were fitted by ${refit}, and have that estimate and the likelihood-ratio p-value.`;
}

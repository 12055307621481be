import { scaleLinear } from 'd3-scale';
import type { ScanResult } from '../../job/scan-result.ts';
import type { TestPlots } from '../../scan/tally.ts';
import { flagSentences, sharingSentences, siteRows } from '../pooled-scan.ts';
import { hitRows, hitsByTest, scanSentences, thresholdNote } from '../scan.ts';
import { type Content, html, note, section, table } from './markup.ts';

const [HEIGHT, LEFT, TOP, BOTTOM] = [280, 46, 10, 240];
const COLOURS = ['#17578f', '#7fa6c9'];
/** Heights beyond this are squeezed, so that one strong locus does not flatten the rest. */
const KNEE = 20;
const CHROMOSOMES = new Map(Object.entries({ 23: 'X', 24: 'Y', 25: 'MT' }));

const squeezed = (y: number) => (y <= KNEE ? y : KNEE * (1 + Math.log10(y / KNEE) / 2));

function heightAxis(greatest: number, right: number) {
  const scale = scaleLinear()
    .domain([0, squeezed(greatest)])
    .range([BOTTOM, TOP]);
  const y = (value: number) => Math.round(2 * scale(squeezed(value))) / 2;
  const ticks = [
    ...scaleLinear()
      .domain([0, Math.min(greatest, KNEE)])
      .ticks(5),
    ...[2, 3, 4, 5, 6].map((power) => 10 ** power).filter((tick) => tick <= greatest),
  ];
  const axis = html`${ticks.map(
    (tick) =>
      html`<line class="grid" x1="${LEFT}" x2="${right}" y1="${y(tick)}" y2="${y(tick)}"/><text x="${LEFT - 14}" y="${y(tick) + 4}">${tick}</text>`,
  )}<text transform="translate(11 ${(TOP + BOTTOM) / 2}) rotate(-90)">−log₁₀ p</text>`;
  return { y, axis };
}

/** Each point is a line of no length with round ends. Points that would be drawn on each other are drawn once. */
function dots(points: string[], colour: string): Content {
  const path = [...new Set(points)].map((point) => `M${point}h0`).join('');
  return html`<path d="${path}" stroke="${colour}" stroke-width="3.5" stroke-linecap="round"/>`;
}

const highest = (points: [number, number][], k: 0 | 1, least = 0) =>
  points.reduce((most, point) => Math.max(most, point[k]), least);

const picture = (width: number, label: string, content: Content) =>
  html`<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="${label}" viewBox="0 0 ${width} ${HEIGHT}" style="display:block;width:100%;max-width:${width}px;break-inside:avoid">${content}</svg>`;

function manhattanPlot({ test, manhattan }: TestPlots, { of, threshold }: ScanResult): Content {
  const [width, right] = [880, 872];
  const line = -Math.log10(threshold);
  const { y, axis } = heightAxis(1.04 * manhattan.reduce((most, { points }) => highest(points, 1, most), line), right);
  const spans = manhattan.map(({ points }) => {
    const first = points.reduce((least, [position]) => Math.min(least, position), Number.POSITIVE_INFINITY);
    return { first, length: highest(points, 0, first) - first + 1 };
  });
  const genome = spans.reduce((sum, { length }) => sum + length, 0);
  const gap = genome / (8 * manhattan.length + 40);
  const x = scaleLinear()
    .domain([0, genome + gap * (manhattan.length + 1)])
    .range([LEFT, right]);
  let [start, labelled] = [gap, 0];
  const drawn = manhattan.map(({ chromosome, points }, k) => {
    const { first, length } = spans[k];
    const middle = Math.round(x(start + length / 2));
    const marks = points.map(([position, height]) => `${Math.round(x(start + position - first))} ${y(height)}`);
    start += length + gap;
    const name = CHROMOSOMES.get(chromosome) ?? chromosome.slice(0, 8);
    const fits = middle - 4 * name.length > labelled;
    if (fits) labelled = middle + 4 * name.length + 2;
    return [dots(marks, COLOURS[k % 2]), fits && html`<text x="${middle}" y="${BOTTOM + 16}">${name}</text>`];
  });
  return picture(width, `Manhattan plot of the ${test} test`, [
    axis,
    html`<path d="M${LEFT} ${y(line)}H${right}" stroke="#c2571a" stroke-dasharray="4 3"/>`,
    drawn,
    html`<text x="${width / 2}" y="${HEIGHT - 4}">${of === 'variants' ? 'Chromosome' : 'Columns, in the order of the data'}</text>`,
  ]);
}

function qqPlot({ test, qq }: TestPlots, inflation: number): Content {
  const [width, right] = [340, 330];
  const reach = 1.04 * highest(qq, 0, 1);
  const { y, axis } = heightAxis(1.04 * highest(qq, 1, reach), right);
  const x = scaleLinear().domain([0, reach]).range([LEFT, right]);
  return picture(width, `QQ plot of the ${test} test`, [
    axis,
    html`<path d="M${LEFT} ${y(0)}L${right} ${y(reach)}" stroke="#566273"/>`,
    dots(
      qq.map(([expected, observed]) => `${x(expected).toFixed(1)} ${y(observed)}`),
      COLOURS[0],
    ),
    x.ticks(5).map((tick) => html`<text x="${x(tick).toFixed(1)}" y="${BOTTOM + 16}">${tick}</text>`),
    html`<text x="${LEFT + 44}" y="${TOP + 14}">λ = ${inflation.toFixed(3)}</text><text x="${(LEFT + right) / 2}" y="${HEIGHT - 4}">Expected −log₁₀ p</text>`,
  ]);
}

/** The plots are not in the result, so a page made from a result alone has none. */
export function scanSections(scan: ScanResult | undefined, plots: readonly TestPlots[] = []): Content {
  if (!scan) return undefined;
  const genomic = scan.of === 'variants';
  const sites = scan.sites && siteRows(scan.sites);
  return [
    section(
      'Scan',
      html`<p>${[...scanSentences(scan), ...flagSentences(scan)].join(' ')}</p>`,
      sites && table(sites[0], sites.slice(1)),
      scan.shared && html`<h3>What leaves this site</h3><p>${sharingSentences(scan).join(' ')}</p>`,
      note(scan.coding.join(' '), ' Every row is in scan.parquet and scan.tsv.gz.'),
      note(
        genomic
          ? 'People are taken to be unrelated: relatives make the p-values too small. Each variant is tested alone, with no gene-based test.'
          : 'Each column is tested alone. The inflation factor is far from 1 whenever many columns are truly associated.',
      ),
    ),
    hitsByTest(scan).map(([test, hits]) => {
      const own = plots.find((plot) => plot.test === test);
      const [header, ...rows] = hitRows(scan, hits);
      const tall = own?.qq.some(([, height]) => height > KNEE);
      return section(
        `Scan: the ${test} test`,
        own && html`<div class="scroll manhattan">${manhattanPlot(own, scan)}</div>`,
        own && qqPlot(own, scan.inflation[test]),
        own &&
          note(
            'Without any association the points of the second plot follow its line, and the inflation factor λ is 1.',
            tall && ` Heights above ${KNEE} are on a logarithmic scale.`,
          ),
        html`<h3>Lead hits</h3>`,
        table(header, rows),
        note(
          thresholdNote(scan),
          genomic && ' Each is the best within 500 kb, which does not make them independent.',
          ' Beta is a log ratio.',
        ),
      );
    }),
  ];
}

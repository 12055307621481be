import type { Result } from '../../job/result.ts';
import { descriptorOf } from '../../models/index.ts';
import type { TestPlots } from '../../scan/tally.ts';
import { effectScale, eventNote, formatCount, formulaOf, modelTitle } from '../format.ts';
import { type Caution, cautionsOf, failuresOf } from '../members.ts';
import { type Paper, paperTables } from '../paper/index.ts';
import type { PaperTable } from '../paper/table.ts';
import { isOnlyScan, POOLED_SCAN_METHODS, POOLED_SCAN_TITLE } from '../pooled-scan.ts';
import { curvePlots } from './curves.ts';
import { type Content, html, Markup, note, section } from './markup.ts';
import { methodsParagraph } from './methods.ts';
import { paperTable } from './paper-table.ts';
import { estimatesPlot, groupsPlot, risksPlot, sitesPlots, subtypesPlots } from './pictures.ts';
import { scanSections } from './scan.ts';
import { STYLE } from './style.ts';

function warnings(result: Result): Content {
  const [cautions, failures] = [cautionsOf(result), failuresOf(result)];
  const [doubts, others] = [true, false].map((doubt) => cautions.filter((caution) => caution.doubt === doubt));
  const item = ({ places, message }: Caution) =>
    html`<li>${places.length > 0 && html`<i>${places.join('; ')}:</i> `}${message}</li>`;
  return (
    cautions.length + failures.length > 0 &&
    html`<section class="warnings"><h2>Read before you report these</h2>${
      doubts.length > 0 &&
      html`<p>These put estimates in doubt. Their numbers mark the rows that they concern.</p><ol>${doubts.map(item)}</ol>`
    }${
      others.length + failures.length > 0 &&
      html`<ul>${others.map(item)}${failures.map(
        ({ place, message, hint }) => html`<li><i>${place} has no estimates:</i> ${message} ${hint}</li>`,
      )}</ul>`
    }</section>`
  );
}

/** A section, if it has a table or a picture. */
function topic(heading: string, tables: PaperTable[], ...pictures: Content[]): Content {
  const drawn = pictures.flat().some(Boolean);
  return (tables.length > 0 || drawn) && section(heading, tables.map(paperTable), pictures);
}

function rowFlow({ rows }: Result, missing: PaperTable[]): Content {
  const { read, used } = rows;
  const counts = Object.entries(rows.counts).map(([label, count]) => `${label} ${formatCount(count)}`);
  return (
    read > 0 &&
    section(
      'Rows and missing values',
      html`<ul class="flow"><li><b>${formatCount(read)}</b> rows read</li>${Object.entries(rows.dropped).map(
        ([cause, count]) => html`<li class="out">${formatCount(count)} left out: ${cause}</li>`,
      )}<li><b>${formatCount(used)}</b> rows used${counts.length > 0 && `: ${counts.join(', ')}`}</li></ul>`,
      Object.values(rows.missing).every((count) => count === 0) &&
        note('No column that the model uses has a missing value.'),
      missing.map(paperTable),
    )
  );
}

/** One self-contained page. It has no script, and its policy forbids it to load anything. */
function page({ provenance }: Result, title: string, header: Content, main: Content, files: string): string {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title><style>${new Markup(STYLE)}</style></head>
<body><header><h1>${title}</h1>${header}</header><main>${main}</main><footer>lacuna ${provenance.version}. Job ${provenance.jobHash.slice(0, 12)}${provenance.dataHash && `, data ${provenance.dataHash.slice(0, 12)}`}. ${files}</footer></body></html>
`.text;
}

function pooledScanPage(result: Result, plots?: readonly TestPlots[]): string {
  const methods = html`<p>${POOLED_SCAN_METHODS} The analysis used lacuna ${result.provenance.version}.</p>`;
  const main = [warnings(result), scanSections(result.scan, plots), section('Methods', methods)];
  return page(result, POOLED_SCAN_TITLE, undefined, main, 'Every figure is in scan.parquet at full precision.');
}

export function reportPage(result: Result, plots?: readonly TestPlots[], tables?: Paper): string {
  if (isOnlyScan(result)) return pooledScanPage(result, plots);
  const { model, subset } = result;
  const title = `${descriptorOf(model.type).title(model)}: ${effectScale(result).name.toLowerCase()}s`;
  const { paragraphs, sources } = methodsParagraph(result);
  const paper = tables ?? paperTables(result);
  const header = html`<p><code>${modelTitle(result)}: ${formulaOf(result)}</code>${subset && html`, among rows with <code>${subset}</code>`}</p>${
    eventNote(result) && note(eventNote(result))
  }`;
  const main = html`
${warnings(result)}
${scanSections(result.scan, plots)}
${topic('Participants', paper.participants)}
${topic('Estimates', paper.estimates)}
${topic('Forest plot', [], estimatesPlot(result))}
${topic('Dose-response curves', [], curvePlots(result))}
${topic('Contrasts', paper.contrasts)}
${topic('Analyses', paper.analyses)}
${topic('Groups', paper.groups, groupsPlot(result))}
${topic('Absolute risks', paper.risks, risksPlot(result))}
${topic('Tests', paper.tests)}
${topic('Effects by subtype', [], subtypesPlots(result))}
${topic('Sites', paper.sites, sitesPlots(result))}
${topic('Bootstrap', paper.bootstrap)}
${topic('Coefficients', paper.coefficients)}
${topic('Sampling', paper.sampling)}
${rowFlow(result, paper.missing)}
${section(
  'Methods',
  paragraphs.map((text) => html`<p>${text}</p>`),
  html`<ul class="note sources">${sources.map((source) => html`<li>${source}</li>`)}</ul>`,
)}
`;
  const files = 'The tables are also in tables.csv, and every figure is in result.json at full precision.';
  return page(result, title, header, main, files);
}

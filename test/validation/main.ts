// `npm run validate [-- PATTERN]` repeats the papers' simulations with the product.
import { absoluteRisk } from './absolute-risk.ts';
import { consortium } from './consortium.ts';
import { matched } from './matched.ts';
import { Report } from './monte-carlo.ts';
import { subtypeCox } from './subtype-cox.ts';
import { subtypeLogistic } from './subtype-logistic.ts';
import { twoPhase } from './two-phase.ts';

const STUDIES = {
  'two-phase': twoPhase,
  'subtype-logistic': subtypeLogistic,
  'subtype-cox': subtypeCox,
  'absolute-risk': absoluteRisk,
  matched,
  consortium,
};

const pattern = new RegExp(process.argv[2] ?? '');
const report = new Report();
console.log("A figure in (round brackets) is the paper's. One in [square brackets] is a required range.");
for (const [name, study] of Object.entries(STUDIES)) if (pattern.test(name)) await study(report);
if (report.checks === 0) console.log(`No study matches. They are: ${Object.keys(STUDIES).join(', ')}.`);
console.log(`\nvalidation: ${report.checks - report.failures} passed, ${report.failures} failed`);
process.exitCode = report.failures > 0 || report.checks === 0 ? 1 : 0;

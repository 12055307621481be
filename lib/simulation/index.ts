import type { StudyDesign } from './study.ts';
import { twoPhaseStudy } from './two-phase.ts';

export const DESIGNS = new Map<string, StudyDesign>([
  ['two-phase', twoPhaseStudy],
  ['two-phase-case-control', (random, rows) => twoPhaseStudy(random, rows, false)],
]);

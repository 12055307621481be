import type { Engine } from '../engine/pass.ts';
import { analysesOf, type Job } from '../job/job.ts';
import { ownSummaries, summariesOf } from '../job/summaries.ts';
import { type Heap, inHeap } from '../kernels/heap.ts';
import type { Rows } from '../math/linear.ts';
import type { CountedCensus } from '../models/census.ts';
import type { ScanPlan, Survey } from '../scan/setup.ts';
import { meaningsOf } from './between-groups.ts';
import { type Analysis, type Fitted, makeFit, type PreparedFit, prepareFit } from './fit.ts';
import { groupLevels, groupOf, judgeGroups } from './groups.ts';
import { failedBy, type Grouping, membersOf, type Plan } from './plan-shape.ts';
import { sharedReader } from './readings.ts';
import type { Reading, Request } from './request.ts';
import { refuseSummaries, withinSubset } from './restrictions.ts';
import { planScan, requireScannableFit, scannableOf, surveyScan } from './scan.ts';
import { type ClusterInfluence, clusterInfluence, crossCovariance } from './shared-clusters.ts';

/** The request of the job itself or of one of its analyses, with just the summaries that it names. */
function requestFor(job: Job, whole: Request): Request {
  const [own, all] = [ownSummaries(job), summariesOf(whole.job)];
  const { summaries, notices = [], senders = summaries.map(({ site }) => site) } = whole;
  if (own === 'study' || (all !== 'study' && own.join('\n') === all.join('\n'))) return { ...whole, job };
  const sites = own.map((path) => senders[all.indexOf(path)]);
  const sent = <Sent extends { site: string }>(list: readonly Sent[]) =>
    sites.flatMap((site) => list.filter((one) => one.site === site));
  return { ...whole, job, summaries: sent(summaries), notices: sent(notices) };
}

/** Prepares each fit of a job in turn, from one reading of its file, and gives it to `work`. Only the first must succeed. */
export async function walkPlan<T>(
  whole: Request,
  engine: Engine,
  heap: Heap,
  work: (prepared: PreparedFit, survey?: Survey) => T,
  influenceOn?: (fit: T, census: CountedCensus) => ClusterInfluence,
): Promise<{ fit: T } & Plan<T>> {
  const top = requestFor(whole.job, whole);
  const analyses = analysesOf(whole.job).map(({ name, job }) => ({ name, request: requestFor(job, whole) }));
  const read = sharedReader([top, ...analyses.map(({ request }) => request)], engine);

  function withGroups(request: Request, by: string, reading: Reading): { fit: T; grouping: Grouping<T> } {
    const levels = groupLevels(request.job, by, reading, engine);
    const own = { ...reading, ledger: reading.ledger.copy() };
    const overall = prepareFit(request, own, engine, heap);
    const census = overall.census as CountedCensus;
    const sharesClusters = judgeGroups(by, census, own, engine);
    const fit = work(overall);
    const earlier = new Map<string, ClusterInfluence>();
    const groups = levels.map((level) => {
      try {
        const group = groupOf(request.job, census.coding, level, reading, engine);
        const prepared = prepareFit({ ...request, job: group.job }, group.reading, engine, heap);
        const [within, counted] = [work(prepared), prepared.census as CountedCensus];
        const covariances = new Map<string, Rows>();
        if (sharesClusters && influenceOn) {
          const influence = influenceOn(within, counted);
          for (const [other, theirs] of earlier) covariances.set(other, crossCovariance(influence, theirs));
          earlier.set(level, influence);
        }
        return { level, fit: within, meanings: meaningsOf(counted.coding, prepared.terms), covariances };
      } catch (error) {
        return { level, ...failedBy(error) };
      }
    });
    return { fit, grouping: { by, groups } };
  }

  async function run(request: Request): Promise<{ fit: T; grouping?: Grouping<T> }> {
    const { job } = request;
    for (const key of ['subset', 'by'] as const) if (job[key] !== undefined) refuseSummaries(job, key);
    if (job.scan) scannableOf(job);
    const reading = withinSubset(job, await read(request), engine);
    if (job.scan) {
      const { reading: genotyped, survey } = await surveyScan(request, reading, engine);
      return { fit: work(requireScannableFit(prepareFit(request, genotyped, engine, heap)), survey) };
    }
    if (job.by !== undefined) return withGroups(request, job.by, reading);
    return { fit: work(prepareFit(request, reading, engine, heap)) };
  }

  const own = await run(top);
  const others: Plan<T>['analyses'] = [];
  for (const { name, request } of analyses) others.push({ name, ...(await run(request).catch(failedBy)) });
  return { ...own, analyses: others.length > 0 ? others : undefined };
}

/** Reads the data and makes every fit of a job. */
export async function fitJob(request: Request, engine: Engine, heap: Heap): Promise<Analysis> {
  const states = new Map<Fitted, unknown>();
  let scan: ScanPlan | undefined;
  const work = (prepared: PreparedFit, survey?: Survey) => {
    const { fitted, state } = makeFit(prepared, heap);
    if (survey) scan = inHeap(heap, () => planScan(request, survey, prepared, { fitted, state }, engine));
    states.set(fitted, state);
    return fitted;
  };
  const { fit, ...plan } = await walkPlan(request, engine, heap, work, (fitted, census) =>
    inHeap(heap, () => clusterInfluence({ fitted, state: states.get(fitted) }, census, engine)),
  );
  const state = states.get(fit);
  if (!plan.grouping && !plan.analyses) return { fitted: fit, state, scan };
  const members = membersOf(plan);
  return {
    fitted: { ...fit, plan, together: [fit, ...members].some(({ together }) => together) },
    state,
    scan,
    memberStates: members.map((member) => states.get(member)),
  };
}

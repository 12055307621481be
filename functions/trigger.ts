import { SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { mapConcurrently } from '../lib/concurrency.ts';
import { executionsFor } from '../lib/pipeline/arrivals.ts';
import type { ObjectCreated } from './events.ts';
import { logger, setting, store, withoutData } from './runtime.ts';

const stateMachineArn = setting('LACUNA_STATE_MACHINE');
const sfn = new SFNClient({ maxAttempts: 8 });

export const handler = withoutData(async ({ id, detail: { object } }: ObjectCreated) => {
  const executions = await executionsFor(store, object.key, object.sequencer ?? id);
  await mapConcurrently(executions, 4, async ({ name, target }) => {
    const start = new StartExecutionCommand({
      stateMachineArn,
      name,
      input: JSON.stringify(target),
    });
    await sfn.send(start).catch((error: Error) => {
      if (error.name !== 'ExecutionAlreadyExists') throw error;
    });
  });
  logger.info('Object arrived', { key: object.key, executions: executions.length });
});

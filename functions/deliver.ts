import { deliverSummary } from '../lib/pipeline/deliver.ts';
import { S3Store } from '../lib/store/s3-store.ts';
import type { ObjectCreated } from './events.ts';
import { count, logger, setting, store, withoutData } from './runtime.ts';

export const handler = withoutData(async ({ detail: { object } }: ObjectCreated) => {
  const deliveries: { bucket: string; key: string }[] = JSON.parse(setting('LACUNA_DELIVERIES'));
  for (const { bucket, key } of deliveries.filter((delivery) => delivery.key === object.key)) {
    await deliverSummary(store, new S3Store(bucket), key);
    logger.info('Summary delivered', { bucket, key });
    count('SummariesDelivered');
  }
});

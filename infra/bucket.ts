import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import {
  BlockPublicAccess,
  Bucket,
  BucketEncryption,
  type CfnBucket,
  type IBucket,
  ObjectOwnership,
} from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { summaryKey } from '../lib/pipeline/layout.ts';
import { accept } from './exceptions.ts';
import type { Settings } from './props.ts';

const PRIVATE = {
  blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
  objectOwnership: ObjectOwnership.BUCKET_OWNER_ENFORCED,
  enforceSSL: true,
  minimumTLSVersion: 1.2,
  removalPolicy: RemovalPolicy.RETAIN,
};

function createBucket(scope: Construct, { encryptionKey }: Settings): Bucket {
  const bucket = new Bucket(scope, 'Bucket', {
    ...PRIVATE,
    versioned: true,
    ...(encryptionKey
      ? { encryption: BucketEncryption.KMS, encryptionKey, bucketKeyEnabled: true }
      : { encryption: BucketEncryption.S3_MANAGED }),
    lifecycleRules: [
      // work/ holds design matrices, which are participants' values. It outlives the longest execution, and no more.
      { prefix: 'work/', expiration: Duration.days(3), noncurrentVersionExpiration: Duration.days(1) },
      { abortIncompleteMultipartUploadAfter: Duration.days(2), expiredObjectDeleteMarker: true },
    ],
  });
  // Set on the resource itself: the bucket's own switches would bring a custom resource, and ACLs in some apps.
  const resource = bucket.node.defaultChild as CfnBucket;
  resource.notificationConfiguration = { eventBridgeConfiguration: { eventBridgeEnabled: true } };
  const logs = new Bucket(scope, 'AccessLogs', {
    ...PRIVATE,
    encryption: BucketEncryption.S3_MANAGED,
    lifecycleRules: [{ expiration: Duration.days(365) }],
  });
  resource.loggingConfiguration = { destinationBucketName: logs.bucketName, logFilePrefix: 'access/' };
  logs.addToResourcePolicy(
    new PolicyStatement({
      principals: [new ServicePrincipal('logging.s3.amazonaws.com')],
      actions: ['s3:PutObject'],
      resources: [logs.arnForObjects('access/*')],
      conditions: { StringEquals: { 'aws:SourceAccount': Stack.of(scope).account } },
    }),
  );
  accept(logs, ['S1'], 'This bucket holds the access logs. Logging access to it would never end.');
  return bucket;
}

export function prepareBucket(scope: Construct, settings: Settings): IBucket {
  settings.bucket?.enableEventBridgeNotification();
  const notifier =
    settings.bucket &&
    Stack.of(settings.bucket).node.children.find(({ node }) => node.id.startsWith('BucketNotificationsHandler'));
  if (notifier)
    accept(
      notifier,
      ['IAM4', 'IAM5', 'L1'],
      "It is CDK's own handler, which only turns on an existing bucket's notifications.",
    );
  const bucket = settings.bucket ?? createBucket(scope, settings);
  const key = settings.encryptionKey ?? bucket.encryptionKey;
  for (const site of settings.sites) {
    const principals = [site.principal];
    bucket.addToResourcePolicy(
      new PolicyStatement({
        principals,
        actions: ['s3:PutObject'],
        resources: [bucket.arnForObjects(summaryKey(site))],
      }),
    );
    // It throws for an imported key, whose policy cannot be changed from here.
    key?.addToResourcePolicy(
      new PolicyStatement({
        principals,
        actions: ['kms:GenerateDataKey'],
        resources: ['*'],
        conditions: { StringLike: { 'kms:ViaService': 's3.*.amazonaws.com' } },
      }),
      false,
    );
  }
  return bucket;
}

import { fileURLToPath } from 'node:url';
import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, type FunctionOptions, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import { LogGroup } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { builtFile } from '../lib/package.ts';
import { accept } from './exceptions.ts';
import type { Settings } from './props.ts';

interface Access {
  read: string[];
  write?: string[];
  remove?: string[];
}

const INPUTS = ['incoming/*', 'summaries/*'];
const RECORDING: Access = {
  read: [...INPUTS, 'results/*', 'work/*'],
  write: ['results/*/status.json', 'results/*/error.json', 'summaries/*', 'work/*'],
  remove: ['results/*/error.json'],
};

/** The keys that each function may touch. None may write to incoming/, so no output can pass for an upload. */
const ACCESS = {
  trigger: { read: [...INPUTS, 'results/*/status.json'] },
  claim: RECORDING,
  fit: { read: [...INPUTS, 'work/*'], write: ['work/*'] },
  shard: { read: ['work/*'], write: ['work/*'] },
  merge: { ...RECORDING, write: ['results/*', 'summaries/*'] },
  fail: RECORDING,
  cleanup: RECORDING,
  deliver: { read: ['summaries/*'] },
} satisfies Record<string, Access>;

export type HandlerName = keyof typeof ACCESS;

/** One of the bundled handlers, with its own log group and a role that has only its own keys. */
export function createFunction(
  parent: Construct,
  name: HandlerName,
  bucket: IBucket,
  settings: Settings,
  options: FunctionOptions = {},
): LambdaFunction {
  const scope = new Construct(parent, name[0].toUpperCase() + name.slice(1));
  const { memorySize, timeout, shardDuration } = settings;
  const logGroup = new LogGroup(scope, 'Logs', {
    retention: settings.logRetention,
    removalPolicy: RemovalPolicy.DESTROY,
  });
  const role = new Role(scope, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  logGroup.grantWrite(role);

  const { read, write = [], remove = [] }: Access = ACCESS[name];
  const allow = (actions: string[], resources: string[]) =>
    resources.length > 0 && role.addToPolicy(new PolicyStatement({ actions, resources }));
  const objects = (patterns: string[]) => patterns.map((pattern) => bucket.arnForObjects(pattern));
  // Without ListBucket, S3 answers 403 rather than 404 for a key that is absent.
  allow(['s3:ListBucket'], [bucket.bucketArn]);
  allow(['s3:GetObject', 's3:GetObjectVersion'], objects(read));
  allow(['s3:PutObject', 's3:AbortMultipartUpload'], objects(write));
  allow(['s3:DeleteObject'], objects(remove));
  accept(role, ['IAM5'], 'Object keys are chosen by analysts, so each grant ends in a wildcard under one prefix.');
  const key = settings.encryptionKey ?? bucket.encryptionKey;
  key?.grant(role, 'kms:Decrypt', ...(write.length > 0 ? ['kms:GenerateDataKey'] : []));

  accept(scope, ['L1'], 'The runtime is pinned to the one that the bundles are built for, and moves with releases.');
  return new LambdaFunction(scope, 'Function', {
    runtime: Runtime.NODEJS_24_X,
    architecture: Architecture.ARM_64,
    code: Code.fromAsset(fileURLToPath(builtFile(`functions/${name}`))),
    handler: 'index.handler',
    role,
    logGroup,
    ...(['fit', 'shard', 'merge'].includes(name)
      ? { memorySize, timeout }
      : { memorySize: 512, timeout: Duration.minutes(5) }),
    ...options,
    environment: {
      LACUNA_BUCKET: bucket.bucketName,
      LACUNA_MEMORY_MB: String(memorySize),
      LACUNA_TIMEOUT_SECONDS: String(timeout.toSeconds()),
      LACUNA_SHARD_SECONDS: String(shardDuration.toSeconds({ integral: false })),
      ...options.environment,
    },
  });
}

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import validateAsl from 'asl-validator';
import { App, Duration, Stack } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { AccountPrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { build } from 'esbuild';
import { afterAll, describe, expect, test } from 'vitest';
import { Lacuna } from '../../infra/index.ts';
import { MOST_SHARDS } from '../../lib/pipeline/shard-plan.ts';
import { PAYLOAD_LIMIT, statesOf } from '../aws/cloud.ts';
import { allows, matches, synthesize } from '../aws/template.ts';
import { node, ROOT, readJson, scratch } from '../support/files.ts';

const usual = synthesize('data');
afterAll(() => rmSync(usual.outdir, { recursive: true }));

function templateOf(props) {
  const stack = new Stack(new App({ outdir: scratch() }), 'Test');
  new Lacuna(stack, 'Lacuna', props(stack));
  return Template.fromStack(stack);
}

describe('by default', () => {
  test('the bucket is private, encrypted, versioned, TLS-only and retained, and work/ expires', () => {
    templateOf(() => ({})).hasResource('AWS::S3::Bucket', {
      DeletionPolicy: 'Retain',
      Properties: Match.objectLike({
        PublicAccessBlockConfiguration: {
          BlockPublicAcls: true,
          BlockPublicPolicy: true,
          IgnorePublicAcls: true,
          RestrictPublicBuckets: true,
        },
        BucketEncryption: Match.anyValue(),
        VersioningConfiguration: { Status: 'Enabled' },
        LifecycleConfiguration: {
          Rules: Match.arrayWith([Match.objectLike({ Prefix: 'work/', ExpirationInDays: 3 })]),
        },
      }),
    });
    expect(usual.bucketStatements).toContainEqual(
      expect.objectContaining({ Effect: 'Deny', Condition: { Bool: { 'aws:SecureTransport': 'false' } } }),
    );
  });

  test("the functions and the fan-out are within a new account's quotas", () => {
    for (const { MemorySize, ReservedConcurrentExecutions } of usual.functions)
      expect([MemorySize <= 3008, ReservedConcurrentExecutions]).toEqual([true, undefined]);
    expect(usual.definition.States.Shards).toMatchObject({
      MaxConcurrency: 8,
      ItemProcessor: { ProcessorConfig: { Mode: 'DISTRIBUTED' } },
    });
    expect(usual.ofType('AWS::Logs::LogGroup').map(({ RetentionInDays }) => RetentionInDays)).toEqual(
      new Array(8).fill(90),
    );
  });

  test('no function may write an upload or remove a result, and shards see only work/', () => {
    const may = (action, key) =>
      usual.functions
        .filter(({ statements }) => allows(statements, action, `arn:aws:s3:::data/${key}`))
        .map(({ step }) => step);
    expect(may('s3:PutObject', 'incoming/a/b.csv')).toEqual([]);
    expect(may('s3:PutObject', 'results/a/b.csv/run/result.json')).toEqual(['merge']);
    expect(may('s3:DeleteObject', 'results/a/b.csv/run/result.json')).toEqual([]);
    expect(may('s3:GetObject', 'incoming/a/b.csv')).not.toContain('shard');
    expect(may('s3:GetObject', 'elsewhere/b.csv')).toEqual([]);
  });

  test('nothing under results/ or work/ reaches the trigger', () => {
    const triggers = (key) =>
      usual.rules.some(({ EventPattern }) =>
        matches(EventPattern, {
          source: 'aws.s3',
          'detail-type': 'Object Created',
          detail: { bucket: { name: 'data' }, object: { key } },
        }),
      );
    expect(['incoming/a/b.csv', 'results/a/b.csv/run/coefficients.csv', 'work/x/design'].map(triggers)).toEqual([
      true,
      false,
      false,
    ]);
  });

  test('the state machine is valid States Language, and each task waits out a throttle', () => {
    expect(validateAsl(usual.definition, { checkArn: false, checkPaths: true }).errors).toEqual([]);
    for (const [, { Retry }] of statesOf(usual.definition).filter(([, { Type }]) => Type === 'Task'))
      expect(Retry[0].ErrorEquals).toContain('Lambda.TooManyRequestsException');
  });

  test('the most shards, of the longest key, make a small payload, and their outputs are not collected', () => {
    const ticket = { folder: 'f'.repeat(512), name: 'n'.repeat(512), owner: 'o'.repeat(80), run: 'r'.repeat(16) };
    const payload = { ...ticket, next: 'shards', shards: [...new Array(MOST_SHARDS).keys()] };
    expect(JSON.stringify(payload).length).toBeLessThan(PAYLOAD_LIMIT / 40);
    expect(usual.definition.States.Shards).toMatchObject({ ItemsPath: '$.shards', ResultPath: null });
  });
});

describe('its props', () => {
  test('take a key and a topic for the alarms', () => {
    const template = templateOf((stack) => ({
      encryptionKey: new Key(stack, 'Key'),
      alarmTopic: new Topic(stack, 'Topic'),
    }));
    expect(JSON.stringify(template.findResources('AWS::S3::Bucket'))).toContain('"SSEAlgorithm":"aws:kms"');
    for (const policy of Object.values(template.findResources('AWS::IAM::Policy')).map((own) => JSON.stringify(own)))
      expect(policy.includes('kms:Decrypt')).toBe(policy.includes('s3:GetObject'));
    template.resourcePropertiesCountIs('AWS::CloudWatch::Alarm', { AlarmActions: [Match.anyValue()] }, 2);
  });

  test('take an existing bucket, and make none', () => {
    const template = templateOf((stack) => ({ bucket: Bucket.fromBucketName(stack, 'Own', 'my-bucket') }));
    template.resourceCountIs('AWS::S3::Bucket', 0);
    template.hasResourceProperties('Custom::S3BucketNotifications', {
      NotificationConfiguration: { EventBridgeConfiguration: {} },
    });
  });

  const site = { study: 'wilms', site: 'east', principal: new AccountPrincipal('111122223333') };
  test.each([
    ['memorySize', () => ({ memorySize: 20_000 })],
    ['maxConcurrency', () => ({ maxConcurrency: 0 })],
    ['timeout', () => ({ timeout: Duration.hours(1) })],
    ['wildcard', () => ({ sites: [{ ...site, site: '*' }] })],
    ['imported bucket', (stack) => ({ sites: [site], bucket: Bucket.fromBucketName(stack, 'Own', 'my-bucket') })],
  ])('are refused at synthesis for a bad %s', (cause, props) => expect(() => templateOf(props)).toThrow(cause));
});

describe('the apps', () => {
  async function synthesized(app, stack, context = {}) {
    const outdir = scratch();
    const env = {
      CDK_OUTDIR: outdir,
      CDK_CONTEXT_JSON: JSON.stringify({ ...readJson(join(ROOT, 'cdk.json')).context, ...context }),
    };
    const { status, stdout, stderr } = await node([app], { env });
    expect(status, stdout + stderr).toBe(0);
    return { template: Template.fromJSON(readJson(join(outdir, `${stack}.template.json`))), outdir };
  }

  test.each([
    ['as it comes', {}],
    ['on an existing bucket', { bucketName: 'my-bucket', kmsKeyArn: 'arn:aws:kms:us-east-1:111122223333:key/k' }],
    [
      'in a consortium',
      {
        sites: '[{"study":"s","site":"a","account":"100000000001"}]',
        deliveries: [{ bucketName: 'other', study: 't', site: 'b' }],
      },
    ],
  ])('the one behind cdk.json is clean under cdk-nag %s', async (_, context) => {
    const { template, outdir } = await synthesized(join(ROOT, 'dist/app.js'), 'Lacuna', context);
    template.resourceCountIs('AWS::StepFunctions::StateMachine', 1);
    expect(
      readJson(join(outdir, 'validation-report.json')).pluginReports.flatMap(({ violations }) => violations),
    ).toEqual([]);
  });

  async function example(name, stack) {
    // Inside the package, where "lacuna/infra" resolves to it.
    const outfile = join(ROOT, '.cache', `${name}.mjs`);
    await build({ entryPoints: [join(ROOT, `examples/chaining/${name}.ts`)], outfile, format: 'esm' });
    return (await synthesized(outfile, stack)).template;
  }

  test('the example of an event sends those of succeeded runs to its queue', async () => {
    (await example('on-success', 'OnSuccess')).hasResourceProperties('AWS::Events::Rule', {
      EventPattern: Match.objectLike({ source: ['lacuna'], 'detail-type': ['succeeded'] }),
      Targets: [Match.objectLike({ Arn: { 'Fn::GetAtt': [Match.stringLikeRegexp('ToLoad'), 'Arn'] } })],
    });
  });

  test('the example of a parent workflow waits for the run', async () => {
    const machines = (await example('parent-workflow', 'ParentWorkflow')).findResources(
      'AWS::StepFunctions::StateMachine',
    );
    expect(JSON.stringify(machines)).toContain('states:startExecution.sync:2');
  });
});

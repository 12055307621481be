import { Duration, Stack } from 'aws-cdk-lib';
import { type Alarm, ComparisonOperator, Metric, TreatMissingData } from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import { EventBus, type EventPattern, Rule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { type IQueue, Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { EVENT_SOURCE } from '../functions/events.ts';
import { summaryKey } from '../lib/pipeline/layout.ts';
import { prepareBucket } from './bucket.ts';
import { accept } from './exceptions.ts';
import { createFunction, type HandlerName } from './functions.ts';
import { type LacunaProps, resolveProps, type Settings } from './props.ts';
import { createStateMachine } from './state-machine.ts';

/** A bucket in which each uploaded data file is analysed by its folder's job. */
export class Lacuna extends Construct {
  readonly bucket: IBucket;
  /** Start it with `{ folder, name }` to run `incoming/FOLDER/NAME` and wait for the outcome. */
  readonly stateMachine: IStateMachine;
  /** Events that could not be handled. */
  readonly deadLetterQueue: IQueue;
  readonly alarms: readonly Alarm[];

  constructor(scope: Construct, id: string, props: LacunaProps = {}) {
    super(scope, id);
    const settings = resolveProps(props);
    this.bucket = prepareBucket(this, settings);
    this.deadLetterQueue = new Queue(this, 'DeadLetters', {
      encryption: QueueEncryption.SQS_MANAGED,
      enforceSSL: true,
      retentionPeriod: Duration.days(14),
    });
    accept(this.deadLetterQueue, ['SQS3'], 'It is itself the dead-letter queue.');

    const step = (name: HandlerName) => createFunction(this, name, this.bucket, settings);
    this.stateMachine = createStateMachine(
      this,
      { claim: step('claim'), fit: step('fit'), shard: step('shard'), merge: step('merge'), fail: step('fail') },
      settings,
    );
    const { stateMachineArn } = this.stateMachine;

    const uploads = this.objectCreated([{ prefix: 'incoming/' }, { prefix: 'summaries/' }]);
    this.stateMachine.grantStartExecution(
      this.handle('trigger', uploads, settings, { LACUNA_STATE_MACHINE: stateMachineArn }),
    );
    const ended = {
      source: ['aws.states'],
      detailType: ['Step Functions Execution Status Change'],
      detail: { stateMachineArn: [stateMachineArn], status: ['ABORTED', 'TIMED_OUT', 'FAILED'] },
    };
    EventBus.fromEventBusName(this, 'Bus', 'default').grantPutEventsTo(this.handle('cleanup', ended, settings));
    if (settings.deliveries.length > 0) this.deliver(settings);

    const breakdowns = new Metric({
      namespace: 'lacuna',
      metricName: 'Breakdowns',
      dimensionsMap: { service: this.bucket.bucketName },
      statistic: 'Sum',
    });
    this.alarms = [
      this.alarm('Breakdowns', breakdowns, 'A run failed through no fault of its input.', settings),
      this.alarm(
        'DeadLetters',
        this.deadLetterQueue.metricApproximateNumberOfMessagesVisible(),
        'An upload, a clean-up or a delivery was not handled.',
        settings,
      ),
    ];
  }

  /** The pattern of this bucket's runs ending in a state, for a rule that chains on them. */
  runEnded(state: 'succeeded' | 'failed'): EventPattern {
    return { source: [EVENT_SOURCE], detailType: [state], detail: { bucket: [this.bucket.bucketName] } };
  }

  private objectCreated(key: unknown[]): EventPattern {
    return {
      source: ['aws.s3'],
      detailType: ['Object Created'],
      detail: { bucket: { name: [this.bucket.bucketName] }, object: { key } },
    };
  }

  /** A function for some events. Those that it cannot be given, or fails on, go to the dead-letter queue. */
  private handle(
    name: HandlerName,
    eventPattern: EventPattern,
    settings: Settings,
    environment?: Record<string, string>,
  ): IFunction {
    const { deadLetterQueue } = this;
    const handler = createFunction(this, name, this.bucket, settings, { environment, deadLetterQueue });
    new Rule(handler.node.scope as Construct, 'Rule', {
      eventPattern,
      targets: [new LambdaFunction(handler, { deadLetterQueue })],
    });
    return handler;
  }

  private deliver(settings: Settings): void {
    const stack = Stack.of(this);
    const deliveries = settings.deliveries.map((delivery) => ({
      bucket: delivery.bucketName,
      key: summaryKey(delivery),
    }));
    const pattern = this.objectCreated([...new Set(deliveries.map(({ key }) => key))]);
    const handler = this.handle('deliver', pattern, settings, { LACUNA_DELIVERIES: stack.toJsonString(deliveries) });
    handler.addToRolePolicy(
      new PolicyStatement({
        actions: ['s3:PutObject'],
        resources: deliveries.map(({ bucket, key }) => `arn:${stack.partition}:s3:::${bucket}/${key}`),
      }),
    );
    const keys = settings.deliveries.flatMap(({ kmsKeyArn }) => kmsKeyArn ?? []);
    if (keys.length > 0)
      handler.addToRolePolicy(new PolicyStatement({ actions: ['kms:GenerateDataKey'], resources: keys }));
  }

  private alarm(id: string, metric: Metric, alarmDescription: string, { alarmTopic }: Settings): Alarm {
    const above = {
      threshold: 0,
      comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
      evaluationPeriods: 1,
      treatMissingData: TreatMissingData.NOT_BREACHING,
    };
    const alarm = metric.createAlarm(this, `${id}Alarm`, { ...above, alarmDescription });
    if (alarmTopic) alarm.addAlarmAction(new SnsAction(alarmTopic));
    return alarm;
  }
}

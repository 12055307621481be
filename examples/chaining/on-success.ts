import { App, Stack } from 'aws-cdk-lib';
import { Rule } from 'aws-cdk-lib/aws-events';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { Lacuna } from 'lacuna/infra';

const stack = new Stack(new App(), 'OnSuccess');
const lacuna = new Lacuna(stack, 'Lacuna');

// Each message has detail.bucket and detail.key: where result.json is.
new Rule(stack, 'Succeeded', {
  eventPattern: lacuna.runEnded('succeeded'),
  targets: [new SqsQueue(new Queue(stack, 'ToLoad', { enforceSSL: true }))],
});

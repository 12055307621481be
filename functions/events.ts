/** The parts of EventBridge's events that the functions read. */
export interface ObjectCreated {
  id: string;
  detail: { object: { key: string; sequencer?: string } };
}

export interface ExecutionEnded {
  detail: { name: string; status: string; input?: string };
}

export const EVENT_SOURCE = 'lacuna';

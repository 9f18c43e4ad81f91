/** Does a real-time task hold a CPU without a pause, and can relief get past it? */
import { type Poller, WATCH_MS } from '../../kernel/pollers';
import type { Settings } from '../../protocol/settings';
import { describeRunner } from '../../text/incident-words';
import { TURN_RELIEF_ON, wayPast } from '../view/stall-words';
import { listSome } from '../view/words';
import { type Finding, ok, problem } from './finding';

/** What must change before relief works behind this task. */
export function stepsToRelieve({ priority, cpu }: Poller, settings: Settings): string[] {
  const { relief, ceiling, leaveAloneCpus } = settings;
  const obstacle = wayPast(priority, ceiling);
  return [
    ...(obstacle ? [obstacle] : []),
    ...(leaveAloneCpus.includes(cpu) ? ['take its CPU out of leave_alone_cpus'] : []),
    ...(relief.cpus.length > 0 && !relief.cpus.includes(cpu) ? ['add its CPU to relief.cpus'] : []),
    ...(relief.enabled ? [] : [TURN_RELIEF_ON]),
  ];
}

/** Pollers that have the same cure share a finding. */
export function checkPollers(pollers: Poller[], settings: Settings): Finding[] {
  if (pollers.length === 0) return [ok('pollers', 'No real-time task runs without a pause now.')];
  const byCure = new Map<string, Poller[]>();
  for (const poller of pollers) {
    const cure = stepsToRelieve(poller, settings).join('; ');
    byCure.set(cure, [...(byCure.get(cure) ?? []), poller]);
  }
  return [...byCure].map(([cure, group]) => {
    const names = group.map((poller) => `${describeRunner(poller)} on CPU ${poller.cpu}`);
    const seen = `Ran for ${WATCH_MS} ms without a pause: ${listSome(names)}.`;
    if (cure === '') return ok('pollers', `${seen} Relief is set to cover that.`);
    return problem(
      'warn',
      'pollers',
      `${seen} Kernel threads there can starve, and hang any task that waits for them.`,
      `Have the task sleep now and then. Or, for relief to get past it: ${cure}.`,
    );
  });
}

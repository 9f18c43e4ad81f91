/** The one line that tells of a stall. */
import { STALL_US } from '../core/policy/stalls/stall-times';
import { InHandId } from '../core/tables/engine-terms';
import { describeTask } from '../kernel/any-task';
import type { LogLine } from '../protocol/messages';
import { type Stall, WORK_IN_HAND } from '../protocol/stalls';
import type { Heard } from './channel';
import { waitKindOf } from './tables/stall-report';

/** A service that has starved as well finds the stall over, and has only the reactor's message. */
export function lineForStall({ values, name }: Heard, stalls: Stall[]): LogLine {
  const [pid, firstTid, cpu, behindTid, behindPriority, wait, inHand] = values;
  const stall = stalls.find(({ thread }) => thread.pid === pid);
  const waiter = stall?.waiters[0];
  const facts = {
    device: stall?.inHand?.device ?? '',
    thread: name,
    pid,
    cpu,
    behind: describeTask(behindTid)?.name ?? '',
    behindTid,
    behindPriority,
    seconds: Math.round((stall?.stalledUs ?? STALL_US) / 1e5) / 10,
  };
  if (!waiter && firstTid === 0 && inHand !== InHandId.None) {
    const { work, workqueue } = stall?.inHand ?? {};
    const held = { inHand: WORK_IN_HAND[inHand], work: work ?? '', workqueue: workqueue ?? '' };
    return ['warn', 'a kernel thread starves with work in hand', { ...held, ...facts }];
  }
  const task = waiter ?? (firstTid === 0 ? null : describeTask(firstTid));
  return [
    'warn',
    'a task waits for a starved kernel thread',
    {
      task: task?.name ?? '',
      tid: task?.tid ?? firstTid,
      waitsFor: waiter?.waitsFor ?? waitKindOf(wait),
      work: waiter?.work ?? '',
      ...facts,
    },
  ];
}

/** The stalls that have lasted long enough to be told of, with the tasks that wait. */
import type { Kthread, RequestNote, Stall } from '../../../generated/rows';
import { Kind } from '../../core/os/thread-kind';
import { Holds, Wait } from '../../core/policy/stalls/patience';
import { ageUs } from '../../core/policy/times';
import { InHandId } from '../../core/tables/engine-terms';
import { Limit, Pseudo } from '../../core/tables/feed-terms';
import type { TaskFacts } from '../../kernel/any-task';
import {
  type AnyTask,
  RELIEF_STATES,
  type Stall as StallReport,
  type StallCounters,
  type Waiter as WaiterReport,
  type WaitKind,
  WORK_IN_HAND,
  type WorkInHand,
} from '../../protocol/stalls';
import { textInWords } from '../../rows/row';
import type { View } from './view';

/** What the tables cannot say. */
export interface Surroundings {
  describe(tid: number): TaskFacts | null;
  /** The device for which a thread on the interrupt side works, or else the workqueue. */
  deviceOf(thread: Kthread | undefined, workqueue: string): string | null;
  /** CLOCK_MONOTONIC. */
  nowUs: number;
  wallMs: number;
}

const KINDS = new Map<Wait, WaitKind>([
  [Wait.Work, 'work'],
  [Wait.GracePeriod, 'grace-period'],
  [Wait.WorkedGracePeriod, 'grace-period'],
  [Wait.NewThread, 'new-thread'],
  [Wait.Io, 'io'],
  [Wait.Timer, 'timer'],
]);

/** The softirq comes a little after the timer's time, or before if it shares an earlier one's. */
const TIMER_SLACK_US = 100_000;

export function waitKindOf(wait: Wait, holds = 0): WaitKind {
  if (KINDS.has(wait)) return KINDS.get(wait) as WaitKind;
  if (holds & Holds.OwnItem) return 'work';
  return holds & Holds.NewThread ? 'new-thread' : holds & Holds.Disk ? 'io' : 'unknown';
}

const withoutState = ({ tid, tgid, name, priority }: TaskFacts): AnyTask => ({
  tid,
  tgid,
  name,
  priority,
});

type ToldStall = Stall & { thread: Kthread };

function toldStalls({ engine }: View): ToldStall[] {
  return engine.stalls
    .filter((stall) => stall.isTold)
    .filter((stall): stall is ToldStall => stall.thread?.stall === stall);
}

export function countStalls(view: View, nowUs: number): StallCounters {
  const { header } = view.engine;
  const ages = toldStalls(view).map((stall) => ageUs(stall.sinceUs, nowUs));
  return {
    threads: ages.length,
    longestUs: Math.max(0, ...ages),
    total: header.stalls,
    reliefCpuUs: header.reliefCpuUs,
  };
}

/** Each `work` is still the function's address, in hexadecimal. */
export function reportStalls(view: View, around: Surroundings): StallReport[] {
  return toldStalls(view)
    .map((stall) => {
      const { hog: tid, hogPriority: priority } = stall;
      const hog = around.describe(tid);
      const waiters = [...sleepersOf(view, stall, around), ...timersOf(view, stall, around)];
      return {
        thread: view.nameOf(stall.thread),
        cpu: stall.cpu,
        behind: { tid, tgid: hog?.tgid ?? tid, name: hog?.name ?? '', priority },
        stalledUs: ageUs(stall.sinceUs, around.nowUs),
        relief: RELIEF_STATES[stall.relief],
        inHand: inHandOf(view, stall, around),
        waiters: waiters
          .sort((a, b) => b.waitedUs - a.waitedUs)
          .filter((waiter, index) => waiters.findIndex(({ tid }) => tid === waiter.tid) === index),
      };
    })
    .sort((a, b) => b.stalledUs - a.stalledUs);
}

function inHandOf(view: View, stall: ToldStall, around: Surroundings): WorkInHand | undefined {
  const { thread, inHand } = stall;
  if (inHand === InHandId.None) return undefined;
  const kind = WORK_IN_HAND[inHand];
  if (inHand !== InHandId.Work) {
    const source = thread.kind === Kind.Other ? view.threadWith(thread.entry.wokenBy) : thread;
    return { kind, device: around.deviceOf(source, ''), work: null, workqueue: null };
  }
  const pool = thread.poolSet?.pool;
  const note = view.feed.poolNotes.at((pool ?? 0) & (Limit.PoolSlots - 1));
  if (note.pool !== pool || note.workFunction === 0n)
    return { kind, device: null, work: null, workqueue: null };
  const workqueue = textInWords(note.queueStart, note.queueMiddle, note.queueEnd);
  const device = around.deviceOf(view.threadWith(note.origin), workqueue);
  return { kind, device, work: note.workFunction.toString(16), workqueue: workqueue || null };
}

function sleepersOf(view: View, stall: ToldStall, around: Surroundings): WaiterReport[] {
  const { engine, feed } = view;
  const { holds } = stall;
  const pool = stall.thread.poolSet?.pool;
  const notes = feed.requestNotes.filter((note) => note.pool === pool);
  const noteOf = (queuer: number): RequestNote | undefined =>
    notes.find((note) => note.queuer === queuer);
  const bit = 1 << engine.stalls.indexOf(stall);
  const sleepers = engine.sleepers.filter(({ pid, stalls }) => pid !== 0 && (stalls & bit) !== 0);
  return sleepers.flatMap((sleeper) => {
    const ofTask = sleeper.task;
    const task = ofTask && around.describe(ofTask.pid);
    if (!task) return [];
    const own = noteOf(sleeper.pid);
    const note = own ?? (holds & Holds.Disk ? noteOf(Pseudo.DiskQueuer) : undefined);
    const thread = ofTask === sleeper ? undefined : view.threadWith(sleeper.pid);
    return {
      ...withoutState(task),
      waitsFor: waitKindOf(sleeper.wait, holds | (own ? Holds.OwnItem : 0)),
      work: note ? note.workFunction.toString(16) : null,
      through: thread ? view.nameOf(thread) : null,
      waitedUs: ageUs(ofTask.sinceUs, around.nowUs),
    };
  });
}

/** The tasks that sleep on although a timer that they set has fallen due since the thread last rested. */
function timersOf({ feed }: View, { cpu, holds }: Stall, around: Surroundings): WaiterReport[] {
  const dueUs = holds & Holds.Timers ? feed.cpuEntries.at(cpu).timersDueUs : 0;
  if (dueUs === 0) return [];
  const { nowUs } = around;
  const wallUs = around.wallMs * 1000;
  const notes = feed.alarmNotes.filter((note) => note.pid !== 0 && note.cpu === cpu);
  return notes.flatMap(({ pid, expiresNs }) => {
    const expiresUs = expiresNs / 1000;
    // No note says on which clock. Only the wall clock's times are this large.
    const waitedUs = Math.round((expiresUs > (wallUs + nowUs) / 2 ? wallUs : nowUs) - expiresUs);
    const isOverdue = waitedUs > 0 && waitedUs < ageUs(dueUs, nowUs) + TIMER_SLACK_US;
    const task = isOverdue ? around.describe(pid) : null;
    if (!task || !'SD'.includes(task.state)) return [];
    return { ...withoutState(task), waitsFor: 'timer', work: null, through: null, waitedUs };
  });
}

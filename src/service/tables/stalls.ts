/** The stalls that have lasted long enough to be told of, with the tasks that wait. */
import { ageUs } from '../../elapsed';
import type { TaskFacts } from '../../kernel/any-task';
import { Duty, Wait } from '../../policy/stalls';
import {
  type AnyTask,
  RELIEF_STATES,
  type Stall as StallReport,
  type StallCounters,
  type Waiter as WaiterReport,
  type WaitKind,
} from '../../protocol/stalls';
import { At, Kthread, Most, RSet, Stall, Total, Waiter } from '../../tables/engine-layout';
import { AlarmNote, Control, Limit, RequestNote } from '../../tables/feed-layout';
import { alarmAt, findRequest } from '../../tables/notes';
import { bitOfStall } from '../../tables/rows';
import type { View } from './view';
import { addressAt, joined } from './wide';

/** What the tables cannot say. */
export interface Surroundings {
  describe(tid: number): TaskFacts | null;
  /** CLOCK_MONOTONIC as the tables have it, and in full. */
  nowUs: number;
  monotonicMs: number;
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

export function waitKindOf(wait: Wait, duties = 0): WaitKind {
  if (KINDS.has(wait)) return KINDS.get(wait) as WaitKind;
  if (duties & Duty.OwnItem) return 'work';
  return duties & Duty.NewThread ? 'new-thread' : duties & Duty.Disk ? 'io' : 'unknown';
}

const rowsFrom = (start: number, count: number, words: number): number[] =>
  Array.from({ length: count }, (_, index) => start + index * words);

const withoutState = ({ tid, tgid, name, priority }: TaskFacts): AnyTask => ({
  tid,
  tgid,
  name,
  priority,
});

function toldStalls({ rows }: View): number[] {
  return rowsFrom(At.Stalls, Most.Stalls, Stall.Words).filter((stall) => {
    const thread = rows[stall + Stall.Thread];
    return (
      thread !== 0 && rows[thread + Kthread.Stall] === stall && rows[stall + Stall.IsTold] !== 0
    );
  });
}

export function countStalls(view: View, nowUs: number): StallCounters {
  const totals = new Float64Array(view.rows.buffer, 0, Total.Count);
  const ages = toldStalls(view).map((stall) => ageUs(view.rows[stall + Stall.SinceUs], nowUs));
  return {
    threads: ages.length,
    longestUs: Math.max(0, ...ages),
    total: totals[Total.Stalls],
    reliefCpuUs: totals[Total.ReliefCpuUs],
  };
}

/** A waiter's `work` is still the function's address, in hexadecimal. */
export function reportStalls(view: View, around: Surroundings): StallReport[] {
  const { rows } = view;
  return toldStalls(view)
    .map((stall) => {
      const tid = rows[stall + Stall.Hog];
      const hog = around.describe(tid);
      const priority = rows[stall + Stall.HogPriority];
      const waiters = [...sleepersOf(view, stall, around), ...timersOf(view, stall, around)];
      return {
        thread: view.nameOf(rows[stall + Stall.Thread]),
        cpu: rows[stall + Stall.Cpu],
        behind: { tid, tgid: hog?.tgid ?? tid, name: hog?.name ?? '', priority },
        stalledUs: ageUs(rows[stall + Stall.SinceUs], around.nowUs),
        relief: RELIEF_STATES[rows[stall + Stall.Relief]],
        waiters: waiters
          .sort((a, b) => b.waitedUs - a.waitedUs)
          .filter((waiter, index) => waiters.findIndex(({ tid }) => tid === waiter.tid) === index),
      };
    })
    .sort((a, b) => b.stalledUs - a.stalledUs);
}

function sleepersOf(view: View, stall: number, around: Surroundings): WaiterReport[] {
  const { rows, feed } = view;
  const duties = rows[stall + Stall.Duties];
  const pool = rows[rows[stall + Stall.Thread] + Kthread.PoolSet];
  return rowsFrom(At.Waiters, Most.Waiters, Waiter.Words).flatMap((waiter) => {
    const pid = rows[waiter + Waiter.Pid];
    if (pid === 0 || (rows[waiter + Waiter.Stalls] & bitOfStall(stall)) === 0) return [];
    const ofTask = rows[waiter + Waiter.Task];
    const task = around.describe(rows[ofTask + Waiter.Pid]);
    if (!task) return [];
    const noteOf = (queuer: number): number =>
      pool === 0 ? 0 : findRequest(feed, queuer, rows[pool + RSet.Pool]);
    const own = noteOf(pid);
    const note = own || (duties & Duty.Disk ? noteOf(Limit.DiskQueuer) : 0);
    const thread = ofTask === waiter ? undefined : view.threadWith(pid);
    return {
      ...withoutState(task),
      waitsFor: waitKindOf(rows[waiter + Waiter.Wait], duties | (own === 0 ? 0 : Duty.OwnItem)),
      work: note === 0 ? null : addressAt(feed, note + RequestNote.Function),
      through: thread === undefined ? null : view.nameOf(thread),
      waitedUs: ageUs(rows[ofTask + Waiter.SinceUs], around.nowUs),
    };
  });
}

/** The tasks that sleep on although a timer that they set has fallen due since the thread last rested. */
function timersOf(view: View, stall: number, around: Surroundings): WaiterReport[] {
  const { rows, feed } = view;
  const cpu = rows[stall + Stall.Cpu];
  const dueUs = feed[Control.TimersDueUs + (cpu & (Limit.CpuSlots - 1))];
  if ((rows[stall + Stall.Duties] & Duty.Timers) === 0 || dueUs === 0) return [];
  return rowsFrom(alarmAt(0), Limit.NoteSlots, AlarmNote.Words).flatMap((note) => {
    if (feed[note + AlarmNote.Pid] === 0 || feed[note + AlarmNote.Cpu] !== cpu) return [];
    const expires = note + AlarmNote.ExpiresNs;
    const expiresMs = Number(joined(feed[expires], feed[expires + 1])) / 1e6;
    // No note says on which clock. Only the wall clock's times are this large.
    const nowMs =
      expiresMs > (around.wallMs + around.monotonicMs) / 2 ? around.wallMs : around.monotonicMs;
    const waitedUs = Math.round((nowMs - expiresMs) * 1000);
    const isOverdue = waitedUs > 0 && waitedUs < ageUs(dueUs, around.nowUs) + TIMER_SLACK_US;
    const task = isOverdue ? around.describe(feed[note + AlarmNote.Pid]) : null;
    if (!task || !'SD'.includes(task.state)) return [];
    return { ...withoutState(task), waitsFor: 'timer', work: null, through: null, waitedUs };
  });
}

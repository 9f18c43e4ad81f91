/** Keeps the most that each thread has needed, for `kprio export`. No decision depends on it. */
import { addressOf } from '../memory/table';
import { copyText, NameBytes } from '../memory/text';
import { KTHREADD_PID } from '../os/thread-kind';
import { Observation } from '../policy/observation';
import { GuardId, State } from '../policy/terms';
import { Kthread, needCount, needNames, needs } from '../tables/engine-tables';
import { NeedLog, Passing } from '../tables/need-terms';

/** After a step. A trial shows no need, and irq_work is raised for the daemon's own sake. */
export function markNeed(thread: Kthread, seen: Observation): void {
  const machine = thread.machine;
  const top = min(seen.foregroundTop, seen.cap > 0 ? min(seen.cap, seen.ceiling) : seen.ceiling);
  if (max(machine.priority, top) <= seen.base || !seen.isTouchable) return;
  if (machine.state === State.OnTrial || seen.carriesWakeUps) return;
  const passing = passingOf(thread, seen);
  if (passing !== 0) {
    if (thread.passing & passing) return;
    thread.passing |= passing;
  } else {
    if (machine.priority <= thread.neededAt && top <= thread.neededBy) return;
    thread.neededAt = max(thread.neededAt, machine.priority);
    thread.neededBy = max(thread.neededBy, top);
  }
  logNeed(thread);
}

function passingOf(thread: Kthread, seen: Observation): i32 {
  const machine = thread.machine;
  if (machine.guard === GuardId.Budget) return Passing.Bulk;
  // It rests at a rule's `idle`.
  if (machine.state === State.Base && machine.priority > 0) return 0;
  if (machine.state === State.Relieved) return Passing.Relief;
  if (seen.isNewborn || seen.isRescuer || thread.pid === KTHREADD_PID) return Passing.NewWorker;
  const isBackground = machine.state === State.Inherited && seen.foregroundTop === 0;
  return isBackground || seen.doesBulkWork ? Passing.Bulk : 0;
}

/** The thread may be gone before the service looks: a serial port's ends with the last close. */
function logNeed(thread: Kthread): void {
  const index = needCount[0] & (NeedLog.Rows - 1);
  const need = needs[index];
  need.name = needNames.from(index * NameBytes.Full);
  copyText(need.name, thread.name, NameBytes.Full - 1);
  need.base = thread.base;
  need.nice = thread.nice;
  need.neededAt = thread.neededAt;
  need.neededBy = thread.neededBy;
  need.passing = thread.passing;
  atomic.store<i32>(addressOf(needCount), needCount[0] + 1);
}

/**
 * With no evidence that a task needs a starved thread, the thread gets one short try in front of the
 * hog. If that serves the task, the feed learns the dependency. If not, the next try comes later.
 */
import { knownCpuOf, timerCpuOf } from '../../model/cpus';
import { topListenerTo } from '../../model/listeners';
import { priorityIn } from '../../os/setting';
import { Kind } from '../../os/thread-kind';
import { Kthread } from '../../tables/engine-tables';
import { Activity, EntryFlag, Input } from '../../tables/feed-terms';
import { hogSinceUs, lowestHogOn, recentHogOn } from '../starvation/hogs';
import { State } from '../terms';
import { ageUs, BAR_US } from '../times';
import { walkBy } from '../walk-requests';
import { INPUT_BURST_US, INPUT_ONE_IN, TRIAL_SPACING_US } from './input-times';

/** For all threads together, so that a hog's job loses no more for several. */
let nextTrialUs: i64 = 0;

export function isTrialFree(nowUs: i64): bool {
  return nowUs >= nextTrialUs;
}

/** The highest task that has a socket that it has not used yet, or polls and has had no input yet, if the thread's input may be for that. */
export function holderFor(thread: Kthread, nowUs: i64): i32 {
  const isDue = nowUs >= thread.entry.nextTrialUs;
  const runsOnlyTimers = timerCpuOf(thread) !== null && thread.kind !== Kind.Ksoftirqd;
  return isDue && !runsOnlyTimers ? topListenerTo(Input.OnTrial) : 0;
}

/** Whether it is of a kind that ends a task's read or poll, though no interrupt has set it going. */
export function mayEndWait(thread: Kthread): bool {
  const entry = thread.entry;
  if (thread.top > 0 || thread.machine.state !== State.Base) return false;
  if (thread.kind === Kind.Worker) return entry.activity !== Activity.Flushing;
  if (entry.inputKinds === Input.FromNic) return topListenerTo(Input.FromNic) > 0;
  const isLearnable = (entry.flags & EntryFlag.Learnable) !== 0;
  return isLearnable && (entry.disk === 0 || thread.kind === Kind.Ksoftirqd);
}

/** For a thread that waits for a CPU, and a task of this priority. Returns the trial's priority, or 0. */
export function beginTrial(thread: Kthread, task: i32, nowUs: i64): i32 {
  const cpu = knownCpuOf(thread);
  const hog = lowestHogOn(cpu, 0);
  const rival = hog > 0 && hog < task ? recentHogOn(cpu, task) : -1;
  const entry = thread.entry;
  if (rival < priorityIn(thread.applied) || nowUs < entry.nextTrialUs) return 0;
  if (!isTrialFree(nowUs)) {
    walkBy(nextTrialUs);
    return 0;
  }
  // A hog's job loses about a tenth at most, and no more at once than to light input.
  const earnedSinceUs = max(hogSinceUs(cpu), nowUs - INPUT_BURST_US * INPUT_ONE_IN);
  nextTrialUs = max(nextTrialUs, earnedSinceUs) + TRIAL_SPACING_US;
  entry.nextTrialUs = nowUs + min(2 * lastSpacingUs(thread, nowUs), BAR_US);
  thread.triedUs = nowUs;
  thread.trialPriority = rival + 1;
  return rival + 1;
}

/** The doubling starts over once the thread has served a task, or has needed no trial for a whole bar. */
function lastSpacingUs(thread: Kthread, nowUs: i64): i64 {
  const entry = thread.entry;
  const isFresh = entry.watchUs >= thread.triedUs || ageUs(thread.triedUs, nowUs) >= 2 * BAR_US;
  return isFresh ? TRIAL_SPACING_US : entry.nextTrialUs - thread.triedUs;
}

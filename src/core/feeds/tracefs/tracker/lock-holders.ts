/**
 * A task that waits for a priority-inheriting futex waits for whatever the futex's holder does. The
 * kernel's own locks are left out, since no record tells a mutex from a spinlock.
 */
import { Region } from '../../../memory/regions';
import { copy, tableIn } from '../../../memory/table';
import { isBlocked } from '../../../os/procfs';
import { ASSIST_US } from '../../../policy/starvation/starvation-times';
import { ageUs } from '../../../policy/times';
import { findOpenDependency, findTask } from '../../../tables/feed-lookup';
import { control, TaskEntry } from '../../../tables/feed-tables';
import { LockKind, RunState } from '../../../tables/feed-terms';
import { onRealTime } from '../filter-lists';
import { finishJob, holdUntilWoken, listWait } from './needs';
import { context, counts } from './record-context';

const MOST_LOANS = 16;

/** The kernel has given the holder a waiter's priority. */
@unmanaged
class Loan {
  /** The task, or 0 while the only known waiter is for one of the kernel's locks. */
  lender!: i32;
  holder!: i32;
  priority!: i32;
  /** The holder is only taken to be blocked, since no record has shown it. */
  isPresumed!: bool;
}

const loans = tableIn<Loan>(Region.Tracefs, MOST_LOANS);
let count = 0;

/** The task that waits for this thread's futex. */
export function lenderOf(holder: i32): TaskEntry | null {
  for (let index = count - 1; index >= 0; index--) {
    const lender = loans[index].holder === holder ? findTask(loans[index].lender) : null;
    if (lender && lender.lockKind & LockKind.LockAwaited) return lender;
  }
  return null;
}

/** A rise is recorded by the waiter, once for each lock of a chain, and a fall by anyone. */
export function onInheritance(holder: i32, before: i32, priority: i32): void {
  for (let index = count - 1; index >= 0; index--)
    if (loans[index].holder === holder && loans[index].priority > priority) end(index);
  if (priority <= before) return;
  const indirect = lenderOf(context.pid);
  const lender = indirect ? indirect : findTask(context.pid);
  if (count === MOST_LOANS) end(0);
  const loan = loans[count++];
  loan.lender = lender && counts(lender) ? lender.pid : 0;
  loan.holder = holder;
  loan.priority = priority;
  loan.isPresumed = false;
}

/** After the thread that leaves has taken its new state. A lender sleeps as its holder does. */
export function onSwitch(previous: i32, state: RunState, next: i32): void {
  for (let index = count - 1; index >= 0; index--) {
    const loan = loans[index];
    if (loan.lender === previous && state === RunState.Blocked) loan.lender = 0;
    if (loan.lender === 0 && state === RunState.Waiting) offerLoan(loan, findTask(previous));
    const lender = findTask(loan.lender);
    if (!lender) continue;
    if (loan.lender === previous && state === RunState.Waiting) {
      beginWait(lender, loan, next);
    } else if (lender.lockKind & LockKind.LockAwaited) {
      if (loan.lender === next || lender.isAwake) end(index);
      else if (loan.holder === next) mirror(lender, loan, RunState.OnRtMutex);
      else if (loan.holder === previous && state !== RunState.Runnable) mirror(lender, loan, state);
    }
  }
}

/**
 * No record tells of a futex's waiter while the holder already has as much from a spinlock's. So a
 * task that goes to sleep meanwhile is taken for one. If it is not, the holder's fall soon says so.
 */
function offerLoan(loan: Loan, task: TaskEntry | null): void {
  if (!task || !counts(task) || task.priority > loan.priority || task.pid === loan.holder) return;
  loan.lender = task.pid;
  loan.priority = task.priority;
}

/** Asks /proc about a holder that has not shown itself, once its lender would assist others. */
export function confirmHolders(nowUs: i64): void {
  for (let index = 0; index < count; index++) {
    const loan = loans[index];
    const lender = loan.isPresumed ? findTask(loan.lender) : null;
    if (!lender || ageUs(lender.sinceUs, nowUs) < ASSIST_US) continue;
    loan.isPresumed = false;
    if (lender.state !== RunState.Blocked) continue;
    if (isBlocked(loan.holder)) nameHolder(lender, loan);
    else mirror(lender, loan, RunState.OnRtMutex);
    return;
  }
}

export function onLoss(): void {
  while (count > 0) end(count - 1);
}

function beginWait(lender: TaskEntry, loan: Loan, next: i32): void {
  lender.lockKind |= <u8>LockKind.LockAwaited;
  // The holder's requests count now, so the filters have to let them through.
  onRealTime(loan.holder);
  loan.isPresumed = loan.holder !== next;
  if (loan.isPresumed) block(lender);
  else lender.state = RunState.OnRtMutex;
}

function mirror(lender: TaskEntry, loan: Loan, state: RunState): void {
  loan.isPresumed = false;
  if (state !== RunState.OnRtMutex) nameHolder(lender, loan);
  if (state === RunState.Blocked) return block(lender);
  finishJob(lender);
  lender.state = state;
}

function block(lender: TaskEntry): void {
  lender.state = RunState.Blocked;
  lender.sinceUs = context.nowUs;
  if (!control.follow) return;
  holdUntilWoken(lender);
  // Also if it is a disk's. The holder may well wait for something older.
  const held = findOpenDependency(lender.heldDependency);
  if (held) listWait(held);
}

/** For `explain`. No record has the futex's address. */
function nameHolder(lender: TaskEntry, loan: Loan): void {
  lender.lockKind = <u8>(LockKind.PrivateFutex | LockKind.LockAwaited);
  lender.lockHolder = loan.holder;
}

function end(index: i32): void {
  const lender = findTask(loans[index].lender);
  if (lender && lender.lockKind & LockKind.LockAwaited && !lender.isAwake) {
    finishJob(lender);
    lender.state = RunState.Waiting;
  }
  for (count--; index < count; index++) copy(loans[index], loans[index + 1]);
}

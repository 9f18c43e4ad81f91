/** The tasks that spin on their input. Each starves the threads that it needs on its own CPU, even equal ones. */
import { Region } from '../memory/regions';
import { Link, tableIn } from '../memory/table';
import { Kind } from '../os/thread-kind';
import { Kthread, Task } from '../tables/engine-tables';
import { Most } from '../tables/engine-terms';
import { TargetKind } from '../tables/feed-terms';
import { ANY_CPU, knownCpuOf, queueOf } from './cpus';
import { touchSet } from './sets';

export let spinnerCount = 0;
const spinners = tableIn<Link<Task>>(Region.Private, Most.Spinners);

export function spinnerAt(index: i32): Task {
  return spinners[index].row!;
}

export function setSpinner(task: Task, isOn: bool): void {
  if (task.isSpinner === isOn || (isOn && spinnerCount === Most.Spinners)) return;
  task.isSpinner = isOn;
  if (isOn) {
    spinners[spinnerCount++].row = task;
  } else {
    let place = 0;
    while (spinnerAt(place) !== task) place++;
    spinners[place].row = spinnerAt(--spinnerCount);
  }
  // The sets' numbers are the same, but their threads have to be told.
  for (let member = task.firstMember; member; member = member!.nextOfTask) {
    member.set!.told = 0;
    touchSet(member.set!);
  }
}

/** The priority of the highest on the thread's CPU, or 0. With `onlyDependents`, of those that need the thread. */
export function spinnerBefore(thread: Kthread, onlyDependents: bool): i32 {
  let highest = 0;
  const cpu = knownCpuOf(thread);
  for (let index = 0; index < spinnerCount; index++) {
    const task = spinnerAt(index);
    const entry = task.entry;
    if (!entry || task.priority <= highest) continue;
    if (cpu !== ANY_CPU && cpu !== queueOf(entry)) continue;
    if (!onlyDependents || needsInputFrom(task, thread)) highest = task.priority;
  }
  return highest;
}

/** A task does not spin on a disk, so neither its IRQ thread nor its journal's counts. */
function needsInputFrom(task: Task, thread: Kthread): bool {
  if (thread.kind === Kind.Other && thread.entry.disk !== 0) return false;
  for (let member = task.firstMember; member; member = member!.nextOfTask) {
    const isOfThread = member.set === thread.ownSet || member.set === thread.poolSet;
    if (isOfThread && member.dependency.entry.kind !== TargetKind.ToDisk) return true;
  }
  return false;
}

/** Which tasks and kernel threads have had a CPU lately. Records of ordinary processes are filtered out. */
import { Region } from '../../../memory/regions';
import { clear, copy, rowIn, tableIn } from '../../../memory/table';
import { priorityIn } from '../../../os/setting';
import { asThread } from '../../../tables/feed-lookup';
import { Entry } from '../../../tables/feed-tables';
import { Party } from '../../../tables/incident-rows';
import { context } from '../tracker/record-context';

const STINTS = 32;
/** Shorter runs, such as most IRQ threads', would push out the one that matters. */
const SHORTEST_US: i64 = 50;

/** A thread's runs on one CPU, for as long as nobody else has had a stint there. */
@unmanaged
class Stint extends Party {
  cpu!: i32;
  ranUs!: i64;
}

/** What the last `weigh` has found. */
@unmanaged
export class Shares {
  /** The thread that ran longest, or null. */
  runner!: Party | null;
  ranUs!: i64;
  /** The time of threads that only a boost for another task had put in front. */
  boostedUs!: i64;
}

const stints = tableIn<Stint>(Region.Tracefs, STINTS);
export const shares = rowIn<Shares>(Region.Tracefs);
let latest = 0;
export let raisedUntilUs: i64 = 0;

export function describe(party: Party, entry: Entry): void {
  const thread = asThread(entry);
  clear(party);
  party.pid = entry.pid;
  party.tgid = entry.tgid;
  party.priority = <u8>(thread ? priorityIn(thread.setting) : entry.priority);
  party.nameStart = entry.nameStart;
  party.nameEnd = entry.nameEnd;
  if (!thread) return;
  party.raisedFor = thread.raisedFor;
  party.defaultPriority = <u8>thread.defaultPriority;
}

/** It has run until now. */
export function noteRun(entry: Entry, ranUs: i64): void {
  if (ranUs < SHORTEST_US) return;
  let stint = stints[latest];
  if (
    stint.pid !== entry.pid ||
    stint.cpu !== context.cpu ||
    context.nowUs - ranUs - stint.toUs > ranUs
  ) {
    latest = (latest + 1) % STINTS;
    stint = stints[latest];
    describe(stint, entry);
    stint.cpu = context.cpu;
    stint.fromUs = context.nowUs - ranUs;
    stint.ranUs = 0;
  }
  stint.toUs = context.nowUs;
  stint.ranUs += ranUs;
  if (stint.raisedFor !== 0) raisedUntilUs = context.nowUs;
}

function overlapUs(stint: Stint, cpu: i32, fromUs: i64, toUs: i64): i64 {
  if (stint.cpu !== cpu) return 0;
  return min(stint.ranUs, max(min(stint.toUs, toUs) - max(stint.fromUs, fromUs), 0));
}

/** Who ran during a wait of `waiter`, by a majority vote that is weighted with time. */
export function weigh(waiter: Party, cpu: i32): void {
  let lead: i64 = 0;
  let runner: Stint | null = null;
  clear(shares);
  for (let index = 0; index < STINTS; index++) {
    const stint = stints[index];
    const ranUs = overlapUs(stint, cpu, waiter.fromUs, waiter.toUs);
    if (ranUs === 0 || stint.pid === waiter.pid) continue;
    const isForOther = stint.raisedFor !== 0 && stint.raisedFor !== waiter.pid;
    if (isForOther && stint.defaultPriority <= waiter.priority) shares.boostedUs += ranUs;
    lead += runner && runner.pid === stint.pid ? ranUs : -ranUs;
    if (lead >= 0) continue;
    runner = stint;
    lead = -lead;
  }
  shares.runner = runner;
}

/** After `weigh`. Names nobody who had less than half of the wait, since the rest may be an ordinary process's. */
export function nameRunner(party: Party, waiter: Party, cpu: i32): void {
  const runner = shares.runner;
  if (!runner) return;
  copy(party, runner);
  for (let index = 0; index < STINTS; index++) {
    const stint = stints[index];
    const ranUs = overlapUs(stint, cpu, waiter.fromUs, waiter.toUs);
    if (ranUs === 0 || stint.pid !== runner.pid) continue;
    shares.ranUs += ranUs;
    party.fromUs = max(min(party.fromUs, stint.fromUs), waiter.fromUs);
    party.toUs = min(max(party.toUs, stint.toUs), waiter.toUs);
  }
  if (2 * shares.ranUs < waiter.toUs - waiter.fromUs) clear(party);
}

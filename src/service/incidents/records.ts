/** One of the feed's records, as an incident. */
import type { DelayRecord, FeedTables, Party } from '../../../generated/rows';
import { DelayCause, Role } from '../../core/tables/incident-terms';
import {
  CAUSES,
  type Culprit,
  HOLDER_STATES,
  type Incident,
  type Span,
  type StarvedThread,
} from '../../protocol/incidents';
import { textInWords } from '../../rows/row';

/** What a record leaves to its reader. */
export interface Lookups {
  ownPid: number;
  timeOf(monotonicUs: number): string;
  diskName(device: number): string;
  deviceOf(threadName: string): string | null;
  fullName(pid: number, name: string): string;
  /** Asks for the name of the function, for `thread.work`. */
  nameWork(incident: Incident, address: bigint): void;
}

/** Null if the feed is writing it. */
export function readRecord(
  feed: FeedTables,
  index: number,
  lookups: Lookups,
): { serial: number; incident: Incident } | null {
  const record = feed.delayRecords.at(index);
  // Its first word. Only an atomic load keeps its order with the other reads.
  const word = feed.memory.numbers(Uint32Array, record.address, 1);
  const serial = Atomics.load(word, 0);
  if (serial === 0) return null;
  const partyOf = (role: Role): Party => feed.parties.at(index * Role.Roles + role);
  const incident = incidentOf(record, partyOf, lookups);
  const { workFunction } = record;
  if (Atomics.load(word, 0) !== serial) return null;
  if (incident.thread && workFunction !== 0n) lookups.nameWork(incident, workFunction);
  return { serial, incident };
}

function nameOf({ pid, tgid, nameStart, nameEnd }: Party, lookups: Lookups): string {
  const name = textInWords(nameStart, nameEnd);
  return tgid === 0 ? lookups.fullName(pid, name) : name;
}

const spanOf = ({ fromUs, toUs }: Party, { beganUs }: DelayRecord): Span => ({
  fromUs: fromUs - beganUs,
  toUs: toUs - beganUs,
});

function culpritOf(party: Party, lookups: Lookups): Culprit | null {
  const { pid: tid, tgid, priority, raisedFor, defaultPriority } = party;
  if (tid === 0) return null;
  const userKind = party.isOrdinary ? 'process' : 'task';
  const kind = tgid === 0 ? 'kernel-thread' : tgid === lookups.ownPid ? 'kprio' : userKind;
  const boost = raisedFor === 0 ? {} : { defaultPriority };
  return { tid, name: nameOf(party, lookups), kind, priority, ...boost, ran: null };
}

function threadOf(party: Party, record: DelayRecord, lookups: Lookups): StarvedThread | null {
  const { pid: tid, priority } = party;
  if (tid === 0) return null;
  const { cpu, disk } = record;
  const name = nameOf(party, lookups);
  const device = disk === 0 ? lookups.deviceOf(name) : lookups.diskName(disk);
  return { tid, name, cpu, priority, device, work: null, ...spanOf(party, record) };
}

function incidentOf(
  record: DelayRecord,
  partyOf: (role: Role) => Party,
  lookups: Lookups,
): Incident {
  const { cause, cpu, delayUs, disk } = record;
  const [task, served] = [partyOf(Role.Delayed), partyOf(Role.Beneficiary)];
  const runner = culpritOf(partyOf(Role.Runner), lookups);
  if (runner) runner.ran = { ...spanOf(partyOf(Role.Runner), record), totalUs: record.runnerRanUs };
  const holder = culpritOf(partyOf(Role.Holder), lookups);
  const isOnDisk =
    disk !== 0 && (cause === DelayCause.CauseIo || cause === DelayCause.CausePageFault);
  return {
    time: lookups.timeOf(record.beganUs),
    task: { tid: task.pid, name: nameOf(task, lookups), pid: task.tgid, priority: task.priority },
    cpu,
    delayUs,
    cause: CAUSES[cause],
    culprit: isOnDisk
      ? { tid: 0, name: lookups.diskName(disk), kind: 'disk', priority: 0, ran: null }
      : (holder ?? runner),
    // It has a process only if it was still there to be named.
    raisedFor: served.tgid === 0 ? null : { tid: served.pid, name: nameOf(served, lookups) },
    thread: threadOf(partyOf(Role.Starved), record, lookups),
    holder: holder && {
      state: HOLDER_STATES[record.doing],
      inheritsPriority: record.holderInherits,
      behind: runner,
    },
  };
}

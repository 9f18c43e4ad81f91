/** The control sockets: a client sends one line of JSON and gets one back. Only root can change anything. */
import type {
  AwaitedLock,
  Dependency,
  Member,
  SetSnapshot,
  StateSnapshot,
  TaskSnapshot,
  Via,
} from './snapshot';
import { SOCKET_PATH } from '../paths';
import type { IncidentRecord } from './incidents';
import type { Problem } from './problems';
import type { DaemonInfo } from './messages';
import type { Needs } from './needed';
import type { Stall } from './stalls';

/** Node cannot ask who a client is, so the mode of a second socket tells root from the rest. */
export const ROOT_SOCKET_PATH = SOCKET_PATH.replace(/\.sock$/, '-root.sock');

export type Request =
  | { query: 'status' }
  | { query: 'reload' }
  | { query: 'incidents' }
  | { query: 'needs' }
  /** These three go between versions, so they must not change. The last is the successor's, once it stands by. */
  | { query: 'restart' }
  | { query: 'restart-state' }
  | { query: 'hand-over'; pid: number }
  | { query: 'history'; tid: number };

/** Kernel addresses and inode numbers are for root alone; others get null. */
export type Route =
  | Exclude<Via, { kind: 'work' | 'inodes' }>
  | { kind: 'inodes'; inodes: { device: string; inode: number | null }[] }
  | { kind: 'work'; function: string | null; address: string | null };

export type Routed<T extends { via: Via }> = Omit<T, 'via'> & { via: Route };

export interface DaemonSummary extends DaemonInfo {
  version: string;
  /** A daemon of an older version sends none. */
  commit?: string;
  uptimeSeconds: number;
  /** A daemon of an older version sends none. */
  problems?: Problem[];
  /** Patterns that match nothing, one sentence each. In a reply to `status` only. */
  warnings?: string[];
}

export interface StatusReply extends Omit<StateSnapshot, 'sets'> {
  daemon: DaemonSummary;
  sets: (Omit<SetSnapshot, 'members'> & { members: Routed<Member>[] })[];
  /** The longest first. A daemon of an older version sends none. */
  stalls?: Stall[];
}

export interface HistoryReply {
  daemon: DaemonSummary;
  task: TaskSnapshot | null;
  dependencies: Routed<Dependency>[];
  /** A daemon of an older version sends none. */
  inputs?: Routed<Dependency>[];
  lock?: AwaitedLock;
}

export interface IncidentsReply extends IncidentRecord {
  daemon: DaemonSummary;
}

export interface RestartState {
  /** Of the daemon that answers. */
  pid: number;
  version: string;
  /** Why this daemon cannot be restarted in place. */
  obstacle: string | null;
  /** What its latest successor said, if that has ended. */
  failure: string | null;
}

export interface Replies {
  restart: RestartState;
  'restart-state': RestartState;
  /** The successor may have read the configuration before that reload. */
  'hand-over': { wasReloaded: boolean };
  status: StatusReply;
  history: HistoryReply;
  incidents: IncidentsReply;
  needs: Needs;
  reload: { files: string[] };
}

export type Envelope<Reply> = { reply: Reply } | { starting: true } | { error: string };

/** The two services' parts in `kprio restart`. startup/launcher-shell.ts starts the successor. */
import { connect, Socket } from 'node:net';
import {
  type Envelope,
  type Replies,
  type RestartState,
  ROOT_SOCKET_PATH,
} from '../protocol/control';
import type { Start } from '../protocol/messages';
import { commit, version } from '../version';
import type { Log } from './log';

const MOST_SAID = 2000;

type Answer = Envelope<Replies['hand-over']>;

/** The running daemon's. */
export class Succession {
  /** Since the restart began. */
  wasReloaded = false;
  private readonly launcher?: Socket;
  private phase: 'none' | 'starting' | 'handing over' = 'none';
  private failure: string | null = null;
  private said = '';
  private answerSuccessor?: () => void;

  constructor(
    private readonly start: Start,
    private readonly tellReactor: (successor: number) => void,
    private readonly log: Log,
  ) {
    if (start.launcherFd === undefined) return;
    this.launcher = new Socket({ fd: start.launcherFd, readable: true, writable: true })
      .setEncoding('utf8')
      .on('data', (text: string) => this.hear(text))
      .on('error', () => undefined)
      .on('close', () => this.hear('\0'));
  }

  get state(): RestartState {
    const { failure, obstacle } = this;
    return { pid: this.start.info.pid, version: `${version}+${commit}`, obstacle, failure };
  }

  /** A second request joins the restart that is under way. */
  begin(): RestartState {
    if (this.obstacle === null && this.phase === 'none') {
      this.phase = 'starting';
      this.failure = null;
      this.wasReloaded = false;
      this.log.info({}, 'starting a new daemon to hand over to');
      this.launcher?.write('\n');
    }
    return this.state;
  }

  /** Resolves after `onHandedOver`. */
  async handOver(pid: number): Promise<Answer> {
    if (this.phase !== 'starting') return { error: 'the running daemon has begun no restart' };
    this.phase = 'handing over';
    this.tellReactor(pid);
    await new Promise<void>((resolve) => (this.answerSuccessor = resolve));
    this.log.info({ successor: pid }, 'handed over; every thread keeps its priority');
    return { reply: { wasReloaded: this.wasReloaded } };
  }

  /** Once this service has let go of its sockets and saved its incidents. */
  onHandedOver(): void {
    this.answerSuccessor?.();
  }

  private get obstacle(): string | null {
    if (this.start.info.dryRun) return 'it is a dry run';
    if (this.start.metricsFd !== undefined)
      return 'its metrics port is below 1024, and a second daemon could not bind that';
    return this.launcher?.writable ? null : 'the shell that would start the new daemon has gone';
  }

  /** A NUL ends what a successor has said. */
  private hear(text: string): void {
    this.said = (this.said + text).slice(-MOST_SAID);
    if (!text.endsWith('\0')) return;
    const lines = this.said.slice(0, -1).replace(/^kprio: /gm, '');
    this.said = '';
    if (this.phase !== 'starting') return;
    this.phase = 'none';
    this.failure = lines.replace(/\n+/g, '; ') || "something killed it; see the kernel's log";
    this.log.error({ reason: this.failure }, 'the new daemon failed, so this one goes on');
  }
}

/** The successor's. Null if the other hangs up, as it does on any client that it has kept waiting. */
export function askToHandOver(pid: number): Promise<Answer | null> {
  return new Promise((resolve) => {
    let answer = '';
    connect(ROOT_SOCKET_PATH)
      .setEncoding('utf8')
      .on('data', (text: string) => (answer += text))
      .on('error', ({ syscall }: NodeJS.ErrnoException) => {
        if (syscall === 'connect') resolve({ error: 'the running daemon has stopped' });
      })
      .on('close', () => resolve(answer.endsWith('\n') ? JSON.parse(answer) : null))
      .write(`${JSON.stringify({ query: 'hand-over', pid })}\n`);
  });
}

import { existsSync } from 'node:fs';
import { connect, Socket } from 'node:net';
import { waitIn } from '../kernel/wait-channels';
import { WCHAN_SOCKET_PATH } from '../paths';
import { Wait } from '../core/policy/stalls/patience';
import { encode } from '../protocol/commands';
import { Command } from '../core/tables/message-terms';

/** The reader may be stuck itself. The reactor does without an answer. */
const MOST_OPEN = 256;

/** Tells the reactor what a sleeper waits for, by way of the process in startup/wchan-reader.ts. */
export class WaitFinder {
  private open: [tid: number, sinceUs: number][] = [];
  private unread = '';
  private reader: Socket;

  /** It connects now, since systemd may be among those that hang later. */
  constructor(
    private readonly fd: number | undefined,
    private readonly send: (commands: Buffer[]) => void,
  ) {
    this.reader = this.listenTo(
      fd === undefined
        ? connect(WCHAN_SOCKET_PATH)
        : new Socket({ fd, readable: true, writable: true }),
    );
  }

  ask(tid: number, sinceUs: number): void {
    // A write of a trace filter waits for a grace period, and is no reason to disturb a poller.
    if (existsSync(`/proc/self/task/${tid}`)) return this.answer(tid, sinceUs, Wait.Unrelated);
    if (this.reader.destroyed && this.fd === undefined)
      this.reader = this.listenTo(connect(WCHAN_SOCKET_PATH));
    if (!this.reader.writable || this.open.length >= MOST_OPEN) return;
    this.open.push([tid, sinceUs]);
    this.reader.write(`${tid}\n`);
  }

  private listenTo(reader: Socket): Socket {
    [this.open, this.unread] = [[], ''];
    reader.on('data', (chunk: Buffer) => this.hear(chunk.toString('latin1')));
    return reader.on('error', () => reader.destroy());
  }

  private hear(text: string): void {
    const lines = (this.unread + text).split('\n');
    this.unread = lines.pop() ?? '';
    for (const line of lines) {
      const question = this.open.shift();
      if (question) this.answer(...question, waitIn(line.split(' ')[1] ?? ''));
    }
  }

  private answer(tid: number, sinceUs: number, wait: Wait): void {
    this.send([encode(Command.Wait, [tid, sinceUs, wait])]);
  }
}

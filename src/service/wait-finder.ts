import { existsSync } from 'node:fs';
import { Socket } from 'node:net';
import { waitIn } from '../kernel/wait-channels';
import { Wait } from '../policy/stalls';
import { encode } from '../protocol/commands';
import { Command } from '../protocol/messages';

/** The reader may be stuck itself. The reactor does without an answer. */
const MOST_OPEN = 256;

/** Tells the reactor what a sleeper waits for, by way of the process in daemon/wchan-reader.ts. */
export class WaitFinder {
  private readonly open: [tid: number, sinceUs: number][] = [];
  private readonly reader: Socket;
  private unread = '';

  constructor(
    fd: number,
    private readonly send: (commands: Buffer[]) => void,
  ) {
    const reader = (this.reader = new Socket({ fd, readable: true, writable: true }));
    reader.on('data', (chunk: Buffer) => this.hear(chunk.toString('latin1')));
    reader.on('error', () => reader.destroy());
  }

  ask(tid: number, sinceUs: number): void {
    // A write of a trace filter waits for a grace period, and is no reason to disturb a poller.
    if (existsSync(`/proc/self/task/${tid}`)) return this.answer(tid, sinceUs, Wait.Unrelated);
    if (!this.reader.writable || this.open.length >= MOST_OPEN) return;
    this.open.push([tid, sinceUs]);
    this.reader.write(`${tid}\n`);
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

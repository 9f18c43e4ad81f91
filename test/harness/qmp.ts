import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';

interface Reply {
  return?: unknown;
  error?: { desc: string };
}

/** QEMU's control protocol. It answers commands in the order that they were sent. */
export class Qmp {
  private readonly waiting: ((reply: Reply) => void)[] = [];

  constructor(private readonly socket: Socket) {
    createInterface({ input: socket })
      .on('error', () => socket.destroy())
      .on('line', (line) => {
        const reply = JSON.parse(line) as Reply;
        if (reply.error || 'return' in reply) this.waiting.shift()?.(reply);
      });
  }

  async execute(command: string, args: object = {}): Promise<unknown> {
    this.socket.write(`${JSON.stringify({ execute: command, arguments: args })}\n`);
    const reply = await new Promise<Reply>((resolve) => this.waiting.push(resolve));
    if (reply.error) throw new Error(`QMP ${command}: ${reply.error.desc}`);
    return reply.return;
  }
}

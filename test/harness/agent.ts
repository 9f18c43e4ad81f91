/** The host's end of the agent in boot-scripts.ts. */
import { EventEmitter, once } from 'node:events';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';

export interface Output {
  stdout: string;
  stderr: string;
}

export class Agent {
  readonly ready: Promise<unknown>;
  private readonly notices = new EventEmitter().setMaxListeners(0);
  private readonly readers: ((text: string) => void)[] = [];
  private unread = '';
  private lastId = 0;

  /** `boundary` ends each stream that the agent sends. */
  constructor(
    private readonly requests: Socket,
    notices: Socket,
    private readonly boundary: string,
  ) {
    this.ready = once(this.notices, 'ready');
    createInterface({ input: notices })
      .on('error', () => notices.destroy())
      .on('line', (line) => {
        const words = line.split(' ');
        this.notices.emit(words.slice(0, 2).join(' '), Number(words[2]));
      });
    requests.setEncoding('utf8').on('data', (text: string) => this.receive(text));
  }

  run(script: string): { id: number; pid: Promise<number>; code: Promise<number> } {
    const id = ++this.lastId;
    const notice = async (verb: string): Promise<number> =>
      (await once(this.notices, `${verb} ${id}`))[0] as number;
    this.requests.write(`run ${id} ${Buffer.byteLength(script) + 1}\n${script}\n`);
    return { id, pid: notice('started'), code: notice('exited') };
  }

  /** Reads what a job has written so far. `collect` also frees it in the guest. */
  async read(verb: 'output' | 'collect', id: number): Promise<Output> {
    this.requests.write(`${verb} ${id}\n`);
    const next = (): Promise<string> => new Promise((resolve) => this.readers.push(resolve));
    const [stdout, stderr] = await Promise.all([next(), next()]);
    return { stdout, stderr };
  }

  private receive(text: string): void {
    const streams = (this.unread + text).split(this.boundary);
    this.unread = streams.pop() ?? '';
    for (const stream of streams) this.readers.shift()?.(stream);
  }
}

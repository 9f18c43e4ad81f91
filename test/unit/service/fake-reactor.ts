import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { type AddressInfo, createServer, type Server } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import { onTestFinished, vi } from 'vitest';
import { Config } from '../../../generated/rows';
import { defaultSettings, type Settings } from '../../../src/protocol/settings';
import { encode } from '../../../src/protocol/commands';
import { Command, Message, Notice } from '../../../src/core/tables/message-terms';
import type { JsonMessage, Start } from '../../../src/protocol/messages';
import type { Problem } from '../../../src/protocol/problems';
import { RowMemory } from '../../../src/rows/row';
import { FakeRoot } from '../kernel/fake-root';
import { INFO } from './samples';
import { SharedTables } from './shared-tables';

export const eventually = <T>(probe: () => T) =>
  vi.waitUntil(probe, { timeout: 20_000, interval: 20 });

export async function takenPort(): Promise<{ port: number; server: Server }> {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { port: (server.address() as AddressInfo).port, server };
}

export async function freePort(): Promise<number> {
  const { port, server } = await takenPort();
  await once(server.close(), 'close');
  return port;
}

export function envelope(message: JsonMessage): Buffer {
  const text = Buffer.from(JSON.stringify(message));
  return Buffer.concat([encode(Notice.Json, [text.length]), text]);
}

/** Runs the built service for one test, and plays the reactor. It needs no privileges. */
export class FakeReactor {
  readonly dir = new FakeRoot({ '/kprio.toml': '' });
  readonly env = {
    ...process.env,
    KPRIO_RUN_DIR: this.dir.path,
    KPRIO_STATE_DIR: `${this.dir.path}/lib`,
  };
  readonly tables = new SharedTables();
  /** The words of each command. */
  readonly received: Int32Array[] = [];
  readonly service: ChildProcess;
  log = '';
  private readonly channel: Duplex;
  private unread = Buffer.alloc(0);

  /** Without `logFd`, the log is collected in `log`. */
  constructor(logFd?: number) {
    const kallsyms = openSync('/dev/null', 'r');
    this.service = spawn(process.execPath, ['dist/service.js'], {
      env: this.env,
      stdio: ['ignore', logFd ?? 'pipe', 'inherit', 'pipe', kallsyms, ...this.tables.fds, 'pipe'],
    });
    closeSync(kallsyms);
    onTestFinished(() => void this.service.kill('SIGKILL'));
    this.service.stdout?.on('data', (chunk) => (this.log += chunk));
    this.channel = this.service.stdio[3] as Duplex;
    this.channel.on('error', () => undefined).on('data', (chunk) => this.receive(chunk));
  }

  static async ready(
    metrics = 'off',
    settings: Partial<Settings> = {},
    more: Partial<Start> = {},
  ): Promise<FakeReactor> {
    const reactor = new FakeReactor();
    await reactor.start(metrics, settings, more);
    await reactor.becomeReady();
    return reactor;
  }

  get stdout(): Readable {
    return this.service.stdout as Readable;
  }

  /** Like the reactor, waits for a first scan, which comes once the service listens. */
  async start(
    metrics: string,
    settings: Partial<Settings> = {},
    more: Partial<Start> = {},
  ): Promise<void> {
    this.write({
      type: 'start',
      flags: { config: `${this.dir.path}/kprio.toml` },
      settings: { ...defaultSettings(), ...settings, metrics },
      info: { ...INFO, pid: process.pid },
      ...more,
    });
    await this.scan(Notice.ScanTasks);
  }

  async becomeReady(): Promise<void> {
    this.notify(Notice.Ready);
    await eventually(() => this.log.includes('"msg":"ready"'));
  }

  /** Gives the kinds of the commands that answer it. */
  async scan(notice: Notice.ScanTasks | Notice.ScanAll): Promise<Command[]> {
    this.notify(notice);
    return this.kindsUntil(Command.ScanDone);
  }

  /** Gives the compiled configuration, or null if it was refused. */
  async reload(config: string): Promise<Config | null> {
    this.dir.write('/kprio.toml', config);
    this.notify(Notice.Reload);
    const kinds = await this.kindsUntil(Command.UseConfig, Command.ReloadRefused);
    return kinds.includes(Command.UseConfig) ? this.compiledConfig() : null;
  }

  /** The last that was sent. */
  compiledConfig(): Config {
    const words: number[] = [];
    for (const part of this.ofKind(Command.ConfigPart))
      words.splice(part[Message.Values], Infinity, ...part.subarray(Message.Part));
    return RowMemory.whole(Int32Array.from(words).buffer).row(Config, 0);
  }

  ofKind(kind: Command): Int32Array[] {
    return this.received.filter((words) => words[Message.Kind] === kind);
  }

  notify(notice: Notice, values: number[] = [], name = ''): void {
    this.channel.write(encode(notice, values, name));
  }

  write(message: JsonMessage): void {
    this.channel.write(envelope(message));
  }

  async end(): Promise<void> {
    this.channel.end();
    await once(this.service, 'exit');
  }

  /** Runs the built CLI against this service. */
  async kprio(...args: string[]): Promise<{ code: number; stdout: string; stderr: string }> {
    const cli = spawn(process.execPath, ['bin/kprio', ...args], { env: this.env });
    const output = { stdout: '', stderr: '' };
    cli.stdout.on('data', (chunk) => (output.stdout += chunk));
    cli.stderr.on('data', (chunk) => (output.stderr += chunk));
    const [code] = await once(cli, 'close');
    return { code, ...output };
  }

  /** As `kprio status --json` shows it. */
  async problem(kind: Problem['kind']): Promise<Problem | undefined> {
    const { daemon } = JSON.parse((await this.kprio('status', '--json')).stdout);
    return (daemon.problems as Problem[]).find((problem) => problem.kind === kind);
  }

  private kindsUntil(...last: Command[]): Promise<Command[]> {
    const earlier = this.received.length;
    return eventually(() => {
      const kinds = this.received.slice(earlier).map((words) => words[Message.Kind]);
      return kinds.some((kind) => last.includes(kind)) && kinds;
    });
  }

  private receive(chunk: Buffer): void {
    this.unread = Buffer.concat([this.unread, chunk]);
    while (this.unread.length >= Message.Bytes) {
      this.received.push(
        new Int32Array(Uint8Array.from(this.unread.subarray(0, Message.Bytes)).buffer),
      );
      this.unread = this.unread.subarray(Message.Bytes);
    }
  }
}

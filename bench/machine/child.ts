import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import type { Scope } from './scope';

const MESSAGE_LENGTH = 600;

/** A long-running program that ends with its scope. */
export class Child {
  private readonly process: ChildProcessWithoutNullStreams;
  private readonly closed: Promise<unknown>;
  private stdout = '';
  private stderr = '';

  constructor(
    scope: Scope,
    private readonly label: string,
    [program, ...args]: string[],
  ) {
    this.process = spawn(program, args);
    this.process.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.process.stderr.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    for (const source of [this.process, this.process.stdin]) {
      source.on('error', (error: Error) => (this.stderr += error.message));
    }
    this.closed = new Promise((resolve) => this.process.once('close', resolve));
    scope.defer(() => this.stop());
  }

  get pid(): number {
    return this.process.pid ?? 0;
  }

  /** Waits for a whole line of output that holds `text`. */
  line(text: string): Promise<string> {
    return new Promise((resolve, reject) => {
      const look = (): void => {
        const found = this.stdout
          .split('\n')
          .slice(0, -1)
          .find((line) => line.includes(text));
        if (found === undefined) return;
        this.process.stdout.off('data', look);
        resolve(found);
      };
      this.process.stdout.on('data', look);
      look();
      void this.closed.then(() => reject(this.failure()));
    });
  }

  send(text: string): void {
    this.process.stdin.write(text);
  }

  assertRunning(): void {
    if (this.process.exitCode !== null || this.process.signalCode) throw this.failure();
  }

  async stop(): Promise<void> {
    this.process.kill('SIGTERM');
    await this.closed;
  }

  /** Waits for the end, and returns all of the output. */
  async output(): Promise<string> {
    await this.closed;
    if (this.process.exitCode !== 0) throw this.failure();
    return this.stdout;
  }

  private failure(): Error {
    const how = this.process.signalCode ?? `exit code ${this.process.exitCode}`;
    const why =
      this.stderr.trim().slice(0, MESSAGE_LENGTH) || this.stdout.trim().slice(-MESSAGE_LENGTH);
    return new Error(`${this.label} ended (${how}): ${why}`);
  }
}

/** Runs kprio-load, the program in ../workloads. */
import { join } from 'node:path';
import { DIST_DIR } from '../../src/paths';
import type { Point } from '../result';
import { Child } from './child';
import type { Scope } from './scope';

export const WORKLOAD_PROGRAM = join(DIST_DIR, `kprio-load-${process.arch}`);

/** Long enough to tell every workload the start time before the first hog starves this process. */
export const START_DELAY_MS = 30;

/** A mode and its options: `periodUs` is `--period-us`. */
export interface Load {
  mode: string;
  periodUs?: number;
  [option: string]: string | number | boolean | undefined;
}

/** The last line of a workload. Which fields it has depends on the mode. */
export interface Report {
  released: number;
  finished: number;
  missed: number;
  stalls: number;
  cpuUs: number;
  elapsedUs: number;
  eachNs: number;
  rounds: number;
  beganUs: number;
  endedUs: number;
  preemptions: number;
  lostUs: number;
  longestUs: number;
  p50Us: number;
  maxUs: number;
  responsesUs: number[];
  /** [response in µs, count] */
  histogram: Point[];
  /** [ms since the start, the worst response in µs of the releases from then to the next] */
  worst: Point[];
  samples: { timeMs: number; dirtyPercent: number; freePages: number }[];
}

function toArguments({ mode, ...options }: Load): string[] {
  const flags = Object.entries(options).flatMap(([name, value]) => {
    const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    if (value === undefined || value === false) return [];
    return value === true ? [flag] : [flag, String(value)];
  });
  return [mode, ...flags];
}

export class Workloads {
  constructor(
    private readonly scope: Scope,
    private readonly interrupted: AbortSignal,
  ) {}

  /** Resolves when its set-up is done. With `gate`, it then waits for `release`. */
  async start(load: Load): Promise<Child> {
    this.interrupted.throwIfAborted();
    const child = new Child(this.scope, load.mode, [WORKLOAD_PROGRAM, ...toArguments(load)]);
    const stop = (): void => void child.stop();
    this.interrupted.addEventListener('abort', stop);
    this.scope.defer(() => this.interrupted.removeEventListener('abort', stop));
    await child.line('"ready"');
    return child;
  }

  async run(load: Load): Promise<Report> {
    return this.report(await this.start(load));
  }

  /** Sets each one up, and leaves it waiting for `release`. */
  async prepare(loads: Load[], seconds: number): Promise<Child[]> {
    const children: Child[] = [];
    for (const load of loads) children.push(await this.start({ ...load, seconds, gate: true }));
    return children;
  }

  /** Starts prepared workloads at one instant, and waits for their reports. */
  release(children: Child[]): Promise<Report[]> {
    const startNs = process.hrtime.bigint() + BigInt(START_DELAY_MS * 1e6);
    for (const child of children) child.send(`${startNs}\n`);
    return Promise.all(children.map((child) => this.report(child)));
  }

  async runTogether(loads: Load[], seconds: number): Promise<Report[]> {
    return this.release(await this.prepare(loads, seconds));
  }

  private async report(child: Child): Promise<Report> {
    const output = (await child.output()).trimEnd();
    this.interrupted.throwIfAborted();
    return JSON.parse(output.slice(output.lastIndexOf('\n'))) as Report;
  }
}

import type { Bell } from './bell';

export interface Pipes {
  /** Puts a CPU's next page in `into`. Returns its length, or 0 or less when there is none. */
  readPage(cpu: number, into: Uint8Array): number;
}

/** The feed's one way to its pipes and its bell, the rehearsal's or the real ones: see daemon/gateway.ts. */
export class Port implements Pipes, Bell {
  constructor(
    private readonly pipes: Pipes,
    private readonly bell: Bell,
  ) {}

  readPage(cpu: number, into: Uint8Array): number {
    return this.pipes.readPage(cpu, into);
  }

  answer(): boolean {
    return this.bell.answer();
  }

  setSilent(silent: boolean): void {
    this.bell.setSilent(silent);
  }
}

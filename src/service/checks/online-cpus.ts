import { onlineCpus } from '../../kernel/cpu-lists';
import type { Check } from './checkup';

/** A CPU that comes up has a trace buffer to read, and may take a disk's interrupts. */
export class OnlineCpus implements Check {
  private online = onlineCpus().join();

  constructor(
    /** With tracefs, the reactor reads the CPUs below this. */
    private cpuLimit: number,
    private readonly readUpTo: (cpuLimit: number) => void,
    private readonly scanAll: () => void,
  ) {}

  check(): void {
    const cpus = onlineCpus();
    const limit = Math.max(...cpus) + 1;
    if (limit > this.cpuLimit) this.readUpTo((this.cpuLimit = limit));
    if (cpus.join() !== this.online) this.scanAll();
    this.online = cpus.join();
  }
}

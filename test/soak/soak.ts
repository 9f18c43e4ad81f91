/** One daemon, through rounds of random load with one fault each. */
import type { FeedName } from '../../src/protocol/settings';
import { metric } from '../harness/metrics';
import { kernelComplaints, leftovers, usageOf, type Usage } from '../guest/faults/observe';
import type { Random } from '../guest/faults/random';
import { reader, virtioIrq } from '../guest/fixtures';
import {
  changedThreads,
  kernelThreads,
  pollUntil,
  servicePid,
  startDaemon,
  type Guest,
  type KernelThread,
} from '../harness';
import { startLoad } from '../harness/workloads';
import { trendOf } from './flatness';
import { drawLoad, FAULTS, type Victims } from './menu';

const LOAD_SECONDS = 6;
const CANARY_PRIORITY = 77;
const COUNTERS = [
  'events_total',
  'events_lost_total',
  'priority_changes_total',
  'throttled_total',
  'errors_total',
];

export class Soak {
  private readonly usage: Record<keyof Victims, Usage[]> = { reactor: [], service: [] };
  private undrawnFaults: string[] = [];
  private originals: KernelThread[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly feed: FeedName,
    private readonly random: Random,
  ) {}

  /** Throws at the first broken promise. */
  async run(minutes: number): Promise<void> {
    const { guest, feed } = this;
    const endMs = performance.now() + minutes * 60_000;
    this.originals = await kernelThreads(guest);
    // The daemon under test begins by clearing up after one that was killed.
    const killed = await startDaemon(guest, { feed });
    await this.expectReaction(() => killed.stop('SIGKILL'));
    const daemon = await startDaemon(guest, { feed });
    const victims = { reactor: daemon.pid, service: await servicePid(guest, daemon.pid) };
    try {
      do await this.round(victims);
      while (performance.now() < endMs);
    } catch (error) {
      console.error(await daemon.job.output());
      throw error;
    }

    for (const name of COUNTERS)
      console.log(`${feed}: ${name} ${await metric(guest, `kprio_${name}`)}`);
    const { code, stderr } = await daemon.stop();
    demandNone('a bad stop', code === 0 ? [] : [`exit code ${code}: ${stderr}`]);
    demandNone('not restored', changedThreads(this.originals, await kernelThreads(guest)));
    demandNone('growth', this.growingProcesses());
  }

  private async round(victims: Victims): Promise<void> {
    const { guest } = this;
    const fault = this.drawFault();
    const scripts = [...drawLoad(this.random, LOAD_SECONDS), `sleep 1; ${FAULTS[fault](victims)}`];
    process.stdout.write(
      `${this.feed} ${this.usage.reactor.length + 1}: ${scripts.length - 1} tasks, ${fault}: `,
    );
    await Promise.all(scripts.map((script) => guest.run(script)));
    await this.expectReaction();

    let left: string[] = [];
    const hasDrained = async (): Promise<boolean> =>
      (left = await leftovers(guest, this.originals)).length === 0;
    await pollUntil('R to drain', hasDrained).catch((error: Error) => {
      throw new Error([error.message, ...left].join('\n'));
    });
    const log = await guest.run('find /mnt -type f -delete; exec dmesg --read-clear');
    if (kernelComplaints(log).length > 0) throw new Error(`The kernel complained:\n${log}`);

    const now = {
      reactor: await usageOf(guest, victims.reactor),
      service: await usageOf(guest, victims.service),
    };
    this.usage.reactor.push(now.reactor);
    this.usage.service.push(now.service);
    console.log(`drained; reactor ${describe(now.reactor)}; service ${describe(now.service)}`);
  }

  /** Without replacement, so that each fault comes once before any comes twice. */
  private drawFault(): string {
    if (this.undrawnFaults.length === 0) this.undrawnFaults = Object.keys(FAULTS);
    return this.undrawnFaults.splice(this.random.between(0, this.undrawnFaults.length - 1), 1)[0];
  }

  private async expectReaction(whileBoosted?: () => Promise<unknown>): Promise<void> {
    const { guest } = this;
    const irq = await virtioIrq(guest, 'vda');
    const canary = await startLoad(guest, reader(CANARY_PRIORITY, '/dev/vda'));
    await pollUntil('a boost', async () =>
      (await kernelThreads(guest)).some(
        ({ name, priority }) => irq.test(name) && priority === CANARY_PRIORITY,
      ),
    );
    await whileBoosted?.();
    await canary.stop();
  }

  private growingProcesses(): string[] {
    return Object.entries(this.usage).flatMap(([name, samples]) => {
      const { early, late, isFlat } = trendOf(samples);
      const line = `${this.feed}: ${name} early ${describe(early)}; late ${describe(late)}`;
      console.log(line);
      return isFlat ? [] : line;
    });
  }
}

function describe({ anonKb, descriptors }: Usage): string {
  return `${anonKb} kB, ${descriptors} fds`;
}

function demandNone(what: string, problems: string[]): void {
  if (problems.length > 0) throw new Error(`${what}:\n${problems.join('\n')}`);
}

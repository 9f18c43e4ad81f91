/** Plays the table of scenarios. Priorities come from the kernel, and R from the daemon's status. */
import { expect, it } from 'vitest';
import type { PolicyName, ThreadClass } from '../../../src/protocol/names';
import { Limit, type Priority, type Rig } from '../../harness/rig';
import { KSOFTIRQD, KSWAPD, UNBOUND_WORKERS, virtioIrq, WRITEBACK_RESCUER } from '../fixtures';
import { askStatus } from '../reports';
import { SCENARIOS, type Role, type Scenario } from './scenarios';

async function rolesIn({ guest }: Rig): Promise<Record<Role, [RegExp, ThreadClass]>> {
  return {
    irq: [await virtioIrq(guest, 'vdb'), 'irq'],
    otherIrq: [await virtioIrq(guest, 'vdc'), 'irq'],
    softirq: [KSOFTIRQD, 'softirq'],
    rescuer: [WRITEBACK_RESCUER, 'flush'],
    flusher: [UNBOUND_WORKERS, 'flush'],
    worker: [UNBOUND_WORKERS, 'worker'],
    kswapd: [KSWAPD, 'kswapd'],
  };
}

async function play(rig: Rig, { steps }: Scenario): Promise<void> {
  const roles = await rolesIn(rig);
  const letters = new Map<number, string>();

  for (const { start = {}, run = '', withinMs = Limit.RaiseMs, expect: expected } of steps) {
    const script: string[] = [];
    for (const [letter, args] of Object.entries(start)) {
      const load = await rig.park(args);
      letters.set(load.pid, letter);
      script.push(load.start);
    }
    script.push(...[...letters].map(([pid, letter]) => `${letter}=${pid}`), run);
    const rows = Object.entries(expected).map(([role, [priority, r]]) => {
      const [name, threadClass] = roles[role as Role];
      return { role, name, threadClass, priority, r };
    });
    const priorities = rows.map(({ name, priority }): Priority => [name, priority]);
    await rig.expectAfter(script.join('\n'), withinMs, ...priorities);

    // The service answers from a copy that may be 200 ms old.
    await rig.clock.within(Limit.SettleMs, async () => {
      const { threads } = await askStatus(rig.guest);
      for (const { role, name, threadClass, r } of rows) {
        const sets = threads.filter((thread) => name.test(thread.name)).flatMap(({ sets }) => sets);
        const entries = [...new Set(sets)]
          .filter((set) => set.class === threadClass)
          .flatMap(({ tasks }) => tasks)
          .map(({ tid, entries }) => (letters.get(tid) ?? '?').repeat(entries));
        expect(entries.sort().join(''), `R of ${role}`).toBe(r);
      }
    });
  }
}

export function scenarioTests(rig: Rig, policy: PolicyName): void {
  it.each(SCENARIOS[policy].map((scenario) => [scenario.name, scenario] as const))(
    '%s',
    (_, scenario) => play(rig, scenario).finally(() => rig.guest.run('sync -f /mnt')),
  );
}

/** Checks of what the daemon says when it cannot help, and of what it mends. */
import { expect } from 'vitest';
import type { ProblemKind } from '../../src/protocol/problems';
import type { Daemon } from '../harness';
import { within } from '../harness/clock';
import { Limit, type Rig } from '../harness/rig';
import { setCpu } from './faults/scripts';
import { askStatus } from './reports';

type InGuest = Pick<Rig, 'guest'>;

/** What costs more to look for is looked for every 10 s. */
export const THOROUGH_CHECKUP_MS = 10_000 + Limit.ScanMs;

async function problemsOf({ guest }: InGuest, kind: ProblemKind): Promise<string[]> {
  const { problems = [] } = (await askStatus(guest)).daemon;
  return problems.filter((problem) => problem.kind === kind).map(({ summary }) => summary);
}

/** Idle time is skipped between the tries, since the wait is for a timer. */
function patiently({ clock }: Rig, limitMs: number, check: () => Promise<void>): Promise<unknown> {
  return clock.within(limitMs, () =>
    check().catch(async (error) => {
      await clock.timed('nap 1');
      throw error;
    }),
  );
}

export async function expectProblem(
  rig: Rig,
  daemon: Daemon,
  kind: ProblemKind,
  words: string,
  limitMs = Limit.ScanMs,
): Promise<void> {
  const summary = expect.stringContaining(words);
  await patiently(rig, limitMs, async () => {
    expect(await daemon.log()).toContainEqual(
      expect.objectContaining({ level: 'warn', problem: kind, msg: summary }),
    );
    expect(await problemsOf(rig, kind)).toEqual([summary]);
  });
}

export async function expectNoProblem(
  rig: Rig,
  kind: ProblemKind,
  limitMs = Limit.ScanMs,
): Promise<void> {
  await patiently(rig, limitMs, async () => expect(await problemsOf(rig, kind)).toEqual([]));
}

/** The real-time process itself must hold the lock, and have the state file mapped. */
export async function expectRunDirectoryWhole({ guest }: InGuest): Promise<void> {
  await within(guest, Limit.ScanMs, async () => {
    // incidents.json is there only once a task has been delayed.
    expect(await guest.run('cd /run/kprio; stat -c "%n %a" . [!i]*')).toBe(
      '. 755\nkprio-root.sock 600\nkprio.sock 666\nlock 600\nstate 600\n',
    );
    const { pid, problems } = (await askStatus(guest)).daemon;
    expect(problems).toEqual([]);
    expect((await guest.exec('flock -n /run/kprio/lock true')).code).toBe(1);
    expect(await guest.readFile(`/proc/${pid}/maps`)).toMatch(/ \/run\/kprio\/state$/m);
  });
}

/** QEMU's arguments for an empty socket beside these CPUs. Linux 6.12 ignores it without a hypervisor. */
export const spareCpu = (cpus: number): string[] => [
  '-smp',
  `${cpus},sockets=${cpus + 1},cores=1,threads=1,maxcpus=${cpus + 1}`,
];

/** For the policy `max`. Only events on that CPU tell of a task that has always run there. */
export async function expectLateCpuServed(rig: Rig, cpu: number): Promise<void> {
  const { guest } = rig;
  const place = { 'socket-id': cpu, 'core-id': 0, 'thread-id': 0 };
  await guest.qmp('device_add', { driver: 'Nehalem-x86_64-cpu', id: 'late', ...place });
  await within(guest, Limit.ScanMs, () => guest.run(setCpu(cpu, 'online')));
  await rig.expectPriority(new RegExp(`^irq_work/${cpu}$`), 99, Limit.ScanMs);
  const task = await rig.spawn(`
    taskset -cp ${cpu} $BASHPID; chrt -f -p 77 $BASHPID
    while :; do echo 1 > /proc/sys/vm/stat_refresh; nap 0.01; done`);
  await rig.expectPriority(new RegExp(`^kworker/${cpu}:\\d+(?!H)`), 77, Limit.ScanMs);
  await task.stop();
  await guest.run(setCpu(cpu, 'offline'));
}

/** Shell words before a command, for which sched_setscheduler on that pid then gives EPERM. */
export function refusingChangesTo(pid: number): string {
  const [load, ifEqual, answer] = [0x20, 0x15, 0x06];
  const filter = [
    [load, 0, 0, 0],
    [ifEqual, 0, 3, 144],
    [load, 0, 0, 16],
    [ifEqual, 0, 1, pid],
    [answer, 0, 0, 0x50001],
    [answer, 0, 0, 0x7fff0000],
  ];
  // prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER), with x86-64's numbers.
  return `perl -e '$code = pack "(SCCL)*", ${filter.flat().join()};
    $program = pack "S x6 P", ${filter.length}, $code; syscall(157, 22, 2, $program) and die $!; exec @ARGV' --`;
}

/** A boost changes one thread's CPU priority for a while, whatever the kernel or a tool does meanwhile. */
import { expect, it, onTestFinished } from 'vitest';
import { kernelThreads, pollUntil } from '../../harness';
import { Limit, type Rig } from '../../harness/rig';
import { NO_IO_CLASS, workerIoClasses } from '../../harness/threads';
import { LOAD } from '../../harness/workloads';
import { echoer, IRQ_DEFAULT, LIVE_ON, UNBOUND_WORKERS } from '../fixtures';

const BOOST = 60;
const WORKERS = `$(pgrep '^kworker/u[0-9]+:')`;
const [KEEP_POLICY, KEEP_PARAMS] = [0x08, 0x10];

const HELPERS = [
  { setting: 'modprobe', value: '/tmp/helper', trigger: 'ip link add x type nosuchkind' },
  { setting: 'core_pattern', value: '|/tmp/helper', trigger: "bash -c 'kill -SEGV $$'" },
];
type Helper = (typeof HELPERS)[number];

/** Reads each worker's `struct sched_attr`, and writes it back after `change` has seen its `$flags`. */
const rewriteWorkers = (change: string): string => `perl -e '
  for my $pid (@ARGV) {
    my $attr = "\\0" x 48;
    syscall(315, $pid + 0, $attr, 48, 0) == 0 or die "sched_getattr: $!";
    my $flags = unpack "x8 Q", $attr;
    ${change};
    substr($attr, 8, 8) = pack "Q", $flags;
    syscall(314, $pid + 0, $attr, 0) == 0 or die "sched_setattr: $!";
  }' ${WORKERS}`;

/** Under `max`. */
export function sideEffectTests(rig: Rig): void {
  async function boostWorkers(): Promise<void> {
    await rig.load(echoer(BOOST));
    await rig.expectPriority(UNBOUND_WORKERS, BOOST);
  }

  /** What `tool` says of the helper that a boosted worker starts. */
  async function askOfHelper(tool: string, { setting, value, trigger }: Helper): Promise<string> {
    const { guest } = rig;
    const path = `/proc/sys/kernel/${setting}`;
    const before = await guest.readFile(path);
    onTestFinished(() => guest.writeFile(path, before));
    await guest.writeFile(
      '/tmp/helper',
      `#!/bin/sh\n${tool} -p $$ > /tmp/own; mv /tmp/own /tmp/seen`,
    );
    await boostWorkers();
    return guest.run(`
      chmod +x /tmp/helper; rm -f /tmp/seen; echo '${value}' > ${path}
      ${trigger} 2> /dev/null || true
      until [ -e /tmp/seen ]; do nap 0.01; done; cat /tmp/seen`);
  }

  it.each(HELPERS)('the helper that $setting names is an ordinary process', async (helper) => {
    expect(await askOfHelper('chrt', helper)).toMatch(/policy: SCHED_OTHER\n.*priority: 0\n/);
  });

  it('a helper does its I/O at the level of an ordinary process', async () => {
    expect(await askOfHelper('ionice', HELPERS[0])).toMatch(
      /^(none: prio 0|best-effort: prio 4)$/m,
    );
  });

  // A fork copies the I/O priority at which the worker is held, and SCHED_RESET_ON_FORK does not cover it.
  it.fails("a helper's I/O priority follows its nice value", async () => {
    expect(await askOfHelper('ionice', HELPERS[0])).toBe(`${NO_IO_CLASS}\n`);
  });

  it.each([
    ['SCHED_FLAG_KEEP_ALL', `$flags = ${KEEP_POLICY | KEEP_PARAMS}`],
    ['SCHED_FLAG_KEEP_PARAMS alone', `$flags = ${KEEP_PARAMS}`],
    ['what sched_getattr gave', ''],
  ])('a call with %s does not make the boost a default', async (_, change) => {
    await boostWorkers();
    await rig.guest.run(rewriteWorkers(change));
    await rig.expectPriority(UNBOUND_WORKERS, BOOST);
    await rig.expectAfter(rig.killJobs, Limit.ReleaseMs, [UNBOUND_WORKERS, 0]);
  });

  it('a boosted worker keeps its I/O class, and has none of its own afterwards', async () => {
    await boostWorkers();
    const boosted = (await kernelThreads(rig.guest))
      .filter(({ name, priority }) => UNBOUND_WORKERS.test(name) && priority === BOOST)
      .map(({ pid }) => pid);
    expect(await workerIoClasses(rig.guest, boosted)).toEqual(['best-effort: prio 4']);
    await rig.expectAfter(rig.killJobs, Limit.ReleaseMs, [UNBOUND_WORKERS, 0]);
    expect(await workerIoClasses(rig.guest)).toEqual([NO_IO_CLASS]);
  });

  it('a new IRQ thread keeps the 50 that it gives itself during a boost to 50', async () => {
    // The open makes the thread, and the hog keeps it from starting without a boost.
    const opener = await rig.spawn(`
      chrt -f -p ${IRQ_DEFAULT} $BASHPID
      ${LOAD} hog --priority 30 --nops --seconds 0.3 &
      nap 0.05
      exec 5<> /dev/ttyS1
      wait; ${LIVE_ON}`);
    await pollUntil('the open', async () => (await opener.output()).stdout.includes('done'));
    await rig.expectAfter(':', Limit.SettleMs, [/^irq\/\d+-ttyS1/, IRQ_DEFAULT]);
  });
}

/** Input behind a poller. The tasks that want it sleep in `read`, where nothing shows what they wait for. */
import { expect, onTestFinished } from 'vitest';
import type { TasksExplanation } from '../../../src/cli/explain-report';
import type { WorkInHand } from '../../../src/protocol/stalls';
import { bind } from '../../harness/affinity';
import { isMatrixChosen } from '../../harness/matrix';
import type { Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import { play, POLLER_NAME } from './scene';

const MESSAGE = 'a kernel thread starves with work in hand';
const PACED = '--period-us 40000';
/** Above the IRQ threads. */
const POLLER_PRIORITY = 61;
/** A search, the delay and a few slices. Without relief, a wait lasts as long as the poller. */
const LIMIT_US = 300_000;

export interface Input {
  name: string;
  /** The first is the one that waits. */
  loads: string[];
  /** A script that sends the input's work to that CPU. */
  steerTo?(cpu: number): string;
  thread: RegExp;
  inHand: Partial<WorkInHand>;
  /** What `explain` finds the task to use. */
  device?: RegExp;
}

const PACKETS = [`udp-receive ${PACED}`, `udp-send --from eth0 --to eth1 ${PACED}`];

export const NIC: Input = {
  name: "a NIC's interrupt",
  loads: PACKETS,
  steerTo: (cpu) => `
    device=$(cd -P /sys/class/net/eth1/device; echo \${PWD##*/})
    irq=$(cd /proc/irq; dirname */$device-input.0)
    echo ${cpu} > /proc/irq/$irq/smp_affinity_list
    ${bind('$(pgrep "^irq/$irq-")', cpu)}`,
  thread: /^irq\/\d+-virtio\d+-input/,
  inHand: { kind: 'interrupt', device: 'eth1' },
  device: /^eth1$/,
};

export const STEERED: Input = {
  name: 'a packet that is steered to that CPU',
  loads: PACKETS,
  steerTo: (cpu) => `echo ${2 * cpu} > /sys/class/net/eth1/queues/rx-0/rps_cpus`,
  thread: /^(ksoftirqd|backlog_napi)\/1$/,
  inHand: { kind: 'softirq' },
};

export const TUNNEL: Input = {
  name: "WireGuard's work",
  loads: [`tunnel ${PACED}`],
  thread: /^kworker\/1:/,
  inHand: { kind: 'work', work: expect.stringMatching(/^wg_packet_/) as string },
  device: /^kprio[01]$/,
};

/** Each question starts Node, which takes seconds. No trace record names a workqueue. */
function isExplained(input: Input, feed: string): boolean {
  if (input === TUNNEL) return feed === 'ebpf' && isMatrixChosen();
  return input === NIC && (feed === 'ebpf' || isMatrixChosen());
}

async function steer({ guest, clock }: Rig, inputs: Input[]): Promise<void> {
  const to = (cpu: number): string => inputs.map(({ steerTo }) => steerTo?.(cpu) ?? '').join('\n');
  await guest.run(to(1));
  // The kernel takes a tunnel's namespace down later, and the next poller would hold that up.
  onTestFinished(async () => void (await clock.timed(`${to(0)}\nnap 0.5`)));
}

export async function expectInputToBeReported(rig: Rig, inputs: Input[]): Promise<void> {
  const { guest, daemon, feed } = rig;
  await steer(rig, inputs);
  const explained = inputs.filter((input) => isExplained(input, feed));
  const loads = inputs.flatMap((input) => input.loads);
  const explain = (input: Input, index: number): string =>
    `kprio explain --json \${preludes[${loads.indexOf(input.loads[0])}]} > /tmp/input-${index}`;
  const { poller } = await play(rig, {
    waits: [],
    beside: loads,
    priority: POLLER_PRIORITY,
    seconds: 300,
    meanwhile: `
      trap 'kill $poller' EXIT
      for tenth in {1..40}; do
        (($(grep -c "${MESSAGE}.*behindTid.:$poller," ${daemon.job.stdoutPath}) < ${inputs.length})) || break
        nap 0.1
      done
      ${explained.map(explain).join('\n')}`,
  });
  const lines = (await daemon.log()).filter(({ behindTid }) => behindTid === poller.pid);
  for (const { thread, inHand } of inputs) {
    const { kind, ...facts } = inHand;
    expect(lines).toContainEqual(
      expect.objectContaining({
        ...{ msg: MESSAGE, level: 'warn', inHand: kind, ...facts },
        ...{ thread: expect.stringMatching(thread), cpu: 1, behind: POLLER_NAME },
      }),
    );
  }
  for (const [index, { thread, inHand, device }] of explained.entries()) {
    const report = JSON.parse(await guest.readFile(`/tmp/input-${index}`)) as TasksExplanation;
    expect(report.stalledDevices).toContainEqual(expect.stringMatching(device!));
    const stall = report.stalls.find((each) => thread.test(each.thread.name));
    expect(stall).toMatchObject({ inHand, waiters: [], relief: 'off' });
  }
}

export async function expectInputToArrive(rig: Rig, input: Input): Promise<void> {
  await steer(rig, [input]);
  const [poller, task] = await runTogether(rig.guest, 0.8, [
    `poller --cpu 1 --priority ${POLLER_PRIORITY} --nops --relax`,
    ...input.loads.map((load) => `${load} --delay-us 20000`),
  ]);
  expect(poller.preemptions, 'the input needed that CPU').toBeGreaterThan(2);
  expect(task.finished).toBeGreaterThan(task.released / 2);
  expect(task.maxUs).toBeLessThan(LIMIT_US);
}

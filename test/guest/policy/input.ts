/** Input that no earlier wake-up announces: a first wait, and a task that never blocks. */
import { expect, it } from 'vitest';
import { isMatrixChosen } from '../../harness/matrix';
import { Limit, type Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import { expectOnTime, inputLimitMs, POLLER_JOBS, runUnderHog, type UnderHog } from '../under-hog';

type Scene = UnderHog & { name: string };
type Poller = Omit<Scene, 'jobs'>;

const UART = 'uart --path /dev/ttyS2';
const UDP_SENDER = 'udp-send --from eth0 --to eth1';

/** Far enough apart for each job to find the last one's boosts ended. */
const seldom = (name: string, task: string, hogPriority = 30): Scene => ({
  name,
  task,
  hogPriority,
  periodMs: 130,
  jobs: isMatrixChosen() ? 10 : 2,
});

const FIRST_WAITS = [
  seldom("a new process's UART", `${UART} --fresh`),
  seldom("a new process's UART, hog above its interrupt", `${UART} --fresh`, 55),
  seldom("a new process's timerfd", 'timerfd --fresh'),
  seldom("a new process's POSIX timer", 'posix-timer --fresh'),
  seldom("a new process's io_uring timeout", 'uring-timeout --fresh'),
];

const MORE_FIRST_WAITS = [
  seldom('a UART that is opened again', `${UART} --reopen`, 55),
  { ...seldom('a rare echo', UART), periodMs: 730, jobs: 4 },
];

const polls = (name: string, task: string, hogPriority: number, sender?: string): Poller => ({
  name,
  task,
  sender,
  hogPriority,
  periodMs: 10,
});

const RING_POLLER = polls(
  'a mapped packet ring',
  'packet-receive --to eth1 --wait ring',
  55,
  UDP_SENDER,
);

const POLLERS = [
  polls('a UART by FIONREAD', `${UART} --wait fionread`, 30),
  polls('UDP by a non-blocking read', 'udp-receive --wait nonblock', 55, UDP_SENDER),
  RING_POLLER,
];

const MORE_POLLERS = [
  polls('a UART by a non-blocking read', `${UART} --wait nonblock`, 55),
  polls('a pty by poll', 'pty --wait poll0', 55),
  polls('UDP by FIONREAD', 'udp-receive --wait fionread', 55, UDP_SENDER),
  polls('a packet socket by poll', 'packet-receive --to eth1 --wait poll0', 55, UDP_SENDER),
];

const CLOSE: Scene = {
  name: 'hardly ever lets a pty starve behind a hog above the average',
  task: 'pty',
  hogPriority: 55,
  periodMs: 5,
  jobs: 250,
};

/** The input comes during the first of them. Each wakes before the last has ended, and so does the hog. */
async function expectOnTimeAfterShortTasks(rig: Rig): Promise<void> {
  const [periodUs, jobs, hogAtUs] = [130_000, 3, 2250];
  const from = (atUs: number): string => `--period-us ${periodUs} --delay-us ${20_000 + atUs}`;
  const [outcome] = await runTogether(rig.guest, (jobs * periodUs) / 1e6, [
    `${UART} --wait nonblock --priority 60 ${from(100)}`,
    ...[0, 450, 900, 1350, 1800].map(
      (atUs) => `compute --nops --priority 55 --busy-us 500 ${from(atUs)}`,
    ),
    `hog --nops --priority 55 --busy-us 30000 ${from(hogAtUs)}`,
  ]);
  const shown = JSON.stringify(outcome);
  expect((outcome.maxUs - hogAtUs) / 1000, shown).toBeLessThanOrEqual(inputLimitMs(rig));
  expect(outcome.finished).toBe(jobs);
}

/** The other traffic begins once the task has read a packet. Its sender stands for the outside world. */
async function expectOnTimeBesideBulk({ guest }: Rig): Promise<void> {
  const schedule = '--period-us 2000 --delay-us 20000 --count 150';
  const bulk = '--port 9 --delay-us 40000';
  const [poller, other] = await runTogether(guest, 0.4, [
    `udp-receive --wait nonblock --priority 60 ${schedule}`,
    `udp-receive --period-us 0 --port 9`,
    `${UDP_SENDER} --priority 70 ${schedule}`,
    `${UDP_SENDER} --priority 70 --period-us 1013 --batch 20 ${bulk}`,
    'hog --nops --priority 55 --busy-us 90000',
  ]);
  expect(other.finished).toBeGreaterThan(0);
  expect(poller.finished).toBe(150);
  expect(poller.maxUs / 1000).toBeLessThan(Limit.ResponseMs);
}

export function inputTests(rig: Rig): void {
  const all = <T>(usual: T[], more: T[]): T[] => (isMatrixChosen() ? [...usual, ...more] : usual);

  it.each(all(FIRST_WAITS, MORE_FIRST_WAITS))('is on time for $name', (scene) =>
    expectOnTime(rig, scene),
  );
  it.each(all(POLLERS, MORE_POLLERS))('is on time for a task that polls $name', (scene) =>
    expectOnTime(rig, { ...scene, jobs: POLLER_JOBS }),
  );
  it('lets input pass a hog that follows a row of short tasks', () =>
    expectOnTimeAfterShortTasks(rig));
  if (rig.feed === 'ebpf') {
    it('is on time for a task that polls a socket beside bulk traffic', () =>
      expectOnTimeBesideBulk(rig));
    return;
  }
  it('reads between the jobs of a loop that needs nothing', async () => {
    const loop = 'cyclic --priority 90 --period-us 499';
    const [{ p50Us, p99Us }] = await runTogether(rig.guest, 1, [loop]);
    expect(p99Us - p50Us).toBeLessThan(Limit.UndisturbedMs * 1000);
  });
}

/** These hogs run for over a second, so throttling would stop the task too. */
export function lastingHogInputTests(rig: Rig): void {
  it(CLOSE.name, async () => {
    const outcome = await runUnderHog(rig, CLOSE);
    const shown = JSON.stringify(outcome);
    expect(outcome.p99Us / 1000, shown).toBeLessThan(Limit.UnstarvedMs);
    expect(outcome.maxUs / 1000, shown).toBeLessThan(Limit.ResponseMs);
  });
  if (rig.feed !== 'tracefs') return;
  it('is on time for a new task after another has polled it up to its CPU cap', async () => {
    await runUnderHog(rig, { ...RING_POLLER, periodMs: 5, jobs: 500 });
    await expectOnTime(rig, seldom('the next', UART, 55));
  });
}

/** Each wait that a hog can make endless: it is without the daemon, and is not with it. */
import { expect, it, onTestFinished } from 'vitest';
import type { PolicyName } from '../../../src/protocol/names';
import { Card } from '../../harness/equipment';
import { BRIEF_HOG_SECONDS, raceCommand, type Race } from '../../harness/race';
import { Limit, type Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import { OPEN_PTY } from '../fixtures';

interface Scenario extends Race {
  name: string;
  before?: string;
  after?: string;
}

const PACED = '--period-us 5000 --count 80';
const SYNCED = '--priority 60 --period-us 20000 --count 25';

const udp = (priority: number): Omit<Race, 'hogPriority'> => ({
  task: `udp-receive --priority ${priority} ${PACED}`,
  companion: `udp-send --priority ${priority} --period-us 5000 --from eth0 --to eth1`,
});

// The disk is an SD card, since it answers in the guest's time. QEMU serves any other at the host's pace.

/** The task itself submits the work, so the paper's equations are enough. */
const SUBMITTED: Scenario[] = [
  { name: 'pty', task: `pty --priority 60 ${PACED}`, hogPriority: 30 },
  {
    name: 'direct read',
    // At 70, a request that goes by way of kblockd would get 56 and lose.
    task: `direct-read --priority 80 --path /dev/mmcblk0 ${PACED}`,
    hogPriority: 60,
  },
  {
    name: 'writeback',
    task: `write --priority 60 --path ${Card.Dir}/written --file-mb 8 --bytes 400000 --period-us 25000 --count 32`,
    hogPriority: 30,
    before: 'echo 4000000 > /proc/sys/vm/dirty_bytes',
    after: `echo 20 > /proc/sys/vm/dirty_ratio; rm ${Card.Dir}/written`,
  },
];

const CLOSE: Scenario = {
  name: 'pty, hog above the average',
  task: `pty --priority 60 ${PACED}`,
  hogPriority: 55,
};

/** With no configuration, although the reactor itself is at 99. */
const TOPMOST: Scenario[] = [
  { name: 'pty at 99', task: `pty --priority 99 ${PACED}`, hogPriority: 98 },
  { name: 'uart at 99', task: `uart --priority 99 --path /dev/ttyS2 ${PACED}`, hogPriority: 97 },
  { name: 'timerfd at 98', task: `timerfd --priority 98 ${PACED}`, hogPriority: 97 },
];

const FOLLOWED: Scenario[] = [
  ...['read', 'poll', 'epoll', 'io_uring'].map((wait) => ({
    name: `uart through ${wait}`,
    task: `uart --priority 60 --path /dev/ttyS2 --wait ${wait} ${PACED}`,
    hogPriority: 30,
  })),
  { name: 'timerfd', task: `timerfd --priority 60 ${PACED}`, hogPriority: 30 },
  { name: 'POSIX timer', task: `posix-timer --priority 60 ${PACED}`, hogPriority: 30 },
  { name: 'UDP', ...udp(70), hogPriority: 60 },
  {
    name: 'UDP with threaded NAPI',
    ...udp(60),
    hogPriority: 30,
    before: 'echo 1 > /sys/class/net/eth1/threaded',
    after: 'echo 0 > /sys/class/net/eth1/threaded',
  },
  {
    name: 'fsync',
    task: `fsync --path ${Card.Dir}/synced ${SYNCED}`,
    hogPriority: 30,
  },
  {
    name: 'fsync on dm-crypt',
    task: `fsync --path ${Card.CryptDir}/synced ${SYNCED}`,
    hogPriority: 30,
  },
  {
    name: 'fsync on loop',
    task: `fsync --path /tmp/loop/synced ${SYNCED}`,
    hogPriority: 30,
  },
  {
    name: 'AIO read',
    task: `aio-read --priority 70 --path /dev/mmcblk0 ${PACED}`,
    hogPriority: 60,
  },
  {
    name: 'AIO write',
    task: `aio-write --path ${Card.Dir}/aio ${SYNCED}`,
    hogPriority: 30,
  },
];

/** Waits that begin under the hog, with no earlier wake-up to learn from. */
const UNANNOUNCED = [
  {
    name: 'a wait for work that someone else queued',
    setUp: OPEN_PTY,
    // The writer is gone before the task reads, so the item that delivers its line is nobody's.
    command: '(echo >&5); read -t 0.1 -u 7 || true; read -u 6 line',
    hogPriority: 55,
  },
];

/** The task at 31 lends the journal's thread too little. That is runnable then, so the task at 60 wakes nobody. */
const COMMIT = {
  name: 'a wait for a commit that a lower task began',
  setUp: `cd ${Card.Dir}; chrt -f 31 sync .; : > begun-$RANDOM`,
  command: 'chrt -f 31 sync . & nap 0.02; sync .',
  hogPriority: 30,
};

async function around(
  rig: Rig,
  { before, after }: Scenario,
  test: () => Promise<void>,
): Promise<void> {
  if (before) await rig.guest.run(before);
  await test().finally(() => after && rig.guest.run(after));
}

export function stockTests(rig: Rig): void {
  it.each([...SUBMITTED, ...FOLLOWED])('$name stalls', (scenario) =>
    around(rig, scenario, () => rig.expectToStallBehindHog(scenario)),
  );
  it.each([...UNANNOUNCED, COMMIT])('$name stalls', async (contest) => {
    expect(await raceCommand(rig.guest, contest, BRIEF_HOG_SECONDS)).toBe('hog');
  });
}

/** Each expiry of the timer is a dependency of the task at 80, and is over at once. */
export async function expectLiftBesideBriefWaits(rig: Rig): Promise<void> {
  // Or the daemon would come for the timers that the hog holds up, and find the worker by chance.
  const pinTimers = (priority: number) =>
    rig.guest.run(`chrt -f -p ${priority} $(pgrep ^ktimers/)`);
  await pinTimers(90);
  onTestFinished(() => pinTimers(1).then(() => undefined));
  // By then the daemon has forgotten the hog's start. A tick would come too late for one of these.
  for (const delayMs of [400, 408, 416]) {
    const [echoes] = await runTogether(rig.guest, 0.5, [
      'pty --priority 60 --period-us 5000',
      'timerfd --priority 80 --period-us 500',
      `hog --nops --priority 55 --delay-us ${delayMs * 1000}`,
    ]);
    expect(echoes.maxUs / 1000, `a hog after ${delayMs} ms`).toBeLessThan(Limit.ResponseMs);
  }
}

export function starvationTests(rig: Rig, policy: PolicyName): void {
  const finishes = (scenario: Scenario): Promise<void> =>
    around(rig, scenario, () => rig.expectToOutrunHog(scenario));

  if (policy !== 'adaptive') {
    it.each(SUBMITTED)('$name finishes', finishes);
    it(`${CLOSE.name} stalls, as the paper has it`, () => rig.expectToStallBehindHog(CLOSE));
    it(`${COMMIT.name} ends`, async () =>
      expect(await raceCommand(rig.guest, COMMIT, BRIEF_HOG_SECONDS)).toBe('task'));
    return;
  }
  it.each([...SUBMITTED, ...FOLLOWED, ...TOPMOST])('$name finishes', finishes);
  it("a higher task's brief waits do not hide a lower one's", () =>
    expectLiftBesideBriefWaits(rig));
  // With tracefs, these make records faster than the CPU cap lets the reactor take them one by one.
  it.each(['direct-read --path /dev/vdb', 'fsync --path /tmp/loop/synced'])(
    "a lower task's flood of disk requests does not hide a higher task's wait: %s",
    async (flood) => {
      const [echoes] = await runTogether(rig.guest, 0.5, [
        'pty --priority 60 --delay-us 305000 --period-us 10000 --count 5',
        'hog --nops --priority 30 --delay-us 300000',
        `${flood} --priority 20 --period-us 0`,
      ]);
      // The reading may be a tick behind, and takes about as long again to catch up.
      expect(echoes.maxUs / 1000).toBeLessThan(2 * Limit.RaiseMs);
      expect(echoes.finished).toBe(5);
    },
  );
}

/** The fair server would end these waits too, a second later. */
export function lastingHogTests(rig: Rig): void {
  it.each(UNANNOUNCED)('$name ends', async (contest) => {
    // A thread is probed once a second, and tracefs can take another to notice the hog.
    const hogSeconds = BRIEF_HOG_SECONDS + (rig.feed === 'tracefs' ? 2 : 1);
    expect(await raceCommand(rig.guest, contest, hogSeconds)).toBe('task');
  });
}

import { expect, test } from 'vitest';
import type { DeviceDependency } from '../../../src/cli/explain-devices';
import { diskQueuesOf } from '../../../src/cli/explain-queues';
import { queueParagraphs } from '../../../src/cli/view/queue-paragraphs';
import { FakeRoot } from '../kernel/fake-root';

const LEAST_US = 1000;

const dependency = (via: object, longestWaitUs = 0, longestBehindUs?: number): DeviceDependency =>
  ({ via, longestWaitUs, longestBehindUs }) as DeviceDependency;
const work = (name: string, waitUs: number, behindUs?: number): DeviceDependency =>
  dependency({ kind: 'work', function: name }, waitUs, behindUs);
const DISKS = ['dm-1', 'dm-0', 'loop2', 'vda'].map((name) => dependency({ kind: 'device', name }));

/** A logical volume on top of dm-crypt. */
function explained(wait: DeviceDependency, name = 'secret'): string {
  const root = new FakeRoot({
    '/proc/70/comm': 'dmcrypt_write/253:0',
    '/sys/class/block/dm-0/dev': '253:0',
    '/sys/class/block/dm-0/dm/name': name,
    '/sys/class/block/dm-1/dev': '253:1',
    '/sys/class/block/dm-1/dm/name': 'vg-home',
  });
  const queues = diskQueuesOf([wait, ...DISKS], LEAST_US, root.path);
  return queueParagraphs({ columns: 80, colour: false }, queues).flat().join(' ');
}

test('names the encrypted layer of a stack, the cause and the cure', () => {
  expect(explained(work('kcryptd_crypt', 90_000, 90_000))).toMatch(
    /90.0 ms in dm-crypt's queue for \/dev\/mapper\/secret, behind.*order.*no_read_workqueue/,
  );
});

test('does not blame the order for a worker that starved', () => {
  const text = explained(work('kcryptd_crypt', 90_000, 200));
  expect(text).toContain('no_read_workqueue');
  expect(text).not.toContain('order');
});

test("names a loop device, without dm-crypt's cure", () => {
  const text = explained(work('loop_rootcg_workfn', 9000, 9000));
  expect(text).toContain("loop's queue for /dev/loop2,");
  expect(text).not.toContain('workqueue');
});

test.each([
  ['a short wait', work('kcryptd_crypt', LEAST_US - 1, LEAST_US - 1)],
  ["another driver's item", work('flush_to_ldisc', 9000, 9000)],
  ['a starved worker of loop', work('loop_workfn', 9000)],
])('says nothing of %s', (_, wait) => expect(explained(wait)).toBe(''));

test("a mapping's name stays text", () => {
  expect(explained(work('kcryptd_crypt', 9000), 'a\x1b[2J')).not.toContain('\x1b');
});

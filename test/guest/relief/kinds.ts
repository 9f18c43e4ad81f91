/** The waits that last as long as the poller does on a stock kernel. */
import type { WaitKind } from '../../../src/protocol/stalls';
import { bind } from '../../harness/affinity';
import type { Wait } from './scene';

export interface Kind extends Wait {
  name: string;
  /** What the daemon may call it. */
  waitsFor: WaitKind[];
  /** On an isolated CPU it needs no thread there, or else is itself left behind the poller. */
  whenIsolated?: 'spared' | 'stranded';
  /** The poller's, if it is not the usual one. */
  priority?: number;
}

/** `vdc` has one queue, so one thread completes all its requests. */
export const TWO_CPUS = {
  cpus: 2,
  nicPair: true,
  disks: [{ mount: '/mnt' }, { instant: true }, { instant: true }],
  qemuArgs: ['-set', 'device.disk2.num-queues=1'],
  // The kernel chose the interrupt's CPU, perhaps before CPU 1 was up. Now it chooses that one.
  setUp: `
    device=$(cd -P /sys/block/vdc/device; echo \${PWD##*/})
    for step in unbind bind; do echo $device > /sys/bus/virtio/drivers/virtio_blk/$step; done`,
};

/** Once for each guest. It also brings the programs that wait into the cache. */
export const PREPARE_KINDS = `
  modprobe -a veth dm-mod wireguard
  ip link add doomed type veth; sh -c 'ip link del doomed'
  dd if=/dev/zero of=/dev/vdc bs=4k count=1 oflag=direct,dsync status=none`;

const KTHREADD = '2';
const NICE = '/sys/devices/virtual/workqueue/writeback/nice';

export const REFRESH: Kind = { name: 'a work item', waitsFor: ['work'], waiter: '--op refresh' };

const SYNCED_WRITE =
  "--op command --path 'exec dd if=/dev/zero of=/dev/vdc bs=4k count=1 oflag=direct,dsync status=none'";

export const KINDS: Kind[] = [
  REFRESH,
  { ...REFRESH, name: 'a work item, at 40', waiter: '--op refresh --priority 40' },
  {
    name: 'a grace period',
    waitsFor: ['grace-period'],
    whenIsolated: 'spared',
    waiter: '--op grace-period',
  },
  {
    name: 'the removal of a network device',
    waitsFor: ['grace-period', 'work'],
    whenIsolated: 'spared',
    setUp: 'ip link add doomed type veth',
    waiter: "--op command --path 'exec ip link del doomed'",
  },
  {
    name: 'a new kernel thread',
    waitsFor: ['new-thread'],
    setUp: bind(KTHREADD, 1),
    waiter: '--op new-thread',
    tearDown: `${bind(KTHREADD, 0)}; echo 0 > ${NICE}`,
  },
  {
    // The last idle worker of CPU 1 must have a spare made before it runs the item.
    name: 'a work item whose pool needs kthreadd',
    waitsFor: ['work', 'new-thread'],
    setUp: `
      dmsetup create --noudevsync stopped --table '0 8 linear /dev/vdb 0'
      # The syncs wait for this page. A request of their own would queue work, and so make a spare.
      exec 7<> /dev/dm-0; echo data >&7
      dmsetup suspend --noudevsync --nolockfs stopped
      workers=$(pgrep -c '^kworker/1:[0-9]+($|[-+])')
      ${bind(KTHREADD, 1)}`,
    prelude: 'occupy --cpu 1 --path /dev/dm-0 --count $((workers + 2))',
    waiter: '--op refresh',
    tearDown: `
      ${bind(KTHREADD, 0)}
      dmsetup resume --noudevsync stopped
      wait "\${preludes[@]}"
      exec 7>&-
      dmsetup remove --noudevsync --retry stopped`,
  },
  { name: 'the completion of a read', waitsFor: ['io'], waiter: '--op read --path /dev/vdc' },
  // The completion of the data leaves the flush to kblockd on the same CPU.
  { name: 'the dispatch of a flush', waitsFor: ['io'], waiter: SYNCED_WRITE, priority: 40 },
  { name: 'a completion and then a dispatch', waitsFor: ['io'], waiter: SYNCED_WRITE },
  {
    name: 'the end of a sleep',
    waitsFor: ['timer'],
    whenIsolated: 'stranded',
    waiter: '--op sleep --cpu 1',
  },
];

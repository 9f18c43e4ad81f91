/** The guest, and the one script that runs a system in it. */
import { BULK_PORT as FLOOD_PORT, bulkTraffic, mirror } from '../../../bench/machine/far-end';
import type { GuestOptions } from '../../harness';
import { makeCrypt, makeExt4 } from '../../harness/equipment';
import { throttlingScript } from '../../harness/threads';
import { LOAD } from '../../harness/workloads';
import {
  activeMs,
  dirtiesPages,
  needsReclaim,
  RETRY_MS,
  taskName,
  type Disk,
  type System,
  type Task,
  type Work,
} from './system';
import { saveTrace, START_TRACE, STOP_TRACE } from './tracing';

/** Time for the common start to reach every task. */
const LEAD_MS = 40;
const BULK_PORT = 11949;
const ASK_PORT = 11950;
/** Where the guest sees the host's directory for traces. */
const TRACE_DIR = '/tmp/traces';

/** `queue` is the disk that has the I/O scheduler. */
const DISKS: Record<Disk, { device: string; queue: string; mount: string }> = {
  'single-queue': { device: '/dev/vda', queue: 'vda', mount: '/mnt' },
  'multi-queue': { device: '/dev/vdb', queue: 'vdb', mount: '/srv' },
  'dm-crypt': { device: '/dev/mapper/crypt', queue: 'vdc', mount: '/tmp/crypt' },
  loop: { device: '/dev/loop0', queue: 'vdb', mount: '/tmp/loop' },
};

const NICS = { from: 'eth0', to: 'eth1' };
const FLOOD = bulkTraffic(NICS);
/** The flood's thread has its priority only while that lasts. */
export const FAR_END = { setUp: `${mirror(NICS).setUp}\n${FLOOD.setUp}`, endFlood: FLOOD.undo };
/** How long a task tries before it gives a job up. */
const PATIENCE_US = { polls: 100_000, spins: 500 };

export function machineFor(cpus: number, traceDir: string): Partial<GuestOptions> {
  return {
    cpus,
    // Idle time is not skipped, since a disk would then seem to take very long.
    icount: true,
    spareUart: true,
    nicPair: true,
    disks: [{ mount: '/mnt' }, { mount: '/srv' }, { sizeMb: 256 }],
    qemuArgs: [
      ...['-set', 'device.disk0.num-queues=1'],
      // An answer then comes in the guest's time, before a task that spins for it gives up.
      ...['device.tx=timer', 'device.x-txtimer=10000', 'pci.ioeventfd=off'].flatMap((setting) => [
        '-global',
        `virtio-net-${setting}`,
      ]),
      ...['-virtfs', `local,path=${traceDir},mount_tag=traces,security_model=none`],
    ],
    kernelArgs: ['sysctl.vm.dirty_bytes=16777216'],
  };
}

/** Reclaim could otherwise take a task's C library, and a fault on a host file takes very long. */
const LIBRARIES = '/tmp/lib';

export const PREPARE_MACHINE = `
  mkdir ${LIBRARIES} ${TRACE_DIR}
  cp /lib/x86_64-linux-gnu/libc.so.6 ${LIBRARIES}
  mkfifo /tmp/gate-{0..15}
  mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000 traces ${TRACE_DIR}
  modprobe bfq
  ${makeCrypt('crypt', '/dev/vdc')}
  ${makeExt4(DISKS['dm-crypt'].device, DISKS['dm-crypt'].mount)}
  modprobe loop; truncate -s 64M /srv/backing; losetup ${DISKS.loop.device} /srv/backing
  ${makeExt4(DISKS.loop.device, DISKS.loop.mount)}
  sync`;

function waitOptions({ work, waits }: Task): string {
  if (!waits) return '';
  const way = work === 'udp-ask' ? 'dontwait' : 'fionread';
  const retryUs = waits === 'polls' ? RETRY_MS * 1000 : 0;
  return `--wait ${way} --retry-us ${retryUs} --busy-us ${PATIENCE_US[waits]}`;
}

function workOptions(task: Task, index: number): string {
  const { device, mount } = DISKS[task.disk ?? 'multi-queue'];
  const file = `${mount}/task-${index}`;
  const busy = task.busyMs ? `--busy-us ${Math.round(task.busyMs * 1000)}` : '';
  const port = task.isFlooded ? FLOOD_PORT : BULK_PORT;
  const bursts = task.packets ? `--port ${port} --batch ${task.packets}` : '';
  const options: Partial<Record<Work, string>> = {
    hog: busy,
    compute: busy,
    'direct-read': `--path ${device}`,
    fsync: `--path ${file}`,
    write: `--path ${file} --bytes ${task.bytes ?? 65_536}`,
    bulk: `--path ${file} --file-mb 4`,
    uart: '--path /dev/ttyS2',
    'udp-send': `--from eth0 --to eth1 ${bursts}`,
    'udp-receive': bursts,
    'udp-ask': `--to ${NICS.to} --port ${ASK_PORT}`,
    mutex: `--path ${file} --holder ${task.holder ?? 0} ${busy}`,
    read: `--path ${mount}/task-holes --bytes 524288`,
  };
  return options[task.work] ?? '';
}

function launch(system: System, task: Task, index: number): string {
  const [from, to] = activeMs(system, task);
  return [
    `: > /tmp/result-${index};`,
    `LD_LIBRARY_PATH=${LIBRARIES} ${LOAD} ${task.work} ${workOptions(task, index)}`,
    waitOptions(task),
    `--name ${taskName(task, index)} --priority ${task.priority}`,
    `--period-us ${Math.round(task.periodMs * 1000)}`,
    task.cpu === undefined ? '' : `--cpu ${task.cpu}`,
    task.busyWaits ? '--busy-wait' : '',
    `--seconds ${(to - from) / 1000} --nops ${system.cpus > 1 ? '--relax' : ''} --gate`,
    `<> /tmp/gate-${index} > /tmp/result-${index} & tasks+=($!)`,
  ].join(' ');
}

/** Huge pages take up the free memory at once, where filling it would take seconds. */
const MAKE_MEMORY_SHORT = `
  truncate -s 1G ${DISKS['multi-queue'].mount}/task-holes
  { read; read _ free _; } < /proc/meminfo
  read reserve < /proc/sys/vm/min_free_kbytes
  spare=$((free - 2 * reserve - 8192))
  echo $((spare > 0 ? spare / 2048 : 0)) > /proc/sys/vm/nr_hugepages`;

/** A receiver that has lost its last packet would wait for seconds. */
function stopReceivers({ tasks }: System): string {
  const pids = (isReceiver: boolean): string[] =>
    tasks.flatMap(({ work }, index) =>
      (work === 'udp-receive') === isReceiver ? `\${tasks[${index}]}` : [],
    );
  return `
    for task in ${pids(false).join(' ')}; do wait $task; done
    for task in ${pids(true).join(' ')}; do kill $task 2> /dev/null || true; wait $task; done`;
}

/** Prints the start in milliseconds, then each task's result. Leaves the trace with the host. */
export function runScript(system: System): string {
  const { tasks, ioScheduler } = system;
  const queues = new Set(tasks.flatMap(({ disk }) => (disk ? DISKS[disk].queue : [])));
  const isMemoryShort = tasks.some(needsReclaim);
  const isFlooded = tasks.some((task) => task.isFlooded);
  const files = Object.values(DISKS).map(({ mount }) => `${mount}/task-*`);
  const openGate = (task: Task, index: number): string =>
    `echo $((start + ${activeMs(system, task)[0]}))000000 > /tmp/gate-${index}`;
  return `
    ${throttlingScript(system.throttling)}
    echo ${system.writebackMb << 20} > /proc/sys/vm/dirty_background_bytes
    ${[...queues].map((queue) => `echo ${ioScheduler} > /sys/block/${queue}/queue/scheduler`).join('\n')}
    ${isMemoryShort ? MAKE_MEMORY_SHORT : ''}
    ${tasks.map((task, index) => launch(system, task, index)).join('\n')}
    for index in \${!tasks[@]}; do
      until [ -s /tmp/result-$index ]; do kill -0 \${tasks[index]}; nap 0.005; done
    done
    ${isFlooded ? FLOOD.setUp : ''}
    ${START_TRACE}
    read uptime _ < /proc/uptime
    start=$((10#\${uptime/./} * 10 + ${LEAD_MS}))
    ${tasks.map(openGate).join('\n')}
    ${stopReceivers(system)}
    ${STOP_TRACE}
    ${isFlooded ? FLOOD.undo : ''}
    ${isMemoryShort ? 'echo 0 > /proc/sys/vm/nr_hugepages' : ''}
    ${saveTrace(TRACE_DIR)}
    echo $start
    for index in \${!tasks[@]}; do { read; read -r result; } < /tmp/result-$index; echo "$result"; done
    ${isMemoryShort || tasks.some(dirtiesPages) ? `rm -f ${files.join(' ')}; sync` : ''}`;
}

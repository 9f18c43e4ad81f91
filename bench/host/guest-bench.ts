/** Runs `kprio bench` in emulated guests that have everything the scenarios need. */
import { appendFileSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CLEAR_CPU_1 } from '../../test/harness/affinity';
import { hostShell, quote } from '../../test/harness/host';
import { cachedDir } from '../../test/harness/image';
import { withGuest } from '../../test/harness/guest';
import { type GuestOptions, type KernelVersion } from '../../test/harness/options';
import { mergeResults } from '../merge';
import { readResult, writeReports } from '../report/files';
import { textReport } from '../report/text';
import type { Result } from '../result';
import { fittingsFor } from './equipment';
import { divideRun, GUEST_MEMORY_MB, type Part } from './parts';

const SHARED_DIR = '/run/results';
const TIME_LIMIT_MS = 3 * 3600_000;

export interface GuestBench {
  kernel: KernelVersion;
  cpus: number;
  /** The directory on this machine that gets the reports. */
  out: string;
  /** For `kprio bench`. */
  flags: string[];
}

/** Unpacked, never installed: installing it would change this machine's priorities. */
export function fetchRtirq(): Promise<string> {
  return cachedDir('rtirq', async (dir) => {
    await hostShell(
      `cd "$1"
      apt-get download -qq rtirq-init || { apt-get update -qq && apt-get download -qq rtirq-init; }
      dpkg-deb -x ./*.deb . && rm ./*.deb`,
      dir,
    );
  });
}

/** Its default list names only sound and USB, so it is told about the guest's devices too. */
const installRtirq = (dir: string): string => `
  mkdir -p /etc/init.d /etc/default
  cp ${quote(dir)}/etc/init.d/rtirq /etc/init.d/
  sed 's/^RTIRQ_NAME_LIST="/&virtio ttyS /' ${quote(dir)}/etc/default/rtirq > /etc/default/rtirq`;

const CRYPT_VOLUME = `
  modprobe -a dm-crypt xts ecb aes_generic
  key=$(od -An -tx1 -N32 /dev/urandom | tr -d ' \\n')
  dmsetup create --noudevsync bench --table "0 $(blockdev --getsz /dev/vdb) crypt aes-xts-plain64 $key 0 /dev/vdb 0"
  format_and_mount /dev/dm-0 /run/crypt`;

const LOOP_VOLUME = `
  modprobe loop
  truncate -s 32M /mnt/loop.img
  format_and_mount "$(losetup --find --show /mnt/loop.img)" /run/loop`;

/** Opening a file of the host's waits for the host, which would drown the cost of an exec. */
const WORKLOADS_INTO_MEMORY = `
  cp dist/kprio-load-x64 /run/
  mount --bind /run/kprio-load-x64 dist/kprio-load-x64
  touch /etc/ld.so.cache $(ldd dist/kprio-load-x64 | grep -o '/[^ ]*')
  touch --no-dereference /lib /lib64 /lib64/*`;

const PREAMBLE = `
  mkdir ${SHARED_DIR}
  mount -t 9p -o trans=virtio,version=9p2000.L results ${SHARED_DIR}
  format_and_mount() {
    mkfs.ext4 -q -b 4096 -E lazy_itable_init=0,lazy_journal_init=0 "$1"
    mkdir "$2"
    mount "$1" "$2"
  }`;

function guestOptions(
  { kernel, cpus }: GuestBench,
  out: string,
  { kind, icount, needs }: Part,
): Partial<GuestOptions> {
  const skipIdle = kind !== 'waiting';
  const fittings = fittingsFor(needs);
  return {
    kernel,
    cpus,
    memoryMb: GUEST_MEMORY_MB[kind],
    icount,
    skipIdle,
    spareUart: true,
    nicPair: !skipIdle || needs.includes('nics'),
    disks: [{ mount: '/mnt' }, { sizeMb: 32 }, ...fittings.flatMap(({ disks = [] }) => disks)],
    qemuArgs: [
      ...[
        '-virtfs',
        `local,path=${out.replaceAll(',', ',,')},mount_tag=results,security_model=none`,
      ],
      // Packets then cross in the guest's time, not whenever the host schedules QEMU's main loop.
      ...['tx=timer', 'x-txtimer=10000'].flatMap((setting) => [
        '-global',
        `virtio-net-device.${setting}`,
      ]),
      ...['-global', 'virtio-net-pci.ioeventfd=off'],
      ...fittings.flatMap(({ qemuArgs = [] }) => qemuArgs),
    ],
  };
}

/** Follows a file from this side: asking the guest for its output would disturb the timings. */
function follow(path: string, show: (text: string) => void): () => void {
  appendFileSync(path, '');
  let shown = readFileSync(path, 'utf8').length;
  const catchUp = (): void => {
    const text = readFileSync(path, 'utf8');
    const end = text.lastIndexOf('\n') + 1;
    if (end > shown) show(text.slice(shown, end));
    shown = end;
  };
  const timer = setInterval(catchUp, 500);
  return () => {
    clearInterval(timer);
    catchUp();
  };
}

function removeFiles(dir: string, ...names: string[]): void {
  for (const name of names) rmSync(join(dir, name), { force: true });
}

/** Boots one guest. With `quiet`, it shows its progress but not its report. */
async function runGuest(
  bench: GuestBench,
  { quiet, ...part }: Part & { quiet: boolean },
  show: (text: string) => void,
): Promise<number> {
  const out = resolve(bench.out);
  const options = guestOptions(bench, out, part);
  const flags = [
    ...['--yes', '--dir', '/mnt', '--out', SHARED_DIR, '--uart', '/dev/ttyS2'],
    ...(options.icount ? ['--icount'] : ['--note', "emulated, on the host's clock"]),
  ];
  const setUp = [PREAMBLE, WORKLOADS_INTO_MEMORY];
  if (options.icount && bench.cpus > 1) setUp.push(CLEAR_CPU_1);
  if (options.nicPair) flags.push('--nics', 'eth0,eth1');
  if (!options.skipIdle) {
    flags.push('--crypt-dir', '/run/crypt', '--loop-dir', '/run/loop');
    setUp.push(installRtirq(await fetchRtirq()), CRYPT_VOLUME, LOOP_VOLUME);
  }
  for (const fitting of fittingsFor(part.needs)) {
    flags.push(...fitting.flags);
    setUp.push(fitting.setUp);
  }
  return withGuest(options, async (guest) => {
    await guest.run(setUp.join('\n'));
    const stopFollowing = follow(join(out, 'log.txt'), (text) =>
      show(text.replaceAll(SHARED_DIR, bench.out)),
    );
    const words = [...flags, ...bench.flags, '--scenarios', part.scenarios.join()]
      .map(quote)
      .join(' ');
    const script = `kprio bench ${words} 2>> ${SHARED_DIR}/log.txt ${quiet ? '> /dev/null' : '>&2'}`;
    const { code } = await guest.exec(script, { timeoutMs: TIME_LIMIT_MS }).finally(stopFollowing);
    appendFileSync(join(out, 'dmesg.txt'), await guest.dmesg());
    return code;
  });
}

/** Leaves one result, however many guests it takes. Returns the exit code of `kprio bench`. */
export async function benchInGuest(
  bench: GuestBench,
  show: (text: string) => void,
): Promise<number> {
  const { out, flags } = bench;
  const parts = divideRun(flags, bench.cpus);
  mkdirSync(out, { recursive: true });
  removeFiles(out, 'result.json', 'report.html', 'log.txt', 'dmesg.txt');

  const quiet = parts.length > 1;
  let merged: Result | undefined;
  let worstCode = 0;
  try {
    for (const part of parts) {
      removeFiles(out, 'result.json');
      const code = await runGuest(bench, { ...part, quiet }, show);
      worstCode = Math.max(worstCode, code);
      if (existsSync(join(out, 'result.json'))) {
        const result = readResult(out);
        merged = merged ? mergeResults(merged, result) : result;
      } else if (code !== 0) break;
    }
  } finally {
    if (merged) writeReports(merged, out);
  }
  if (merged && quiet) {
    const report = `${flags.includes('--json') ? JSON.stringify(merged) : textReport(merged)}\n`;
    appendFileSync(join(out, 'log.txt'), report);
    show(report);
  }
  return worstCode;
}

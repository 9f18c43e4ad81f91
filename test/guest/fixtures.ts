/** Names and set-up that several guest tests share. */
import type { DiskOptions, Guest } from '../harness';

export const KSOFTIRQD = /^ksoftirqd\//;
export const KSWAPD = /^kswapd0$/;
export const KTIMERS = /^ktimers\//;
export const UNBOUND_WORKERS = /^kworker\/u\d+:/;
export const HIGH_PRIORITY_WORKERS = /^kworker\/\d+:\d+H/;
/** The one flusher that does nothing else. It has the bare name before Linux 6.6. */
export const WRITEBACK_RESCUER = /^(kworker\/R-)?writeback$/;

export const IRQ_DEFAULT = 50;

/** A reader of this disk nearly always has a request in flight, and leaves the CPU free. */
export const SLOW_DISK: DiskOptions = { requestsPerSecond: 200 };

/** Dirty pages stay dirty until a test says otherwise. With 0, a flusher would wake at once. */
export const NO_PERIODIC_WRITEBACK = 'echo 360000 > /proc/sys/vm/dirty_writeback_centisecs';

/** Opens a pseudo-terminal in a script: what is written to descriptor 5 can be read from 6. */
export const OPEN_PTY = `
  exec 5<> /dev/ptmx
  # TIOCSPTLCK, then TIOCGPTN.
  exec 6<> /dev/pts/$(perl -e '$n = pack "i", 0; ioctl STDIN, $_, $n for 0x40045431, 0x80045430; print unpack "i", $n' <&5)`;

/** Ends a script whose shell lives on, asleep and with its priority. */
export const LIVE_ON = 'echo done; exec sleep 1000';

export const reader = (priority: number, device: string): string =>
  `direct-read --priority ${priority} --path ${device} --period-us 10000`;

export const echoer = (priority: number): string => `pty --priority ${priority} --period-us 10000`;

export const dirtier = (priority: number, files: number, dir = '/mnt'): string =>
  `dirty --priority ${priority} --count ${files} --path ${dir}`;

/** The IRQ threads that complete a virtio disk's requests. */
export async function virtioIrq(guest: Guest, disk: string): Promise<RegExp> {
  const device = await guest.run(`cd -P /sys/block/${disk}/device; printf %s "\${PWD##*/}"`);
  return new RegExp(`^irq/\\d+-${device}-req`);
}

export async function vmstat(guest: Guest, counter: string): Promise<number> {
  return Number(
    new RegExp(`^${counter} (\\d+)`, 'm').exec(await guest.readFile('/proc/vmstat'))?.[1],
  );
}

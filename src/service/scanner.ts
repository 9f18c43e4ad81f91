import { collectUnreadable, probe, type Unreadable } from '../kernel/files';
import type { Scan, ScannedDisk } from '../kernel/scan-types';
import type { Log } from './log';
import type { Problems } from './open-problems';

export const SPACING_MS = 100;
const FIRST_RETRY_MS = 1000;
export const LONGEST_RETRY_MS = 16_000;
const FILES_NAMED = 3;

/**
 * Reads /proc and sysfs for the reactor. A burst of requests gets one scan. One that could not
 * read everything is delivered all the same, and then repeated.
 */
export class Scanner {
  private wantsDisks = false;
  private lastEndMs = -Infinity;
  private timer: NodeJS.Timeout | null = null;
  private retryTimer: NodeJS.Timeout | null = null;
  private retryMs = FIRST_RETRY_MS;
  private unreadable: Unreadable = new Map();
  private lastDelivered = '';
  private disks: ScannedDisk[] = [];

  constructor(
    private readonly take: (options: { disks: boolean }) => Scan,
    private readonly deliver: (scan: Scan) => void,
    private readonly log: Log,
    private readonly problems: Problems,
  ) {}

  request(disks: boolean): void {
    this.wantsDisks ||= disks;
    this.timer ??= setTimeout(
      () => {
        const disks = this.wantsDisks;
        [this.timer, this.wantsDisks] = [null, false];
        this.send(this.scan(disks));
      },
      Math.max(0, this.lastEndMs + SPACING_MS - performance.now()),
    );
  }

  /** For reads outside a scan, here or in the reactor. A scan makes up for what they missed. */
  noteUnreadable(files: Unreadable): void {
    if (files.size === 0) return;
    this.lastDelivered = '';
    this.setUnreadable(new Map([...this.unreadable, ...files]));
  }

  private scan(disks: boolean): Scan {
    const startMs = performance.now();
    const [scan, unreadable] = collectUnreadable((note): Scan => {
      if (disks) for (const path of this.unreadable.keys()) probe(path);
      try {
        return this.take({ disks });
      } catch (error) {
        // The reactor waits for its answer.
        note('/proc', String(error));
        return { threads: [], tasks: [], disks: [] };
      }
    });
    if (disks) {
      if (unreadable.size > 0) this.keepKnownIrqs(scan.disks);
      if ([...unreadable.keys()].some((path) => path.includes('/sys/'))) markShared(scan.disks);
      if (scan.disks.length > 0) this.disks = scan.disks;
      this.setUnreadable(unreadable);
    } else {
      this.noteUnreadable(unreadable);
    }
    this.lastEndMs = performance.now();
    this.logScan(scan, this.lastEndMs - startMs);
    return scan;
  }

  /** A passing error must not cost a disk the interrupts that an earlier scan has found. */
  private keepKnownIrqs(found: ScannedDisk[]): void {
    if (found.length === 0) return;
    for (const known of this.disks) {
      const disk = found.find(({ dev }) => dev === known.dev);
      if (!disk) found.push(known);
      else if (disk.name === known.name && threadsOf(disk).length === 0) disk.irqs = known.irqs;
    }
  }

  private setUnreadable(unreadable: Unreadable): void {
    this.unreadable = unreadable;
    if (unreadable.size === 0) {
      this.retryMs = FIRST_RETRY_MS;
      return this.problems.clear('files');
    }
    const named = [...unreadable].slice(0, FILES_NAMED).map(([path, why]) => `${path} (${why})`);
    this.problems.raise({
      kind: 'files',
      summary: `cannot read ${named.join(', ')}${unreadable.size > FILES_NAMED ? ' and more' : ''}`,
      fix: 'Remove the cause of that error. Until then, kprio may miss the disk or task concerned.',
    });
    this.retryTimer ??= setTimeout(() => this.retry(), this.retryMs);
  }

  private retry(): void {
    this.retryTimer = null;
    this.retryMs = Math.min(2 * this.retryMs, LONGEST_RETRY_MS);
    const scan = this.scan(true);
    // A file that stays unreadable must not keep waking the reactor.
    if (this.digest(scan) !== this.lastDelivered) this.send(scan);
  }

  private send(scan: Scan): void {
    if (scan.threads.length > 0) this.lastDelivered = this.digest(scan);
    this.deliver(scan);
  }

  private digest({ disks }: Scan): string {
    return JSON.stringify([disks, [...this.unreadable.keys()]]);
  }

  private logScan({ threads, tasks, disks }: Scan, tookMs: number): void {
    const counts = { kernelThreads: threads.length, tasks: tasks.length, ms: Math.round(tookMs) };
    this.log.debug(counts, 'read /proc');
    for (const disk of disks.filter(({ irqs }) => irqs.length > 0)) {
      const irqs = disk.irqs.map(({ irq, shared }) => `${irq}${shared ? '(shared)' : ''}`).join();
      this.log.debug({ disk: disk.name, irqs, threads: threadsOf(disk).join() }, 'found a disk');
    }
  }
}

/** What could not be read may be another device on the same line. */
function markShared(disks: ScannedDisk[]): void {
  for (const disk of disks) disk.irqs = disk.irqs.map((irq) => ({ ...irq, shared: true }));
}

const threadsOf = ({ irqs }: ScannedDisk): number[] => irqs.flatMap(({ threads }) => threads);

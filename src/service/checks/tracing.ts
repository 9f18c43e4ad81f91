import { openSync, watch } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { byShortcut } from '../../kernel/shortcuts';
import {
  changeSwitch,
  directoriesAbove,
  readSwitch,
  type Switches,
} from '../../kernel/trace-switches';
import type { FilterWriter } from '../filter-writer';
import type { Log } from '../log';
import type { Problems } from '../open-problems';
import type { Check } from './checkup';

/** A script sets several files in a row, and `free_buffer` acts only when it is closed. */
const SETTLE_MS = 100;
const FILES_NAMED = 3;

const shortName = (path: string): string => path.replace(/^.*\/instances\//, '');

/**
 * Keeps the tracefs feed's instances as it set them up. Tools reset every instance that they find.
 * inotify tells of each write, so at rest only `tracing_on` is read, which a trigger can turn off.
 */
export class Tracing implements Check {
  private readonly paths: string[];
  private readonly suspects = new Set<string>();
  private isWatched = true;
  /** Even a switch that has been put back since may have cost records. */
  private mayHaveGap = false;
  private isBroken = false;
  private isBusy = false;
  private isStopped = false;

  constructor(
    private readonly switches: Switches,
    private readonly filters: FilterWriter,
    private readonly onGap: () => void,
    private readonly log: Log,
    private readonly problems: Problems,
  ) {
    this.paths = Object.keys(switches);
    for (const directory of new Set(this.paths.flatMap(directoriesAbove))) this.watch(directory);
  }

  check(isThorough: boolean): Promise<void> {
    for (const path of isThorough ? this.paths : [])
      if (!this.isWatched || basename(path) === 'tracing_on') this.suspects.add(path);
    return this.examineSuspects();
  }

  stop(): void {
    this.isStopped = true;
  }

  private watch(directory: string): void {
    try {
      // From Linux 6.7 on, an event's directory that nobody holds comes back as another inode.
      openSync(byShortcut(directory), 'r');
      watch(byShortcut(directory), (event, name) => {
        if (event === 'change') this.onWrite(join(directory, name ?? ''));
      }).on('error', () => (this.isWatched = false));
    } catch {
      this.isWatched = false;
    }
  }

  private onWrite(path: string): void {
    // Mostly the service's own. Any other file can stand for many, as `events/enable` does.
    const isFilter = this.filters.textAt(path) !== undefined;
    for (const suspect of isFilter ? [path] : this.paths) this.suspects.add(suspect);
    this.mayHaveGap ||= !isFilter;
    // A write that does not help must not call for the next at once.
    if (!this.isBroken) void this.examineSuspects();
  }

  private async examineSuspects(): Promise<void> {
    if (this.isBusy) return;
    this.isBusy = true;
    for (let rounds = 0; this.suspects.size > 0 && !this.isStopped && rounds < 2; rounds++) {
      if (this.mayHaveGap) await sleep(SETTLE_MS);
      while (this.filters.writing) await this.filters.writing;
      await this.examine();
    }
    this.isBusy = false;
  }

  private async examine(): Promise<void> {
    const { mayHaveGap, suspects } = this;
    const wanted = this.paths
      .filter((path) => suspects.delete(path))
      .map((path) => [path, this.wantedAt(path)]);
    this.mayHaveGap = false;
    const [mended, failed]: string[][] = [[], []];
    for (const [path, value] of wanted) {
      try {
        if (await this.mend(path, value)) mended.push(shortName(path));
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException;
        failed.push(`${shortName(path)} (${code ?? message})`);
        suspects.add(path);
      }
      if (this.isStopped) return;
    }
    if (mayHaveGap || mended.length > 0) this.onGap();
    if (mended.length > 0 && !this.isBroken)
      this.log.warn(
        { files: mended.join(' ') },
        'tracing was changed from outside, and is set back',
      );
    this.isBroken = failed.length > 0;
    if (!this.isBroken) return this.problems.clear('feed');
    this.problems.raise({
      kind: 'feed',
      summary: `may miss what tasks need, since it cannot set its tracing right: ${failed.slice(0, FILES_NAMED).join(', ')}`,
      fix: 'Undo what was done to its instances in tracefs, or restart kprio.',
    });
  }

  private wantedAt(path: string): string {
    return this.filters.textAt(path) ?? this.switches[path];
  }

  /** Returns whether it was wrong. */
  private async mend(path: string, wanted: string): Promise<boolean> {
    const found = await readSwitch(path);
    // A filter with a new text is being written, and is examined again after that.
    const isRight = (value: string): boolean => value === wanted || this.wantedAt(path) !== wanted;
    if (isRight(found) || this.isStopped) return false;
    await changeSwitch(path, found, wanted);
    if (!isRight(await readSwitch(path))) throw new Error('it does not stay');
    return true;
  }
}

import { existsSync } from 'node:fs';
import type { Kept } from '../../protocol/incidents';
import type { Check } from '../checks/checkup';
import type { Log } from '../log';
import type { Problems } from '../open-problems';
import { Archive } from './archive';
import { DelayTotals } from './delay-totals';
import type { IncidentReader } from './reader';
import { RecordFile } from './record-file';
import { IncidentStore } from './store';
import { WorstLog } from './worst-log';

export interface Places {
  /** In memory, so that it can follow every change. */
  runPath: string;
  archivePath: string;
  bootId: string;
  usesArchive(): boolean;
  /** Until this resolves, the files are another daemon's. */
  released?: Promise<unknown>;
}

/** Runs a job one at a time. Those who ask during a run share the next, so none gets an older answer. */
function inTurns(job: () => Promise<void>): () => Promise<void> {
  let running: Promise<unknown> = Promise.resolve();
  let next: Promise<void> | null = null;
  return () =>
    (next ??= running.then(() => {
      next = null;
      const run = job();
      running = run.catch(() => undefined);
      return run;
    }));
}

/** Moves incidents from the feed to the store, its files, the log and the metrics. */
export class Recorder implements Check {
  readonly totals = new DelayTotals();
  private readonly store = new IncidentStore();
  private readonly runFile: RecordFile;
  private readonly archive: Archive;
  private readonly worstLog: WorstLog;
  private readonly restored: Promise<void>;
  private runCopy: 'unneeded' | 'behind' | 'written' = 'unneeded';
  private isClosing = false;
  private readonly read = inTurns(() => this.readFeed());
  /** In turns of its own, so that a disk that hangs holds no reading up. */
  private readonly keep = inTurns(() => this.updateArchive());

  constructor(
    private readonly reader: Pick<IncidentReader, 'read'>,
    private readonly places: Places,
    log: Log,
    private readonly problems: Problems,
  ) {
    const { runPath, archivePath, bootId } = places;
    this.runFile = new RecordFile(runPath, bootId, log);
    this.archive = new Archive(new RecordFile(archivePath, bootId, log), this.store, bootId);
    this.worstLog = new WorstLog(log);
    this.restored = this.restore();
  }

  async check(): Promise<void> {
    await this.read();
    await this.keep();
  }

  async current(): Promise<Kept> {
    await this.read();
    return this.store.kept;
  }

  /** The feed's tables outlive the reactor, so even after its kill nothing is lost. */
  async close(): Promise<void> {
    this.isClosing = true;
    await this.read().finally(this.keep);
  }

  private async restore(): Promise<void> {
    await this.places.released;
    const saved = await this.runFile.load();
    if (saved) this.store.add(saved);
    if (saved) this.runCopy = 'written';
    if (this.places.usesArchive()) void this.keep();
  }

  private async readFeed(): Promise<void> {
    await this.restored;
    const news = await this.reader.read();
    this.totals.add(news);
    if (news.incidents.length + news.tallies.length > 0) {
      this.worstLog.add(this.store.add(news));
      this.runCopy = 'behind';
      this.archive.onChange();
    }
    // The line that says that the daemon has stopped is its last.
    if (!this.isClosing) this.worstLog.flush();
    if (this.runCopy === 'written' && !existsSync(this.runFile.path)) this.runCopy = 'behind';
    if (this.runCopy !== 'behind') return;
    this.runCopy = 'written';
    if (!(await this.runFile.save(this.store.kept))) this.runCopy = 'behind';
    this.reviewProblem();
  }

  private async updateArchive(): Promise<void> {
    if (this.places.usesArchive()) {
      if (await this.archive.load()) this.runCopy = 'behind';
      await this.archive.update(this.isClosing);
    }
    this.reviewProblem();
  }

  private reviewProblem(): void {
    const { runFile, archive, places } = this;
    const file = runFile.failure || !places.usesArchive() ? runFile : archive.file;
    if (!file.failure) return this.problems.clear('incidents');
    this.problems.raise({
      kind: 'incidents',
      summary: `cannot write ${file.path} (${file.failure}), so a ${file === runFile ? 'restart' : 'reboot'} would lose incidents`,
      fix: "Check that the directory exists, belongs to the daemon's user, can be written, and has room.",
    });
  }
}

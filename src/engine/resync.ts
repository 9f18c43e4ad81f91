import { elapsedUs } from '../elapsed';
import { Control, Limit, Thread, ThreadFlag } from '../feeds/layout';
import { threadAt } from '../feeds/ledger';
import type { Actuator } from './actuator';
import type { LinkTable } from './link-table';
import type { Surroundings } from './surroundings';
import type { TaskTable } from './task-table';
import type { ThreadTable } from './thread-table';

const SLOTS_PER_STEP = 512;
/** A survey of a full table loses entries itself, and would otherwise call for the next at once. */
const SURVEY_SPACING_US = 3_000_000;

/** After lost events, reads the whole ledger again, a slice at a time. */
export class Resync {
  private lossesSeen = 0;
  private owesSurvey = false;
  private surveyedUs = 0;
  private nextSlot: number = Limit.Slots;

  constructor(
    private readonly around: Surroundings,
    private readonly threads: ThreadTable,
    private readonly tasks: TaskTable,
    private readonly links: LinkTable,
    private readonly actuator: Actuator,
  ) {}

  get isDue(): boolean {
    return this.owesSurvey || this.nextSlot < Limit.Slots || this.hasNewLosses;
  }

  step(nowUs: number): void {
    if (this.nextSlot >= Limit.Slots && this.hasNewLosses) {
      this.lossesSeen = this.around.ledger.words[Control.Lost];
      this.nextSlot = 0;
      // What was lost may have been a thread's birth, which then is not in the ledger either.
      this.owesSurvey = true;
    }
    if (this.owesSurvey && elapsedUs(this.surveyedUs, nowUs) >>> 0 >= SURVEY_SPACING_US) {
      this.owesSurvey = false;
      this.surveyedUs = nowUs;
      this.around.requestSurvey(true);
    }
    if (this.nextSlot < Limit.Slots) this.readSlice();
  }

  private get hasNewLosses(): boolean {
    return this.around.ledger.words[Control.Lost] !== this.lossesSeen;
  }

  private readSlice(): void {
    const { around, threads, tasks, actuator } = this;
    const { words } = around.ledger;
    const first = this.nextSlot;
    const end = (this.nextSlot += SLOTS_PER_STEP);
    const isInSlice = (at: number): boolean => at >= threadAt(first) && at < threadAt(end);
    for (const thread of threads.all.filter(({ at }) => isInSlice(at))) {
      if (actuator.isAlive(thread) && actuator.isReplaced(thread)) {
        around.ledger.freeThread(thread.at);
        around.requestSurvey(true);
      }
      threads.sync(thread.pid);
    }
    for (const { tid, at } of tasks.byTid.values()) if (isInSlice(at)) tasks.sync(tid);
    for (let slot = first; slot < end; slot++) {
      const at = threadAt(slot);
      const pid = words[at + Thread.Pid];
      if (pid !== 0 && !(words[at + Thread.Flags] & ThreadFlag.Known)) {
        if (words[at + Thread.Tgid] === 0) threads.sync(pid);
        else tasks.sync(pid);
      }
      this.links.open(slot);
    }
    if (end >= Limit.Slots) actuator.lossesChecked = this.lossesSeen;
  }
}

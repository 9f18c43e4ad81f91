import { Rank } from '../engine/work-queue';

const enum Cap {
  /** The reactor may use one part in this many of one CPU, and chores half of that. */
  Share = 10,
  /** What it may save up is 20 ms of work. A debt is the time that the clock needs to repay it. */
  MostDebtUs = 20_000 * Share,
  LongestWakeUpUs = 500,
  /** Where a wake-up costs more than this, short slices would spend the share on little else. */
  DearWakeUpUs = 60,
  /** At the cap, a slice grows by this many times the excess. */
  SliceGrowth = 8,
  MostExtraSliceUs = 2000,
  /** Chores count against every rank, so their debt stands above them all. */
  ChoreSlot = 101,
}

/**
 * Keeps a flood of events from turning the daemon into the worst hog on the machine. A rank is
 * charged only with its own work, that of higher ranks, and chores. So a low flood never holds up a
 * high task.
 */
export class CpuCap {
  /** Ranks up to this one have used up their share, for so long. */
  shed = 0;
  untilShedEndsUs = 0;
  private readonly debts = new Int32Array(Cap.ChoreSlot + 1);
  private choreDebtUs = 0;
  /** The service's commands get two thirds of the chores' share, so that some is left for releasing. */
  private commandDebtUs = 0;
  /** What stands above every task gets four fifths of the share, so that some is left for raising. */
  private seniorDebtUs = 0;
  /** Reading keeps a fifth of the share whatever else does, since only a record may end that other work. */
  private untilOwnReadUs = 0;
  /** The running median of a wake-up's CPU time, apart from its slice. */
  private wakeUpUs = 0;
  /** No rank outside these has a debt. */
  private highest = 0;
  private lowest: number = Cap.ChoreSlot;

  /** Trace records are read at the top rank, which is never shed, so they need a limit of their own. */
  constructor(private readonly limitsReading: boolean) {}

  get untilChoresUs(): number {
    return Math.max(0, this.choreDebtUs - Cap.MostDebtUs);
  }

  get untilCommandsUs(): number {
    return Math.max(0, this.commandDebtUs - Cap.MostDebtUs);
  }

  get untilReadingUs(): number {
    return Math.min(Math.max(0, this.seniorDebtUs - Cap.MostDebtUs), this.untilOwnReadUs);
  }

  /** How much longer than usual the next slice should be. */
  get extraSliceUs(): number {
    const excessUs = Math.max(0, this.wakeUpUs - Cap.DearWakeUpUs);
    const extraUs = Math.min(excessUs * Cap.SliceGrowth, Cap.MostExtraSliceUs);
    const untilUs = Math.max(this.untilReadingUs, this.untilChoresUs, this.untilCommandsUs);
    return Math.max(this.shed, untilUs) > 0 ? extraUs : 0;
  }

  onWakeUp(costUs: number): void {
    const stepUs = 1 + (this.wakeUpUs >> 4);
    this.wakeUpUs += Math.max(-stepUs, Math.min(costUs - this.wakeUpUs, stepUs));
  }

  /** `stretchUs` is the cost of a whole wake-up that has read trace records. */
  onRead(stretchUs: number): void {
    this.untilOwnReadUs = Math.min(stretchUs, Cap.MostDebtUs) * Cap.Share * 5;
  }

  /** With room for a wake-up that finds no work. Its cost would otherwise renew the debt for ever. */
  sleepToRepayUs(emptyWakeUpUs: number): number {
    const untilUs = this.untilReadingUs || this.untilShedEndsUs;
    return untilUs + Math.min(emptyWakeUpUs, Cap.LongestWakeUpUs) * Cap.Share * 2;
  }

  charge(rank: number, workedUs: number): void {
    const slot = rank === Rank.Chores ? Cap.ChoreSlot : rank;
    // Time spent stopped looks like work, so what one rank can owe is bounded.
    const debtUs = Math.min(workedUs, Cap.MostDebtUs) * Cap.Share;
    this.debts[slot] = Math.min(this.debts[slot] + debtUs, Cap.MostDebtUs * 2);
    if (rank === Rank.Chores)
      this.choreDebtUs = Math.min(this.choreDebtUs + debtUs * 2, Cap.MostDebtUs * 2);
    if (this.limitsReading && slot >= Rank.Top)
      this.seniorDebtUs = Math.min(this.seniorDebtUs + ((debtUs * 5) >> 2), Cap.MostDebtUs * 2);
    this.highest = Math.max(this.highest, slot);
    this.lowest = Math.min(this.lowest, slot);
  }

  /** In addition to the charge for a chore. */
  chargeCommands(workedUs: number): void {
    const debtUs = Math.min(workedUs, Cap.MostDebtUs) * Cap.Share * 3;
    this.commandDebtUs = Math.min(this.commandDebtUs + debtUs, Cap.MostDebtUs * 2);
  }

  /** Time repays the highest ranks first. */
  repay(passedUs: number): void {
    const { debts } = this;
    this.choreDebtUs = Math.max(0, this.choreDebtUs - passedUs);
    this.commandDebtUs = Math.max(0, this.commandDebtUs - passedUs);
    this.seniorDebtUs = Math.max(0, this.seniorDebtUs - passedUs);
    this.untilOwnReadUs = Math.max(0, this.untilOwnReadUs - passedUs);
    this.shed = 0;
    let totalUs = 0;
    for (let slot = this.highest; slot >= this.lowest; slot--) {
      const debtUs = debts[slot];
      if (debtUs === 0) continue;
      const paidUs = Math.min(debtUs, passedUs);
      passedUs -= paidUs;
      totalUs += debts[slot] = debtUs - paidUs;
      if (totalUs <= Cap.MostDebtUs || this.shed !== 0) continue;
      this.shed = Math.min(slot, Rank.Top);
      this.untilShedEndsUs = totalUs - Cap.MostDebtUs;
    }
    if (totalUs > 0) return;
    this.highest = 0;
    this.lowest = Cap.ChoreSlot;
  }
}

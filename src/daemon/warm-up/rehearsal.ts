/** All that the reactor does, played through on threads and tasks that do not exist. */
import { Dice } from '../../dice';
import { Cast, castPid } from '../../feeds/cast';
import type { Understudy } from '../../feeds/feed';
import type { System } from '../../kernel/system';
import { Timing } from '../../policy/timing';
import { emptyState, StateFile } from '../../restore/state-file';
import { ENGINE_TABLES_BYTES } from '../../tables/engine-layout';
import { Control, EventKind, Limit, RunState, TargetKind, Thread } from '../../tables/feed-layout';
import { firstSlot, threadAt } from '../../tables/feed-tables';
import { Gateway } from '../gateway';
import type { Loop } from '../loop';
import { assembleReactor } from '../reactor';
import { Drill } from './drill';
import { improvise } from './improvise';
import { Disk, Mail, MENDING } from './mail';
import { Puppets } from './puppets';
import { Stage } from './stage';

const TURNS = 480;
const TURNS_PER_LETTER = 80;
/** The last ones before each letter are quiet, so that the reactor comes to rest. */
const BUSY_TURNS = 55;
const CHANGES_PER_TURN = 3;
const MOST_STEPS = 500;
const BEFORE_THE_PLAY_US = 100_000_000;
const UNUSED_SLOT = 100;
const LEFT_OUT_PID = 1;

export class Rehearsal {
  readonly loop: Loop;
  private readonly dice = new Dice();
  private readonly stage = new Stage(this.dice, this);
  private readonly drill = new Drill(this.dice);
  private readonly understudy: Understudy;
  private readonly puppets: Puppets;
  private turn = 0;

  constructor(
    makeUnderstudy: (system: System) => Understudy,
    private readonly mail: Uint8Array[],
  ) {
    const system = new Gateway(this.stage);
    const { feed } = (this.understudy = makeUnderstudy(system));
    const memory = new ArrayBuffer(ENGINE_TABLES_BYTES);
    const equipment = {
      memory,
      system,
      stateFile: new StateFile(emptyState('')),
      observesOnly: false,
      pageKb: 4,
    };
    // As if without the hook on changes of setting, since that takes more of the code.
    this.loop = assembleReactor(feed, equipment, 1_000_000, false);
    this.puppets = new Puppets(feed.tables, this.stage, this.loop.engine);
  }

  /** Allocates nothing itself, so that what the reactor allocates can be measured around it. */
  play(): void {
    this.deliver(Mail.Defaults);
    this.deliver(Mail.Scan);
    this.lowerAnIrqThread();
    this.starveAThread();
    this.relieveThreads();
    this.loop.run();
    // What the improvised part covers is chance, which a scene before it would change.
    this.doubtAFlushersWait();
    this.loseRecords();
    this.drill.run();
    this.mend();
    this.fillTheTable();
  }

  /** While the reactor sleeps. Returns whether the play goes on. */
  onWait(): boolean {
    const { stage, mail, dice } = this;
    const turn = this.turn++;
    if (turn % TURNS_PER_LETTER === 0 && !stage.hasMail)
      stage.post(mail[(turn / TURNS_PER_LETTER) % mail.length]);
    stage.isQuiet = turn % TURNS_PER_LETTER > BUSY_TURNS;
    if (!stage.isQuiet) {
      this.understudy.act(dice.roll(), castPid(dice.below(Cast.Size)), stage.clockUs);
      for (let left = CHANGES_PER_TURN; left > 0; left--) improvise(this.puppets, dice);
    }
    return turn < TURNS;
  }

  private deliver(mail: Mail): void {
    this.stage.post(this.mail[mail]);
    this.loop.errands.onCommandsWaiting();
    this.pass(0);
  }

  /** These scenes need so much to come together that chance seldom plays them. */
  private lowerAnIrqThread(): void {
    const { puppets } = this;
    const { words } = puppets.tables;
    words[Control.ReportsWaits] = 1;
    this.loop.engine.allowLowering();
    puppets.appear(Cast.Hog, 30);
    puppets.depend(1, 2, castPid(Cast.Hog), TargetKind.ToDisk, Disk.Known);
    this.pass(0);
    puppets.tables.countLoss();
    this.pass(0);
  }

  private starveAThread(): void {
    const { puppets } = this;
    puppets.appear(Cast.Waiter, 60);
    puppets.setState(Cast.Hog, RunState.Running);
    puppets.setState(Cast.Journal, RunState.Runnable);
    puppets.setState(Cast.Waiter, RunState.Blocked);
    puppets.depend(3, 2, castPid(Cast.Waiter), TargetKind.ToUnknown, 0);
    puppets.announce(EventKind.Contention, castPid(Cast.Hog));
    this.pass(Timing.AssistUs);
    puppets.setState(Cast.Waiter, RunState.Waiting);
    this.pass(Timing.TickUs);
    this.pass(Timing.TrialSpacingUs);
  }

  private doubtAFlushersWait(): void {
    const { puppets } = this;
    const { words } = puppets.tables;
    this.deliver(Mail.Defaults);
    puppets.appear(Cast.Journal, 0);
    puppets.appear(Cast.Waiter, 60);
    words[puppets.entryOf(Cast.Waiter) + Thread.DirtyInodes] = 1;
    puppets.announce(EventKind.InodeDirtied, castPid(Cast.Waiter));
    puppets.depend(UNUSED_SLOT, 2, Limit.FlushSource, TargetKind.ToThread, castPid(Cast.Journal));
    this.pass(0);
    puppets.setState(Cast.Journal, RunState.Runnable, BEFORE_THE_PLAY_US);
    this.pass(Timing.BackgroundUs);
  }

  private loseRecords(): void {
    this.understudy.act(0, castPid(Cast.Hog), this.stage.clockUs);
    this.pass(0);
  }

  private mend(): void {
    for (let index = 0; index < MENDING.length; index++)
      this.loop.errands.execute(MENDING[index], this.stage.clockUs);
    this.pass(0);
  }

  private fillTheTable(): void {
    const { tables } = this.puppets;
    for (let way = 0; way < Limit.Ways; way++)
      tables.words[threadAt(firstSlot(LEFT_OUT_PID) + way) + Thread.Pid] = -1;
    tables.claimThread(LEFT_OUT_PID);
  }

  private relieveThreads(): void {
    const { puppets } = this;
    const { words } = puppets.tables;
    this.deliver(Mail.Relief);
    puppets.setState(Cast.BoundWorker, RunState.Runnable);
    puppets.setState(Cast.Timers, RunState.Runnable);
    puppets.setState(Cast.DiskIrq, RunState.Runnable);
    puppets.awaitWork(Cast.Waiter, 1);
    puppets.awaitWork(Cast.Journal, 1);
    words[Control.TimersDueUs] = this.stage.clockUs;
    for (let left = 6; left > 0; left--) {
      this.pass(Timing.AnswerUs);
      words[Control.LastTask] = castPid(Cast.Hog);
    }
    puppets.setState(Cast.BoundWorker, RunState.Idle);
    puppets.setState(Cast.Waiter, RunState.Waiting);
    this.pass(Timing.AnswerUs);
  }

  private pass(us: number): void {
    this.stage.pass(us);
    this.loop.catchUp(MOST_STEPS);
  }
}

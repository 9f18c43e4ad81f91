import { Age, ageUs } from '../elapsed';
import type { Engine } from '../engine/engine';
import { NO_NAME } from '../engine/outbox';
import { Part } from '../engine/part';
import { Packed, type Setting } from '../kernel/setting';
import { Report } from '../kernel/system';
import { Command, Message, Notice } from '../protocol/messages';
import { Control } from '../tables/feed-layout';
import { Config } from '../tables/image-layout';
import { HeldFiles } from './held-files';

/** 8,192 CPUs, which is as many as the configuration can name. */
const MASK_WORDS = 256;

/** Bits: the steps that wait their turn among the chores. */
const enum Due {
  Commands = 1,
  OwnPriority = 2,
  OwnCpus = 4,
  Reload = 8,
  Ready = 16,
}

/** The reactor's dealings with the service and with systemd, one short step at a time. */
export class Errands extends Part {
  hasServiceGone = false;
  /** From then on, a new configuration is a reload. */
  private isRealTime = false;
  hasBeenScanned = false;
  /** The loop clears it. */
  hasNewFilters = false;
  /** While true, commands stay in the socket. */
  putsOffCommands = false;
  /** Counts the reads of that socket. The loop clears it. */
  receipts = 0;
  private readonly command = new Int32Array(Message.Words);
  private readonly commandBytes = new Uint8Array(this.command.buffer);
  private readonly received = new Uint8Array(Message.Bytes);
  private readonly mask = new Int32Array(MASK_WORDS);
  private filled = 0;
  private due = 0;
  private isSocketFull = false;
  private hasReloadFailed = false;
  private isPinned = false;
  private nextOwnThread = 0;
  private fedUs = 0;

  /** `watchdogUs` is how often systemd wants to hear from the reactor, or 0. */
  constructor(
    private readonly engine: Engine,
    private readonly watchdogUs: number,
    private readonly mayChangeItself: boolean,
    private readonly files = new HeldFiles(),
  ) {
    super(engine.parts.common);
  }

  get isBusy(): boolean {
    const allowed =
      (this.isRealTime ? -1 : Due.Commands) & (this.putsOffCommands ? ~Due.Commands : -1);
    return (this.due & allowed) !== 0 || (this.outbox.hasRequests && !this.isSocketFull);
  }

  get hasCommands(): boolean {
    return (this.due & Due.Commands) !== 0;
  }

  /** The first ping starts systemd's timer, which the warm-up on a slow board would outlast. */
  untilWatchdogUs(nowUs: number): number {
    if (this.watchdogUs === 0 || !this.isRealTime) return Age.LongestUs;
    return this.watchdogUs - ageUs(this.fedUs, nowUs);
  }

  /** Makes the reactor real-time. Returns 0, or the errno. */
  begin(): number {
    this.isRealTime = true;
    this.due |= Due.Ready;
    this.outbox.request(Notice.Ready);
    return this.setOwnSetting(Packed.Fifo | this.config.get(Config.ReactorPriority));
  }

  end(): void {
    this.setOwnSetting(Packed.Normal);
  }

  onCommandsWaiting(): void {
    this.due |= Due.Commands;
  }

  onHangUp(): void {
    this.due |= Due.Reload;
  }

  onTick(): void {
    this.isSocketFull = false;
    this.outbox.reportUnreadable();
  }

  step(nowUs: number): void {
    const { due, system, config } = this;
    if (this.untilWatchdogUs(nowUs) <= 0) {
      this.fedUs = nowUs;
      system.tellSystemd(Report.Alive);
    } else if (this.outbox.hasRequests && !this.isSocketFull) {
      this.isSocketFull = !this.outbox.sendRequest();
    } else if (due & Due.OwnPriority) {
      this.due &= ~Due.OwnPriority;
      const error = this.setOwnSetting(Packed.Fifo | config.get(Config.ReactorPriority));
      if (error !== 0) this.outbox.log(Notice.OwnPriorityRefused, 0, error, NO_NAME, 0);
    } else if (due & Due.OwnCpus) {
      this.moveOwnThread();
    } else if (due & Due.Ready) {
      this.due &= ~Due.Ready;
      system.tellSystemd(
        Report.Ready + config.get(Config.Policy) * 2 + (this.hasReloadFailed ? 1 : 0),
      );
    } else if (due & Due.Reload && this.isRealTime) {
      this.due &= ~Due.Reload;
      system.tellSystemd(Report.Reloading);
      this.outbox.request(Notice.Reload);
    } else if (due & Due.Commands) {
      this.receive(nowUs);
    }
  }

  /** Carries out a whole command. */
  execute(bytes: Uint8Array, nowUs: number): void {
    for (let byte = this.filled; byte < Message.Bytes; byte++)
      this.commandBytes[byte] = bytes[byte - this.filled];
    this.filled = 0;
    const kind = this.command[Message.Kind];
    if (kind === Command.ScanDone) this.hasBeenScanned = true;
    if (kind === Command.ScanDone) this.feed[Control.ScansDone]++;
    if (kind === Command.RetakeFiles) this.files.retake();
    if (kind === Command.ResumeTracing) this.resumeTracing(this.command[Message.Values]);
    if (kind === Command.FiltersWritten) this.hasNewFilters = true;
    this.engine.onCommand(this.command, this.commandBytes, nowUs);
    if (kind !== Command.UseConfig && kind !== Command.ReloadRefused) return;
    this.hasReloadFailed = kind === Command.ReloadRefused;
    if (this.isRealTime) this.due |= Due.Ready;
    if (this.hasReloadFailed) return;

    // With nothing to avoid, an inherited mask stands.
    const wasPinned = this.isPinned;
    this.isPinned = this.config.get(Config.CpuMask + 1) > 0;
    this.nextOwnThread = 0;
    if (this.isRealTime)
      this.due |= Due.OwnPriority | (wasPinned || this.isPinned ? Due.OwnCpus : 0);
  }

  private resumeTracing(cpuLimit: number): void {
    this.feed[Control.ResumeBelowCpu] = Math.max(this.feed[Control.ResumeBelowCpu], cpuLimit);
  }

  private setOwnSetting(setting: Setting): number {
    return this.mayChangeItself ? this.system.setSetting(0, setting) : 0;
  }

  private receive(nowUs: number): void {
    const { received } = this;
    this.receipts++;
    const length = this.system.receive(received, Message.Bytes - this.filled);
    if (length < 0) this.hasServiceGone = true;
    if (length <= 0) this.due &= ~Due.Commands;
    else if (this.filled + length === Message.Bytes) this.execute(received, nowUs);
    else
      for (let byte = 0; byte < length; byte++) this.commandBytes[this.filled++] = received[byte];
  }

  private moveOwnThread(): void {
    const { config, mask } = this;
    const words = config.get(Config.CpuMask + 1);
    // Not through `get`: a word of the mask need not be a small integer.
    const first = config.start + config.get(Config.CpuMask);
    // Any CPU means also those that come online later.
    mask.fill(words === 0 ? -1 : 0);
    for (let word = 0; word < words; word++) mask[word] = config.words[first + word];
    const error = this.system.moveOwnThread(this.nextOwnThread++, mask);
    if (error !== 0) this.due &= ~Due.OwnCpus;
    if (error > 0) this.outbox.log(Notice.OwnCpusRefused, 0, error, NO_NAME, 0);
  }
}

/** The reactor's dealings with the service and with systemd, one short step at a time. */
import { config } from '../model/compiled';
import * as outbox from '../model/outbox';
import { incoming, Received, receiveIncoming } from '../os/service-socket';
import { Packed } from '../os/setting';
import { tellSystemd } from '../os/systemd';
import { NEVER_US } from '../policy/times';
import { Command, Message, Notice } from '../tables/message-terms';
import { setup } from '../tables/setup-tables';
import { Report } from '../tables/setup-terms';
import { executeCommand } from './incoming';
import { moveOwnThread, reviewOwnCpus, setOwnSetting } from './own-scheduling';

/** Bits: the steps that wait their turn among the bookkeeping. */
const enum Due {
  Commands = 1,
  OwnPriority = 2,
  OwnCpus = 4,
  Reload = 8,
  Ready = 16,
}

export let hasServiceGone = false;
/** Counts the reads of the service's socket. */
export let receipts = 0;
/** Counts the times that the service has written the tracefs feed's filters. */
export let filterWrites = 0;
/** The pid of the daemon to hand over to, or 0. */
export let successor = 0;
/** From then on, a new configuration is a reload. */
let isInCharge = false;
/** While true, commands stay in the socket. */
let putsOffCommands = false;
let due = 0;
let isSocketFull = false;
let hasReloadFailed = false;
let watchdogFedUs = -NEVER_US;

export function isBusy(): bool {
  const allowed = (isInCharge ? -1 : Due.Commands) & (putsOffCommands ? ~Due.Commands : -1);
  return (due & allowed) !== 0 || (outbox.hasRequests() && !isSocketFull);
}

export function hasCommands(): bool {
  return (due & Due.Commands) !== 0;
}

export function putOffCommands(isOn: bool): void {
  putsOffCommands = isOn;
}

/** The first ping starts systemd's timer, which the start on a slow board could outlast. */
export function untilWatchdogUs(nowUs: i64): i64 {
  if (setup.watchdogUs === 0 || !isInCharge) return NEVER_US;
  return watchdogFedUs + setup.watchdogUs - nowUs;
}

/** Returns 0, or the errno. */
export function becomeRealTime(): i32 {
  if (!setup.standsBy) onInCharge();
  else if (!setup.holdsLock) outbox.request(Notice.StandingBy);
  return setOwnSetting(Packed.Fifo | config.reactorPriority);
}

export function onInCharge(): void {
  isInCharge = true;
  due |= Due.Ready;
  outbox.request(Notice.Ready);
}

export function onCommandsWaiting(): void {
  due |= Due.Commands;
}

export function onHangUp(): void {
  due |= Due.Reload;
}

export function onTick(): void {
  isSocketFull = false;
  outbox.reportUnreadable();
}

function takeDue(step: Due): bool {
  const isDue = isInCharge && (due & step) !== 0;
  if (isDue) due &= ~step;
  return isDue;
}

export function step(nowUs: i64): void {
  if (untilWatchdogUs(nowUs) <= 0) {
    watchdogFedUs = nowUs;
    tellSystemd(Report.Alive, 0);
  } else if (outbox.hasRequests() && !isSocketFull) {
    isSocketFull = !outbox.sendRequest();
  } else if (takeDue(Due.OwnPriority)) {
    const error = setOwnSetting(Packed.Fifo | config.reactorPriority);
    if (error !== 0) outbox.log(Notice.OwnPriorityRefused, 0, error, null);
  } else if (takeDue(Due.OwnCpus)) {
    if (!moveOwnThread()) due |= Due.OwnCpus;
  } else if (takeDue(Due.Ready)) {
    tellSystemd(Report.Ready + config.policy * 2 + (hasReloadFailed ? 1 : 0), 0);
  } else if (takeDue(Due.Reload)) {
    tellSystemd(Report.Reloading, nowUs);
    outbox.request(Notice.Reload);
  } else if (hasCommands()) {
    receive(nowUs);
  }
}

/** `incoming` holds a whole one. */
export function onCommand(nowUs: i64): void {
  const kind = incoming[Message.Kind];
  executeCommand(nowUs);
  if (kind === Command.FiltersWritten) filterWrites++;
  if (kind === Command.HandOver) successor = incoming[Message.Values];
  if (kind !== Command.UseConfig && kind !== Command.ReloadRefused) return;
  hasReloadFailed = kind === Command.ReloadRefused;
  const mustMove = !hasReloadFailed && reviewOwnCpus();
  if (isInCharge)
    due |= Due.Ready | (hasReloadFailed ? 0 : Due.OwnPriority) | (mustMove ? Due.OwnCpus : 0);
}

function receive(nowUs: i64): void {
  const received = receiveIncoming();
  receipts++;
  if (received === Received.ServiceGone) hasServiceGone = true;
  if (received === Received.Whole) onCommand(nowUs);
  else if (received !== Received.Part) due &= ~Due.Commands;
}

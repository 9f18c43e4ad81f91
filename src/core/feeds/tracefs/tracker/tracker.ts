/** This folder keeps the feed's tables from trace records, as native-bindings/bpf/ does inside the kernel. */
import { distrustRequestsBefore } from '../../../model/lag';
import { HOG_US } from '../../../policy/starvation/starvation-times';
import { countLosses } from '../../../tables/feed-lookup';
import { control } from '../../../tables/feed-tables';
import * as blockIo from './block-io';
import * as inodes from './dirty-inodes';
import * as input from './input';
import * as lifecycle from './lifecycle';
import * as lockHolders from './lock-holders';
import * as pageCache from './page-cache';
import * as periodEstimate from './period-estimate';
import * as queueings from './queueings';
import { context } from './record-context';
import * as scheduling from './scheduling';

/** No more records are waiting. */
export function onCaughtUp(): void {
  scheduling.announceContention();
  input.announceWait(0);
  pageCache.checkAllocator();
}

/** A task that polls can keep the reading from ever catching up. */
export function onBehind(): void {
  input.announceWait(HOG_US);
}

/** Records are missing before this time. */
export function onLoss(timeUs: i64): void {
  onSifted(timeUs);
  lifecycle.onItemsLost(timeUs);
  lockHolders.onLoss();
}

/** The same, except for those that the sieve saves. */
export function onSifted(timeUs: i64): void {
  context.nowUs = timeUs;
  distrustRequestsBefore(timeUs);
  control.lossUs = max(control.lossUs, timeUs);
  countLosses(1);
  periodEstimate.onLoss();
  scheduling.onLoss(timeUs);
  lifecycle.onLoss();
  blockIo.onLoss();
  queueings.onLoss();
}

/** One step of the search for ends that have been missed. Returns whether more is to do. */
export function tidy(nowUs: i64): bool {
  context.nowUs = nowUs;
  blockIo.expire();
  const isHealing = lifecycle.checkLatecomers() || lifecycle.heal();
  return inodes.expire() || isHealing;
}

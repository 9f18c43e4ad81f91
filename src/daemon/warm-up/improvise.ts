import type { Dice } from '../../dice';
import { Cast, castPid } from '../../feeds/cast';
import {
  Control,
  EventKind,
  Foreign,
  Limit,
  RunState,
  TargetKind,
  Thread,
} from '../../tables/feed-layout';
import { Disk } from './mail';
import type { Puppets } from './puppets';
import { baseOf } from './stage';

const DEPENDENCIES = 12;
const PRIORITIES = Int32Array.of(20, 30, 60, 60, 99, Limit.DeadlinePriority, 0);
const STATES = Int32Array.of(
  ...[RunState.Runnable, RunState.Runnable, RunState.Running, RunState.Waiting],
  ...[RunState.Blocked, RunState.Blocked, RunState.Idle, RunState.Locked],
);

/** One random thing that a kernel might do. */
export function improvise(puppets: Puppets, dice: Dice): void {
  const { words } = puppets.tables;
  const place = dice.below(Cast.Size);
  const isTask = place >= Cast.Threads;
  const entry = puppets.entryOf(place);
  const odds = dice.below(100);
  if (entry === 0 || (isTask && odds >= 88 && odds < 95)) {
    puppets.appear(place, PRIORITIES[dice.below(PRIORITIES.length)]);
  } else if (odds < 35) {
    puppets.setState(place, STATES[dice.below(STATES.length)]);
    words[entry + Thread.RanUs] += dice.below(9000);
    words[entry + Thread.Activity] = dice.below(4) % 3;
    words[entry + (isTask ? Thread.HoldsNoDevice : Thread.HrtimersDue)] = odds & 2;
    if (odds < 12)
      puppets.announce(isTask ? EventKind.Contention : EventKind.ThreadChanged, castPid(place));
  } else if (odds < 42) {
    puppets.bringInput(place, dice.below(2) * 2 - 1, dice.below(3));
  } else if (odds < 75) {
    words[entry + Thread.HeldDependency] = dependAtRandom(puppets, dice);
  } else if (odds < 88 && isTask) {
    words[entry + Thread.DirtyInodes] = words[entry + Thread.CachePages] = odds % 3;
    puppets.announce(
      odds % 3 === 0 ? EventKind.InodeCleaned : EventKind.InodeDirtied,
      castPid(place),
    );
  } else if (odds < 88) {
    puppets.announce(
      place === Cast.OtherIrq ? EventKind.DiskCompleter : EventKind.Hog,
      castPid(place),
    );
  } else if (odds < 95) {
    words[entry + Thread.Foreign] =
      odds & 1 ? Foreign.Suspected : Foreign.SetTo + baseOf(place) + (odds & 2);
    puppets.announceChange(place);
  } else if (odds < 99) {
    puppets.tables.freeThread(entry);
    puppets.announceChange(place);
  } else if (place < 3) {
    puppets.tables.countLoss();
    words[Control.Skipped]++;
  }
}

function dependAtRandom(puppets: Puppets, dice: Dice): number {
  const slot = dice.below(DEPENDENCIES);
  const source =
    slot > 9 ? Limit.FlushSource : castPid(Cast.Threads + dice.below(Cast.Size - Cast.Threads));
  const kind = slot < 3 ? TargetKind.ToDisk : 1 + dice.below(TargetKind.ToUnknown);
  let target = castPid(dice.below(Cast.Threads));
  if (kind === TargetKind.ToDisk) target = slot === 0 ? Disk.Unknown : Disk.Known;
  if (kind === TargetKind.ToPool) target = dice.below(2) * 2 - 1;
  return puppets.depend(slot, 1 + dice.below(2), source, kind, target);
}

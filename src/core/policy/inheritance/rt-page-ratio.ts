/** Keeps rt_page_ratio up to date under `weighted`, where kswapd's priority hangs on it. */
import { cacheIn, CacheRow } from '../../memory/cache';
import { Region } from '../../memory/regions';
import { config } from '../../model/compiled';
import { touchSet } from '../../model/sets';
import { priorityChanges } from '../../model/tasks';
import { readLruKb } from '../../os/procfs';
import { header, memorySet, tasks } from '../../tables/engine-tables';
import { TaskEntry } from '../../tables/feed-tables';
import { setup } from '../../tables/setup-tables';
import { pageRatioPpm, usedKb } from '../equations';
import { PolicyId } from '../terms';
import { ageUs } from '../times';
import { RATIO_US } from './inheritance-times';

@unmanaged
class Process extends CacheRow {
  anonKb!: i32;
  fileKb!: i32;
  /** Its tasks' page cache, as added up so far in that pass. */
  pass!: i32;
  cacheKb!: i64;
}

const PROCESS_BITS = 11;
const TASKS_PER_STEP = 16;

const processes = cacheIn<Process>(Region.Private, PROCESS_BITS);
let isStale = false;
let priorityChangesSeen = 0;
/** Where a pass over the tasks has got to, or -1. */
let nextTask = -1;
let pass = 0;
let totalKb: i64 = 0;
let lruKb: i64 = 0;
let begunUs = -RATIO_US;

export function markStale(): void {
  isStale = true;
}

export function isUnderWay(): bool {
  return nextTask >= 0;
}

export function isWanted(): bool {
  return isStale && config.policy === PolicyId.Weighted;
}

export function setSizes(tgid: i32, anonKb: i32, fileKb: i32, nowUs: i64): void {
  const process = processes.claim(tgid, 0, nowUs);
  process.anonKb = anonKb;
  process.fileKb = fileKb;
  isStale = true;
}

export function onTick(nowUs: i64): void {
  if (priorityChanges !== priorityChangesSeen) isStale = true;
  priorityChangesSeen = priorityChanges;
  if (!isWanted() || isUnderWay() || ageUs(begunUs, nowUs) < RATIO_US) return;
  isStale = false;
  begunUs = nowUs;
  nextTask = 0;
  pass++;
  totalKb = 0;
}

export function step(nowUs: i64): void {
  const end = min(nextTask + TASKS_PER_STEP, header.tasksEnd);
  if (nextTask >= end) return finish();
  for (; nextTask < end; nextTask++) {
    const entry = tasks[nextTask].entry;
    if (entry && tasks[nextTask].priority !== 0) addTaskPages(tasks[nextTask].tgid, entry, nowUs);
  }
}

function addTaskPages(tgid: i32, entry: TaskEntry, nowUs: i64): void {
  const process = processes.claim(tgid, 0, nowUs);
  if (process.pass === pass) totalKb -= usedKb(process.anonKb, process.fileKb, process.cacheKb);
  else process.cacheKb = 0;
  process.pass = pass;
  process.cacheKb += <i64>entry.cachePages * setup.pageKb;
  totalKb += usedKb(process.anonKb, process.fileKb, process.cacheKb);
}

function finish(): void {
  nextTask = -1;
  if (totalKb !== 0) lruKb = readLruKb() || lruKb;
  header.ratioPpm = pageRatioPpm(totalKb, lruKb);
  touchSet(memorySet);
}

/** What only `status` and `explain` have a use for. The stalest row makes room for a new one. */
import { cacheOf } from '../memory/cache';
import { Region } from '../memory/regions';
import { clear, rowIn } from '../memory/table';
import { ageUs } from '../policy/times';
import { dirtyInodes, Kthread, Past, pasts, Task } from '../tables/engine-tables';
import { Most } from '../tables/engine-terms';
import { DependencyEntry, InputItem } from '../tables/feed-tables';
import { RelationId, TargetKind } from '../tables/feed-terms';

const past = cacheOf(pasts, Most.HistoryBits);
const inodes = cacheOf(dirtyInodes, Most.InodeBits);
const scratch = rowIn<DependencyEntry>(Region.Private);

export function addEnded(task: Task, ended: DependencyEntry, nowUs: i64): void {
  addTo(past.claim((task.serial * 0x2c1b3c6d) ^ keyOf(ended), task.serial, nowUs), ended);
}

/** The task has lent its priority to a thread that had kept it waiting. */
export function addAssist(task: Task, thread: Kthread, waitedUs: i64, nowUs: i64): void {
  addEnded(task, oneWaitFor(thread, RelationId.ByBlocked, waitedUs), nowUs);
}

/** A hog has kept the thread from delivering input for `waitedUs`. Part of that may be counted already. */
export function addInput(
  thread: Kthread,
  item: InputItem | null,
  origin: i32,
  waitedUs: i64,
  nowUs: i64,
): void {
  const wait = oneWaitFor(thread, RelationId.ByInput, waitedUs);
  wait.upstream = origin;
  if (item) {
    wait.kind = TargetKind.ToPool;
    wait.target = item.pool;
    wait.workFunction = item.workFunction;
  }
  const key = keyOf(wait) ^ (origin << 16);
  const earlier = past.find(key, 0);
  if (earlier && ageUs(earlier.touchedUs, nowUs) < waitedUs) {
    wait.uses = 0;
    wait.waitedUs = ageUs(earlier.touchedUs, nowUs);
  }
  addTo(past.claim(key, 0, nowUs), wait);
}

export function addInode(task: Task, device: i32, inode: u64, nowUs: i64): void {
  const row = inodes.claim(keyOfInode(task, device, inode), task.inodeSerial, nowUs);
  row.device = device;
  row.inode = inode;
  task.dirtied++;
}

export function removeInode(task: Task, device: i32, inode: u64): void {
  const row = inodes.find(keyOfInode(task, device, inode), task.inodeSerial);
  if (row) inodes.remove(row);
}

function keyOfInode(task: Task, device: i32, inode: u64): i32 {
  return (<i32>inode) ^ device ^ (task.inodeSerial << 16);
}

function keyOf(ended: DependencyEntry): i32 {
  return (ended.target * 8191) ^ ended.kind ^ (<i32>ended.workFunction);
}

function oneWaitFor(thread: Kthread, relation: RelationId, waitedUs: i64): DependencyEntry {
  clear(scratch);
  scratch.kind = TargetKind.ToThread;
  scratch.target = thread.pid;
  scratch.relation = relation;
  scratch.uses = 1;
  scratch.waitedUs = scratch.longestWaitUs = waitedUs;
  return scratch;
}

function addTo(row: Past, ended: DependencyEntry): void {
  row.kind = ended.kind;
  row.target = ended.target;
  row.relation = ended.relation;
  row.upstream = ended.upstream;
  row.workFunction = ended.workFunction;
  row.uses += ended.uses;
  row.waitedUs += ended.waitedUs;
  row.longestWaitUs = max(row.longestWaitUs, ended.longestWaitUs);
  row.longestBehindUs = max(row.longestBehindUs, ended.longestBehindUs);
}

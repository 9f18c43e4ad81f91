/** Which IRQ threads share an interrupt line. By their names, since no scan comes while a hog starves the service. */
import { hashOf } from '../memory/cache';
import { Region } from '../memory/regions';
import { Link, tableIn } from '../memory/table';
import { priorityIn } from '../os/setting';
import { Kind, lineOf } from '../os/thread-kind';
import { Kthread } from '../tables/engine-tables';
import { EntryFlag } from '../tables/feed-terms';

const HASH_BITS = 9;

const threadsByHash = tableIn<Link<Kthread>>(Region.Private, 1 << HASH_BITS);

function chainOf(thread: Kthread): Link<Kthread> {
  return threadsByHash[hashOf(thread.line >> 1, HASH_BITS)];
}

export function joinLine(thread: Kthread): void {
  const own = lineOf(thread.name);
  thread.line = own;
  thread.nextOnLine = chainOf(thread).row;
  chainOf(thread).row = thread;
  let handlers = 0;
  for (let other = chainOf(thread).row; other; other = other!.nextOnLine) {
    if (other.line >> 1 !== own >> 1) continue;
    if ((other.line & 1) === 0) handlers++;
    if (other.line < own) thread.primary = other;
    if (other.line > own) other.primary = thread;
  }
  for (let other = chainOf(thread).row; other && handlers > 1; other = other!.nextOnLine)
    if (other.line >> 1 === own >> 1) other.entry.flags |= EntryFlag.SharesLine;
}

/** Before its kind changes, or its row goes. */
export function leaveLine(thread: Kthread): void {
  if (thread.kind !== Kind.Irq) return;
  const chain = chainOf(thread);
  if (chain.row === thread) chain.row = thread.nextOnLine;
  for (let other = chain.row; other; other = other!.nextOnLine)
    if (other.nextOnLine === thread) other.nextOnLine = thread.nextOnLine;
}

/** By their defaults. */
export function isBelowPrimary(thread: Kthread): bool {
  const primary = thread.primary;
  return (
    primary !== null &&
    primary.kind === Kind.Irq &&
    primary.line === thread.line - 1 &&
    priorityIn(primary.base) > priorityIn(thread.base)
  );
}

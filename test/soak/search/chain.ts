/** What a sleeping task waited for: the chain of threads that led to its wake-up, walked backwards. */
import {
  clip,
  countBefore,
  during,
  isAsleep,
  type Interval,
  type Span,
  type Thread,
} from './timeline';

/** A thread, and the time in which the wait depended on it. */
interface Link extends Interval {
  thread?: Thread;
}

/** Adds the thread's own part of the chain, and gives the links that it depended on in turn. */
function follow(thread: Thread, { from, to }: Interval, chain: Span[]): Link[] {
  const spans = during(thread.spans, { from, to }).reverse();
  const lastRest = spans.find(({ state }) => state === 'sleeping');
  // The latest item or request is the one that it acted on, unless it has rested since.
  const latest = thread.handoffs[countBefore(thread.handoffs, ({ at }) => at > to) - 1];
  const handoff = latest && latest.at >= (lastRest?.to ?? from) ? latest : undefined;
  const since = Math.max(from, handoff?.sentAt ?? from);

  const links: Link[] = handoff ? [{ thread: handoff.sender, from, to: since }] : [];
  for (const span of spans) {
    if (span.to <= since) break;
    const part = clip(span, { from: since, to });
    if (!isAsleep(span)) chain.push(part);
    else if (span.to > to) continue;
    else if (span === lastRest) return [...links, { thread: span.waker, from: since, to: span.to }];
    else links.push({ thread: span.waker, from: part.from, to: part.to });
  }
  return links;
}

/** The spans in which some thread had the sleep's end in hand, running or not. The earliest is first. */
export function chainOf(sleep: Span): Span[] {
  const chain: Span[] = [];
  const links: Link[] = [{ thread: sleep.waker, from: sleep.from, to: sleep.to }];
  for (let link; (link = links.pop());)
    if (link.thread && link.from < link.to) links.push(...follow(link.thread, link, chain));
  return chain.sort((a, b) => a.from - b.from);
}

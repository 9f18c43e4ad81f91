/** Judgements of waits that concern a whole set, a task or a dependency, and not one thread. */
import { Timing } from './timing';

/** A thread of the flushers or of kswapd has waited `waitedUs`. `top` is the highest task in their R. */
export function backgroundStarves(waitedUs: number, hog: number, top: number): boolean {
  return hog > 0
    ? hog < top && waitedUs >= Timing.BackgroundStarvedUs
    : waitedUs >= Timing.StarvedAnywayUs;
}

/**
 * A task can block on a commit, a page or a work item that someone else began, and no event says
 * whose it is. `isExplained`: a disk, or a thread that is awake, is working for the task.
 */
export function isStuck(blockedUs: number, isExplained: boolean): boolean {
  return blockedUs >= (isExplained ? Timing.AssistExplainedUs : Timing.AssistUs);
}

/** What is known of the end of a dependency's open requests. */
export const enum Prospect {
  /** It has none. */
  Done,
  /** A thread is at work on one, or the task is still in that sleep. */
  InHand,
  /** A disk or a busy pool may yet get to them. */
  Queued,
  /** Nobody will. Cancelled work has no event, and any other end may have been lost. */
  Nobody,
}

/** `quietUs` have passed since the dependency was last used. */
export function hasEnded(prospect: Prospect, quietUs: number): boolean {
  if (prospect === Prospect.Done) return quietUs >= Timing.LingerUs;
  if (prospect === Prospect.InHand) return false;
  return quietUs >= (prospect === Prospect.Queued ? Timing.ForgottenUs : Timing.AbandonedUs);
}

import { UserError } from '../../user-error';
import type { Feed } from '../feed';

export function openTracefsFeed(): Feed {
  throw new UserError('this build has no tracefs feed: use --feed ebpf');
}

export function removeTracefsLeftovers(): void {}

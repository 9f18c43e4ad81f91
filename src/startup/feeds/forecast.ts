/** Which feed `run` would take. It is found by the same steps, as far as those disturb nothing. */
import type { FeedChoice, FeedName } from '../../protocol/settings';
import { UserError } from '../../user-error';
import { withPrograms } from './ebpf/load';
import { chooseFeed } from './open-feed';
import { type Obstacle, Refusal } from './refusal';
import { surveyTracefs, tryTracefs } from './tracefs/trial';

export interface Situation {
  choice: FeedChoice;
  /** The feed of a daemon that is running, which needs no other proof. */
  running?: FeedName;
  /** Setting up and removing trace buffers waits for every CPU, which behind a poller never ends. */
  mayWaitForCpus: boolean;
}

/** Plain data, since it crosses from one bundle to another. */
export interface Hindrance {
  check: Obstacle;
  reason: string;
  fix: string;
}

export interface Forecast {
  feed: FeedName | null;
  /** Null for a feed against which nothing is known. */
  ebpf: Hindrance | null;
  tracefs: Hindrance | null;
  /** What the tracefs feed could not see. Null if its tracepoints have not been read. */
  tracefsGaps: string[] | null;
}

function failureOf(attempt: () => void): UserError | null {
  try {
    attempt();
    return null;
  } catch (error) {
    if (error instanceof UserError) return error;
    throw error;
  }
}

function hindranceOf(error: UserError | null): Hindrance | null {
  if (error instanceof Refusal) return { check: error.check, reason: error.reason, fix: error.fix };
  if (!error) return null;
  const [reason, ...fix] = error.message.split(': ');
  return { check: 'tracepoints', reason, fix: fix.join(': ') };
}

export function forecastFeed({ choice, running, mayWaitForCpus }: Situation, root = ''): Forecast {
  const ebpf =
    running === 'ebpf' ? null : failureOf(() => withPrograms(({ object }) => object.close()));
  let tracefsGaps: string[] | null = null;
  let tracefs = failureOf(() => (tracefsGaps = surveyTracefs(root)));
  let feed: FeedName | null = null;
  const open = {
    ebpf(): FeedName {
      if (ebpf) throw ebpf;
      return 'ebpf';
    },
    tracefs(): FeedName {
      if (running === 'tracefs') return running;
      if (tracefsGaps && mayWaitForCpus) tracefs = failureOf(tryTracefs);
      if (tracefs) throw tracefs;
      return 'tracefs';
    },
  };
  failureOf(() => (feed = chooseFeed(choice, open, () => undefined)));
  return { feed, ebpf: hindranceOf(ebpf), tracefs: hindranceOf(tracefs), tracefsGaps };
}

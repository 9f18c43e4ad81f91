import { expect, test } from 'vitest';
import {
  CAUSES,
  type Culprit,
  HOLDER_STATES,
  type Incident,
} from '../../../src/protocol/incidents';
import { describeIncident } from '../../../src/text/incident-words';
import { HOG, incident, WORKER } from './sample-incidents';

const DISK: Culprit = { tid: 0, name: 'vda', kind: 'disk', priority: 0, ran: null };
const RAISED: Culprit = { ...HOG, tid: 12, name: 'kworker/1:1', kind: 'kernel-thread' };
const HOLDER: Culprit = { ...DISK, tid: 101, name: 'logger', kind: 'process' };
const raisedFor = { tid: 200, name: 'echo' };
const words = (changes: Partial<Incident>) => describeIncident(incident('03:12', changes));

test.each<[Partial<Incident>, string]>([
  [{}, 'waited 41.0 ms for CPU 1 while hog (300) at 80 ran for 39.0 ms.'],
  [{ culprit: null }, 'waited 41.0 ms for CPU 1, and what ran there is not known.'],
  [
    { culprit: RAISED, raisedFor },
    'waited 41.0 ms for CPU 1 while the kernel thread kworker/1:1 (12) at 80 ran for 39.0 ms; kprio had raised kworker/1:1 for echo (200).',
  ],
  [
    { cause: 'starved-thread', thread: WORKER },
    'waited 41.0 ms for the kernel thread kworker/u2:0 (11) to run flush_to_ldisc. That thread waited 40.0 ms for CPU 0 while hog (300) at 80 ran for 39.0 ms.',
  ],
  [
    { cause: 'throttled', culprit: null },
    'was kept off CPU 1 for 41.0 ms by real-time throttling or the fair server.',
  ],
  [{ cause: 'page-fault', culprit: DISK }, 'waited 41.0 ms in a page fault, for the disk vda.'],
  [{ cause: 'io', culprit: null }, 'waited 41.0 ms for I/O.'],
  [{ cause: 'lock', culprit: null }, 'waited 41.0 ms for a lock, whose holder is not known.'],
  [
    {
      cause: 'lock',
      culprit: HOLDER,
      holder: { state: 'runnable', inheritsPriority: false, behind: HOG },
    },
    'waited 41.0 ms for a lock without priority inheritance, held by the ordinary thread logger (101). For most of that time the holder waited for a CPU while hog (300) at 80 ran for 39.0 ms.',
  ],
  [{ cause: 'unknown', culprit: null }, 'was delayed by 41.0 ms on CPU 1. The cause is not known.'],
  [
    { culprit: { ...RAISED, defaultPriority: 0, ran: null } },
    'waited 41.0 ms for CPU 1 while the kernel thread kworker/1:1 (12) at 80 ran; kprio had raised kworker/1:1.',
  ],
])('case %#: %j', (changes, sentence) => {
  expect(words(changes)).toBe(`loop (100) at 60 ${sentence}`);
});

test('whatever is missing, the result is whole sentences on one harmless line', () => {
  const name = '\x1b[2J\n\u202e';
  for (const cause of CAUSES)
    for (const culprit of [null, { ...HOG, name }, { ...DISK, name: '' }])
      for (const thread of [null, { ...WORKER, name, device: name }])
        for (const state of [null, ...HOLDER_STATES]) {
          const holder = state && { state, inheritsPriority: true, behind: culprit };
          const text = words({ cause, culprit, thread, holder, raisedFor: { tid: 1, name } });
          expect(text).toMatch(/^loop \(100\) at 60 [ -~]+\.$/);
          expect(text).not.toMatch(/null|undefined|NaN| {2}| [.,]/);
        }
});

/** A tracefs feed that reads made-up records, so that the rehearsal runs the tracker too. */
import { wrappingSum } from '../../small';
import { Cast, CAST_NAMES, castPid } from '../cast';
import type { System } from '../../kernel/system';
import { KTHREADD_PID } from '../../kernel/thread-kind';
import { FilterList } from '../../kernel/trace-filters';
import type { TracepointPath } from '../../kernel/tracepoints';
import { Dice } from '../../dice';
import { FeedTables } from '../../tables/feed-tables';
import type { Understudy } from '../feed';
import { Filters } from './filters';
import { encodePage, encodeRecord, type Values } from './page-writer';
import { Port } from './port';
import { type Layouts, TraceFeed } from './trace-feed';

const FIRST_PAGES = Int32Array.of(0, 1);
const PAGES = 64;
const RECORDS_PER_PAGE = 10;
/** No small integer on a 32-bit CPU, as the addresses in a module are not. */
const WIDE = 0xbf000000;

/** Each time that a path is named here, it comes up that much more often. */
const FREQUENT: TracepointPath[] = [
  ...Array<TracepointPath>(5).fill('sched/sched_switch'),
  ...Array<TracepointPath>(5).fill('sched/sched_waking'),
  'workqueue/workqueue_queue_work',
  'workqueue/workqueue_execute_start',
  'block/block_bio_queue',
  'writeback/writeback_dirty_folio',
];

/** Every record takes the fields that it has out of these. */
function randomValues(dice: Dice): Values {
  const pick = <T>(...choices: T[]): T => choices[dice.below(choices.length)];
  const anyone = (): number => castPid(dice.below(Cast.Size));
  const [common_pid, pid, name] = [anyone(), anyone(), pick(...CAST_NAMES)];
  return {
    ...{ common_pid, pid, prev_pid: common_pid, next_pid: pid, comm: name, newcomm: name },
    ...{ prev_comm: name, vec: pick(6, 8, 8) },
    ...{ prio: pick(39, 120), prev_prio: 39, next_prio: 69, prev_state: pick(0, 1, 2, 128) },
    ...{
      work: WIDE + pick(1, 2),
      function: WIDE,
      workqueue: pick('events', 'writeback'),
      cpu: pick(-1, 0),
    },
    ...{
      sector: WIDE + pick(8, 16),
      nr_sector: pick(0, 8, 8),
      name: pick('0:1', '0:1', 'other'),
      dev: 1,
      s_dev: 1,
    },
    ...{ ino: WIDE, i_ino: WIDE, index: pick(0, 16), order: pick(0, 9), state: pick(0, -1) },
    ...{ hrtimer: WIDE, expires: WIDE },
  };
}

export function randomPages({ page, events }: Layouts): Uint8Array[] {
  const dice = new Dice();
  const paths = [...events.keys(), ...FREQUENT];
  const record = (path: TracepointPath, more: Values = {}): Buffer[] => {
    const format = events.get(path);
    return format ? [encodeRecord(format, { ...randomValues(dice), ...more })] : [];
  };
  const scene = (): Buffer[] => {
    const path = paths[dice.below(paths.length)];
    const first = record(path, path === 'task/task_newtask' ? { common_pid: KTHREADD_PID } : {});
    return path === 'workqueue/workqueue_queue_work'
      ? [...first, ...record('sched/sched_waking')]
      : first;
  };
  const toPage = (records: Buffer[]): Uint8Array => {
    const whole = encodePage(
      page,
      records.map((one) => [0n, one]),
    );
    return Uint8Array.from(
      whole.subarray(0, page.dataOffset + whole.readUInt32LE(page.commitOffset)),
    );
  };
  // Chance seldom plays what the tracker learns a watch from.
  const wokenByIrq = (pid: number): Buffer[] => [
    ...record('sched/sched_switch', { common_pid: pid, prev_pid: pid, prev_state: 1, next_pid: 0 }),
    ...record('sched/sched_waking', { common_pid: castPid(Cast.OtherIrq), pid, prio: 39 }),
  ];
  // A few of these do not fit in the tracker's table of requests, or come from a noisy ordinary task.
  const burst = (common_pid: number): Uint8Array =>
    toPage([
      ...Array<Buffer[]>(40)
        .fill(record('block/block_bio_queue', { common_pid, nr_sector: 1 }))
        .flat(),
      ...wokenByIrq(common_pid),
    ]);
  // Every other page ends before the record that tells an item's pool.
  const pages = Array.from({ length: PAGES }, (_, index) =>
    toPage([
      ...Array.from({ length: RECORDS_PER_PAGE }, scene).flat(),
      ...(index & 1 ? record('workqueue/workqueue_queue_work') : []),
    ]),
  );
  return [burst(castPid(Cast.Waiter)), burst(castPid(Cast.Hog)), burst(1), ...pages];
}

class MadeUpPipes {
  readonly isStandIn = true;
  /** For each CPU, the page to read next, or -1. */
  readonly next = Int32Array.of(-1, -1);
  timeUs = 0;
  isCutShort = false;

  constructor(
    private readonly pages: Uint8Array[],
    private readonly timeOffset: number,
  ) {}

  answer(): boolean {
    return true;
  }

  setSilent(): void {}

  readPage(cpu: number, into: Uint8Array): number {
    if (this.next[cpu] < 0) return 0;
    const page = this.pages[this.next[cpu]];
    this.next[cpu] = -1;
    into.set(page);
    // The time in nanoseconds, a byte at a time, so that no product is too large for a word.
    for (let byte = 0, carry = 0; byte < 8; byte++, carry >>= 8) {
      carry += (byte < 4 ? (this.timeUs >> (byte * 8)) & 0xff : 0) * 1000;
      into[this.timeOffset + byte] = carry;
    }
    return this.isCutShort ? 4 : page.length;
  }
}

export function tracefsUnderstudy(
  layouts: Layouts,
  pages: Uint8Array[],
  system: System,
): Understudy {
  const pipes = new MadeUpPipes(pages, layouts.page.timeOffset);
  let acts = 0;
  const filters = new Filters(new Int32Array(FilterList.Words));
  return {
    feed: new TraceFeed(new FeedTables(), layouts, filters, system, {
      cpus: [0, 1],
      port: new Port(pipes, pipes),
      anUnboundPool: -1,
    }),
    act(dice, _pid, nowUs) {
      // The bursts come first, while their tasks are sure to be real-time.
      if (acts++ === 0) {
        pipes.next.set(FIRST_PAGES);
        pipes.timeUs = nowUs;
        return;
      }
      // In between, the bell rings in vain until it is silenced.
      if ((dice & 3) !== 0) return;
      pipes.next[0] = (dice >> 8) % pages.length;
      if (dice & 4) pipes.next[1] = (dice >> 16) % pages.length;
      pipes.isCutShort = (dice & 0xf8) === 0;
      // Now and then a record is too new to be read yet, or so new that it must be damaged.
      pipes.timeUs = wrappingSum(nowUs, (dice & 0xf0) !== 0x10 ? 0 : dice & 8 ? 500 : 5_000_000);
    },
  };
}

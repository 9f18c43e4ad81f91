/** For each tracepoint, what its records are taken for, and where the fields that matter are. */
import type { TracepointPath } from '../../kernel/tracepoints';
import type { Fields } from './fields';

export const enum RecordKind {
  /** Not one of ours. */
  None,
  Switch,
  Waking,
  Birth,
  Rename,
  Exit,
  QueueWork,
  StartWork,
  EndWork,
  QueueBio,
  CompleteRequest,
  CompleteBio,
  TimerStart,
  Softirq,
  Dirty,
  Visited,
  WriteBegin,
  WriteEnd,
  FlushPass,
  CacheAdd,
  CacheDelete,
  Shortage,
  Allocation,
}

/** Where its format file does not give the number, which is from 6.18 on. */
const I_DIRTY_PAGES = 1 << 6;

const words = (fields: Fields, names: string): number[] =>
  names.split(' ').map((name) => fields.word(name));
const extent = (kind: RecordKind) => (fields: Fields) => [
  kind,
  ...words(fields, 'dev sector nr_sector'),
];
const inode = (kind: RecordKind) => (fields: Fields) => [kind, ...words(fields, 'dev ino')];
const folio = (kind: RecordKind) => (fields: Fields) => [
  kind,
  ...words(fields, 's_dev i_ino index'),
  fields.has('order') ? fields.byte('order') : 0,
];

/** The kind, and then the numbers that Dispatcher reads for it. `waking` is the layout of sched_waking. */
export const PLACES: Record<TracepointPath, (fields: Fields, waking: Fields) => number[]> = {
  'task/task_newtask': (fields) => [RecordKind.Birth, fields.word('pid'), ...fields.text('comm')],
  // Without a pid, nothing says whose name it is. Dispatcher then takes names from sched_switch.
  'task/task_rename': (fields) =>
    fields.has('pid')
      ? [RecordKind.Rename, fields.word('pid'), ...fields.text('newcomm')]
      : [RecordKind.None],
  'sched/sched_process_exit': (fields) => [RecordKind.Exit, fields.word('pid')],
  'sched/sched_switch': (fields) => [
    RecordKind.Switch,
    ...words(fields, 'prev_pid prev_prio prev_state next_pid next_prio'),
    ...fields.text('prev_comm'),
  ],
  'sched/sched_waking': (fields) => [RecordKind.Waking, ...words(fields, 'pid prio')],

  'workqueue/workqueue_queue_work': (fields, waking) => [
    RecordKind.QueueWork,
    ...words(fields, 'work function'),
    // 5.10 gives the workqueue's address instead of its name.
    fields.isText('workqueue') ? fields.word('workqueue') : 0,
    fields.word('cpu'),
    fields.highWord('function'),
    waking.format.id,
    waking.word('pid'),
  ],
  'workqueue/workqueue_execute_start': (fields) => [
    RecordKind.StartWork,
    ...words(fields, 'work function'),
  ],
  'workqueue/workqueue_execute_end': () => [RecordKind.EndWork],

  'block/block_bio_queue': extent(RecordKind.QueueBio),
  'block/block_rq_complete': extent(RecordKind.CompleteRequest),
  'block/block_bio_complete': extent(RecordKind.CompleteBio),

  'writeback/writeback_dirty_folio': (fields) => [
    RecordKind.Dirty,
    ...words(fields, 'name ino index'),
    fields.highWord('ino'),
  ],
  'writeback/writeback_single_inode': (fields) => [
    RecordKind.Visited,
    ...words(fields, 'name ino state'),
    fields.format.flags.get('I_DIRTY_PAGES') ?? I_DIRTY_PAGES,
  ],
  'writeback/sb_mark_inode_writeback': inode(RecordKind.WriteBegin),
  'writeback/sb_clear_inode_writeback': inode(RecordKind.WriteEnd),
  'writeback/writeback_start': (fields) => [RecordKind.FlushPass, fields.word('name')],

  'filemap/mm_filemap_add_to_page_cache': folio(RecordKind.CacheAdd),
  'filemap/mm_filemap_delete_from_page_cache': folio(RecordKind.CacheDelete),
  'irq/softirq_raise': (fields) => [RecordKind.Softirq, fields.word('vec')],
  'timer/hrtimer_start': (fields) => [
    RecordKind.TimerStart,
    ...words(fields, 'hrtimer expires'),
    fields.highWord('expires'),
  ],
  'vmscan/mm_vmscan_wakeup_kswapd': () => [RecordKind.Shortage],
  'vmscan/mm_vmscan_direct_reclaim_begin': () => [RecordKind.Shortage],
  'vmscan/mm_vmscan_kswapd_wake': () => [RecordKind.None],
  'vmscan/mm_vmscan_kswapd_sleep': () => [RecordKind.None],
  'kmem/mm_page_alloc': (fields) => [RecordKind.Allocation, fields.word('pfn')],
};

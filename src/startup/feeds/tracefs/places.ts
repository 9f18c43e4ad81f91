/** For each tracepoint, what its records are taken for, and where the fields that matter are. */
import { CommonField, RecordKind } from '../../../core/feeds/tracefs/trace-terms';
import type { TracepointPath } from '../../../kernel/tracepoints';
import { type EventFormat, type Field, fieldNamed, FormatError } from './formats';

/** The fields are in the order that RecordKind gives. */
type Places = [RecordKind, ...Field[]];

const COMMON_OFFSETS = {
  common_type: CommonField.Type,
  common_flags: CommonField.Flags,
  common_pid: CommonField.Pid,
};
const ABSENT: Field = { offset: 0, size: 0 };

function words({ fields }: EventFormat, names: string): Field[] {
  return names.split(' ').map((name) => {
    const field = fieldNamed(fields, name);
    if (field.offset % 4 !== 0 || field.size < 4)
      throw new FormatError(`its field "${name}" is no whole word`);
    return field;
  });
}

const text = ({ fields }: EventFormat, name: string): Field => fieldNamed(fields, name);
const of =
  (kind: RecordKind, names?: string) =>
  (format: EventFormat): Places => [kind, ...(names ? words(format, names) : [])];
const folio =
  (kind: RecordKind) =>
  (format: EventFormat): Places => [
    kind,
    ...words(format, 's_dev i_ino index'),
    format.fields.get('order') ?? ABSENT,
  ];

const PLACES: Record<TracepointPath, (format: EventFormat) => Places> = {
  'task/task_newtask': (format) => [
    RecordKind.Birth,
    ...words(format, 'pid'),
    text(format, 'comm'),
  ],
  // Without a pid, nothing says whose name it is. The core then takes names from sched_switch.
  'task/task_rename': (format) =>
    format.fields.has('pid')
      ? [RecordKind.Rename, ...words(format, 'pid'), text(format, 'newcomm')]
      : [RecordKind.None],
  'sched/sched_process_exit': of(RecordKind.Exit, 'pid'),
  'sched/sched_switch': (format) => [
    RecordKind.Switch,
    ...words(format, 'prev_pid prev_prio prev_state next_pid next_prio'),
    text(format, 'prev_comm'),
  ],
  'sched/sched_waking': of(RecordKind.Waking, 'pid prio'),
  'sched/sched_pi_setprio': of(RecordKind.Inheritance, 'pid oldprio newprio'),
  'sched/sched_migrate_task': of(RecordKind.Migration, 'pid dest_cpu'),

  'workqueue/workqueue_queue_work': (format) => [
    RecordKind.QueueWork,
    ...words(format, 'work function cpu'),
    // 5.10 gives the workqueue's address instead of its name.
    format.texts.includes('workqueue') ? text(format, 'workqueue') : ABSENT,
  ],
  'workqueue/workqueue_execute_start': of(RecordKind.StartWork, 'work function'),
  'workqueue/workqueue_execute_end': of(RecordKind.EndWork, 'work'),

  'block/block_bio_queue': of(RecordKind.QueueBio, 'dev sector nr_sector'),
  'block/block_rq_complete': of(RecordKind.CompleteRequest, 'dev sector nr_sector'),
  'block/block_bio_complete': of(RecordKind.CompleteBio, 'dev sector nr_sector'),

  'writeback/writeback_dirty_folio': of(RecordKind.Dirty, 'name ino index'),
  'writeback/writeback_single_inode': of(RecordKind.Visited, 'name ino state'),
  'writeback/sb_mark_inode_writeback': of(RecordKind.WriteBegin, 'dev ino'),
  'writeback/sb_clear_inode_writeback': of(RecordKind.WriteEnd, 'dev ino'),
  'writeback/writeback_start': of(RecordKind.FlushPass, 'name'),

  'filemap/mm_filemap_add_to_page_cache': folio(RecordKind.CacheAdd),
  'filemap/mm_filemap_delete_from_page_cache': folio(RecordKind.CacheDelete),
  'irq/softirq_raise': of(RecordKind.Softirq, 'vec'),
  'timer/hrtimer_start': of(RecordKind.TimerStart, 'hrtimer expires'),
  'vmscan/mm_vmscan_wakeup_kswapd': of(RecordKind.Shortage),
  'vmscan/mm_vmscan_direct_reclaim_begin': of(RecordKind.Shortage),
  'vmscan/mm_vmscan_kswapd_wake': of(RecordKind.None),
  'vmscan/mm_vmscan_kswapd_sleep': of(RecordKind.None),
  'kmem/mm_page_alloc': of(RecordKind.Allocation, 'pfn'),
};

/** Throws a FormatError if the event lacks a field that is needed. */
export function placesOf(path: TracepointPath, format: EventFormat): Places {
  for (const [name, offset] of Object.entries(COMMON_OFFSETS)) {
    if (fieldNamed(format.fields, name).offset !== offset)
      throw new FormatError(`its field "${name}" has moved`);
  }
  return PLACES[path](format);
}

/**
 * The fields in which a record has to equal an earlier one of the same thread to repeat it. The
 * tracker counts or pairs the kinds that are not here, and so needs them all.
 */
const REPEATED_IN: Partial<Record<RecordKind, [object: string, detail?: string]>> = {
  [RecordKind.Switch]: ['next_pid', 'prev_state'],
  [RecordKind.Waking]: ['pid'],
  [RecordKind.Inheritance]: ['pid', 'newprio'],
  [RecordKind.Migration]: ['pid'],
  [RecordKind.QueueWork]: ['work'],
  [RecordKind.StartWork]: ['work'],
  [RecordKind.EndWork]: ['work'],
  [RecordKind.TimerStart]: ['hrtimer'],
  [RecordKind.Softirq]: ['vec'],
  [RecordKind.Dirty]: ['ino'],
  [RecordKind.Shortage]: ['common_pid'],
  [RecordKind.Allocation]: ['common_pid'],
};

/** Their offsets. The first is 0 for a kind that never repeats. */
export function repeatOffsetsOf(kind: RecordKind, { fields }: EventFormat): [number, number] {
  const [object, detail = 'common_pid'] = REPEATED_IN[kind] ?? ['common_type'];
  return [fieldNamed(fields, object).offset, fieldNamed(fields, detail).offset];
}

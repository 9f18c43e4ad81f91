/** The `format` and `header_page` files of a kernel with longs and pages of any size. */
import type { TracepointPath } from '../../../src/kernel/tracepoints';

export type LongBytes = 4 | 8;

const COMMON = 'short common_type,char common_flags,char common_preempt_count,int common_pid';
const WORK = 'void * work,void * function';
const EXTENT = 'dev_t dev,sector_t sector,int nr_sector';
const INODE = 'dev_t dev,long ino,long state';
const PAGE = 'long pfn,long i_ino,long index,dev_t s_dev';
const FOLIO = `${PAGE},char order`;

/** As in Linux 6.12, less some last fields that kprio does not read. */
const DECLARATIONS: Record<TracepointPath, string> = {
  'task/task_newtask': 'int pid,char comm[16],long clone_flags',
  'task/task_rename': 'int pid,char oldcomm[16],char newcomm[16]',
  'sched/sched_process_exit': 'char comm[16],int pid,int prio',
  'sched/sched_switch':
    'char prev_comm[16],int prev_pid,int prev_prio,long prev_state,char next_comm[16],int next_pid,int next_prio',
  'sched/sched_waking': 'char comm[16],int pid,int prio,int target_cpu',
  'sched/sched_pi_setprio': 'char comm[16],int pid,int oldprio,int newprio',
  'sched/sched_migrate_task': 'char comm[16],int pid,int prio,int orig_cpu,int dest_cpu',
  'workqueue/workqueue_queue_work': `${WORK},__data_loc char[] workqueue,int req_cpu,int cpu`,
  'workqueue/workqueue_execute_start': WORK,
  'workqueue/workqueue_execute_end': WORK,
  'block/block_bio_queue': EXTENT,
  'block/block_rq_complete': EXTENT,
  'block/block_bio_complete': EXTENT,
  'writeback/writeback_dirty_folio': 'char name[32],long ino,long index',
  'writeback/writeback_single_inode': 'char name[32],long ino,long state',
  'writeback/sb_mark_inode_writeback': INODE,
  'writeback/sb_clear_inode_writeback': INODE,
  'writeback/writeback_start': 'char name[32],long nr_pages',
  'filemap/mm_filemap_add_to_page_cache': FOLIO,
  'filemap/mm_filemap_delete_from_page_cache': FOLIO,
  'irq/softirq_raise': 'int vec',
  'timer/hrtimer_start': 'void * hrtimer,void * function,s64 expires,s64 softexpires,int mode',
  'vmscan/mm_vmscan_wakeup_kswapd': 'int nid,int zid,int order,long gfp_flags',
  'vmscan/mm_vmscan_direct_reclaim_begin': 'int order,long gfp_flags',
  'vmscan/mm_vmscan_kswapd_wake': 'int nid,int zid,int order',
  'vmscan/mm_vmscan_kswapd_sleep': 'int nid',
  'kmem/mm_page_alloc': 'long pfn,int order,long gfp_flags,int migratetype',
};

const fieldLine = (declaration: string, offset: number, size: number): string =>
  `\tfield:${declaration};\toffset:${offset};\tsize:${size};\tsigned:0;\n`;

const BEFORE_FOLIOS = {
  'filemap/mm_filemap_add_to_page_cache': PAGE,
  'filemap/mm_filemap_delete_from_page_cache': PAGE,
};

interface Differences {
  /** What the real-time patches add to every record. */
  common?: string;
  declarations?: Partial<Record<TracepointPath, string>>;
  names?: Partial<Record<TracepointPath, string>>;
  dirtyPagesBit: number;
}

const DIRTY_PAGE = { 'writeback/writeback_dirty_folio': 'writeback/writeback_dirty_page' };

export const LINUXES = {
  '5.10-rt': {
    common: 'char common_migrate_disable,char common_preempt_lazy_count',
    declarations: {
      ...BEFORE_FOLIOS,
      'sched/sched_waking': 'char comm[16],int pid,int prio,int success,int target_cpu',
      'workqueue/workqueue_queue_work': `${WORK},void * workqueue,int req_cpu,int cpu`,
    },
    names: DIRTY_PAGE,
    dirtyPagesBit: 2,
  },
  '5.15-rt': {
    common: 'char common_preempt_lazy_count',
    declarations: BEFORE_FOLIOS,
    names: DIRTY_PAGE,
    dirtyPagesBit: 2,
  },
  '6.12': { dirtyPagesBit: 5 },
  '6.14': {
    declarations: { 'task/task_rename': 'char oldcomm[16],char newcomm[16]' },
    dirtyPagesBit: 5,
  },
} satisfies Record<string, Differences>;

export type Linux = keyof typeof LINUXES;

/** For a FakeRoot. */
export function tracefsFiles(linux: Linux = '6.12'): Record<string, string> {
  const { names }: Differences = LINUXES[linux];
  return Object.fromEntries(
    (Object.keys(DECLARATIONS) as TracepointPath[]).map((path) => [
      `/sys/kernel/tracing/events/${names?.[path] ?? path}/format`,
      formatFile(path, 8, linux),
    ]),
  );
}

export function formatFile(path: TracepointPath, long: LongBytes, linux: Linux = '6.12'): string {
  const { common, declarations, dirtyPagesBit }: Differences = LINUXES[linux];
  const sizes: Record<string, number> = {
    char: 1,
    short: 2,
    long,
    void: long,
    sector_t: 8,
    s64: 8,
  };
  let end = 0;
  const all = [COMMON, common ?? [], declarations?.[path] ?? DECLARATIONS[path]].flat().join(',');
  const lines = all.split(',').map((declaration) => {
    const unit = sizes[declaration.split(' ')[0]] ?? 4;
    // The common fields are a struct, which is padded to a whole word.
    const alignment = declaration.includes('[') ? 4 : unit;
    const offset = Math.ceil(end / alignment) * alignment;
    end = offset + unit * Number(/\[(\d+)\]/.exec(declaration)?.[1] ?? 1);
    return fieldLine(declaration, offset, end - offset);
  });
  const flags = `__print_flags(REC->state, "|", {(1 << ${dirtyPagesBit}), "I_DIRTY_PAGES"})`;
  const id = 300 + Object.keys(DECLARATIONS).indexOf(path);
  return `name: ${path.split('/')[1]}\nID: ${id}\nformat:\n${lines.join('')}\nprint fmt: "", ${flags}\n`;
}

export const headerPageFile = (long: LongBytes, pageBytes: number): string =>
  fieldLine(' u64 timestamp', 0, 8) +
  fieldLine(' local_t commit', 8, long) +
  fieldLine(' int overwrite', 8, 1) +
  fieldLine(' char data', 8 + long, pageBytes - 8 - long);

export const MACHINES: { long: LongBytes; pageBytes: number }[] = [
  { long: 8, pageBytes: 4096 },
  { long: 4, pageBytes: 4096 },
  { long: 8, pageBytes: 16384 },
  { long: 8, pageBytes: 65536 },
];

/** The `format` and `header_page` files of a kernel with longs and pages of any size. */
import type { TracepointPath } from '../../../src/kernel/tracepoints';

export type LongBytes = 4 | 8;

const COMMON = 'short common_type,char common_flags,char common_preempt_count,int common_pid';
const WORK = 'void * work,void * function';
const EXTENT = 'dev_t dev,sector_t sector,int nr_sector';
const INODE = 'dev_t dev,long ino,long state';
const FOLIO = 'long pfn,long i_ino,long index,dev_t s_dev,char order';

/** As in Linux 6.12, less some last fields that kprio does not read. */
const DECLARATIONS: Record<TracepointPath, string> = {
  'task/task_newtask': 'int pid,char comm[16],long clone_flags',
  'task/task_rename': 'int pid,char oldcomm[16],char newcomm[16]',
  'sched/sched_process_exit': 'char comm[16],int pid,int prio',
  'sched/sched_switch':
    'char prev_comm[16],int prev_pid,int prev_prio,long prev_state,char next_comm[16],int next_pid,int next_prio',
  'sched/sched_waking': 'char comm[16],int pid,int prio,int target_cpu',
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
};

const fieldLine = (declaration: string, offset: number, size: number): string =>
  `\tfield:${declaration};\toffset:${offset};\tsize:${size};\tsigned:0;\n`;

export function formatFile(path: TracepointPath, long: LongBytes): string {
  const sizes: Record<string, number> = {
    char: 1,
    short: 2,
    long,
    void: long,
    sector_t: 8,
    s64: 8,
  };
  let end = 0;
  const lines = `${COMMON},${DECLARATIONS[path]}`.split(',').map((declaration) => {
    const unit = sizes[declaration.split(' ')[0]] ?? 4;
    const offset = Math.ceil(end / unit) * unit;
    end = offset + unit * Number(/\[(\d+)\]/.exec(declaration)?.[1] ?? 1);
    return fieldLine(declaration, offset, end - offset);
  });
  const id = 300 + Object.keys(DECLARATIONS).indexOf(path);
  return `name: ${path.split('/')[1]}\nID: ${id}\nformat:\n${lines.join('')}\nprint fmt: ""\n`;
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

/** The search's own trace instance. Its pages go to the host unparsed, since text is slow to emulate. */

const TRACEFS = '/sys/kernel/tracing';
const INSTANCE = `${TRACEFS}/instances/search`;
/** Shared among the CPUs. A flood of packets, which needs one CPU, takes the most. */
const BUFFER_KB = 49_152;

const EVENTS = [
  'sched/sched_switch',
  'sched/sched_waking',
  'sched/sched_wakeup',
  'sched/sched_wakeup_new',
  'sched/sched_migrate_task',
  'sched/sched_pi_setprio',
  'workqueue/workqueue_queue_work',
  'workqueue/workqueue_execute_start',
  'workqueue/workqueue_execute_end',
  'block/block_rq_issue',
  'block/block_rq_complete',
  'search/set_priority',
];

/** No tracepoint reports a new priority, so a probe reads it from the system call. Prints the formats. */
export const PREPARE_TRACE = `
  echo 'e:search/set_priority syscalls.sys_enter_sched_setscheduler pid=$pid:s32 priority=+u0($param):s32' >> ${TRACEFS}/dynamic_events
  mkdir ${INSTANCE}
  cd ${INSTANCE}
  echo 0 > tracing_on
  echo $((${BUFFER_KB} / $(nproc))) > buffer_size_kb
  echo mono > trace_clock
  for event in ${EVENTS.join(' ')}; do echo 1 > events/$event/enable; done
  cat ${EVENTS.map((event) => `events/${event}/format`).join(' ')}`;

export const START_TRACE = `echo 1 > ${INSTANCE}/tracing_on`;
export const STOP_TRACE = `echo 0 > ${INSTANCE}/tracing_on`;

/** Leaves DIR/cpuN. dd ends with EAGAIN once the buffer is empty. */
export const saveTrace = (dir: string): string => `
  for cpu in ${INSTANCE}/per_cpu/*; do
    dd if=$cpu/trace_pipe_raw iflag=nonblock ibs=4096 obs=256k of=${dir}/\${cpu##*/} 2> /dev/null || true
  done`;

/** Reads reaction times out of ftrace's text. */

const LINE = /-(\d+) +\[\d+\] +\S+ +(\d+\.\d+): (.*)$/gm;

/**
 * For each work item that `taskPid` queued, the time until the start of the call that raised the
 * worker which then ran it. An item that no such call preceded counts until it started.
 */
export function reactionTimesUs(
  trace: string,
  taskPid: number,
): { timesUs: number[]; unraised: number } {
  const timesUs: number[] = [];
  let unraised = 0;
  let item: { work: string; queuedUs: number; raisedUs: Map<number, number> } | null = null;
  for (const [, pid, seconds, event] of trace.matchAll(LINE)) {
    const nowUs = Math.round(Number(seconds) * 1e6);
    const queued = /^workqueue_queue_work: work struct=(\w+) function=flush_to_ldisc/.exec(event);
    // SCHED_FIFO, with or without SCHED_RESET_ON_FORK.
    const raised = /^sys_sched_setscheduler\(pid: (\w+), policy: (?:0x)?(?:4000000)?1,/.exec(event);
    const started = /^workqueue_execute_start: work struct (\w+)/.exec(event);
    if (queued && Number(pid) === taskPid) {
      item = { work: queued[1], queuedUs: nowUs, raisedUs: new Map() };
    } else if (item && raised) {
      const worker = parseInt(raised[1], 16);
      if (!item.raisedUs.has(worker)) item.raisedUs.set(worker, nowUs);
    } else if (item && started?.[1] === item.work) {
      const raisedUs = item.raisedUs.get(Number(pid));
      if (raisedUs === undefined) unraised++;
      timesUs.push((raisedUs ?? nowUs) - item.queuedUs);
      item = null;
    }
  }
  return { timesUs, unraised };
}

// SPDX-License-Identifier: MIT OR GPL-2.0-only
// A boosted worker that runs someone else's item. Most items are short, so the daemon is told only
// when a real-time task waits behind one, or the tick finds that it has run for long.
#pragma once
#include "dependencies.h"

// The item that ends someone's flush_work, as in a poll of a tty. It is on that task's own stack.
static __always_inline bool is_barrier(u64 work)
{
	return work - (u64)BPF_CORE_READ((struct wq_barrier *)work, task, stack) < stack_size();
}

static __always_inline s32 item_worth_of(struct entry *worker)
{
	if (worker->donor_source == FLUSH_SOURCE)
		return tables.control.flush_priority;
	return worker->donor_source ? worker->donor_priority : 0;
}

static __always_inline bool outranks_item(struct entry *worker)
{
	return worker && worker->report_worth_below && worker->activity == EXECUTING &&
	       item_worth_of(worker) < worker->report_worth_below && !is_barrier(worker->work);
}

static __always_inline void report_item(struct entry *worker)
{
	worker->report_worth_below = worker->is_capped = 0;
	announce(THREAD_CHANGED, worker->pid, true);
}

// At the end of an item.
static __always_inline void note_if_own_work(struct entry *worker)
{
	if (worker->donor_source && !worker->is_capped && item_worth_of(worker) >= (worker->setting & 0xff))
		worker->own_work_ran_us = worker->ran_us + now_us() - worker->since_us;
}

static __always_inline u64 bits_below(s32 bit)
{
	return bit <= 0 ? 0 : bit >= 64 ? ~0ull : (1ull << bit) - 1;
}

// Whether a thread between that priority and the task's own waits for the task's CPU. The running task is
// the first of its priority, so it is linked to the CPU's array of queues, which begins with their bitmap.
__noinline int is_any_queued_above(u64 address, s32 priority)
{
	struct task_struct *task = (void *)address;
	s32 first = BPF_CORE_READ(task, prio) + 1, end = MAX_RT_PRIO - 1 - priority;
	char *queues = (char *)BPF_CORE_READ(task, rt.run_list.prev) - (first - 1) * sizeof(struct list_head);
	u64 bitmap[2];

	bpf_probe_read_kernel(bitmap, sizeof(bitmap), queues - bpf_core_field_offset(struct rt_prio_array, queue));
	return (bitmap[0] & bits_below(end) & ~bits_below(first)) ||
	       (bitmap[1] & bits_below(end - 64) & ~bits_below(first - 64));
}

// For a worker that has a CPU and outranks its item. A task below the item's worth would wait for that item
// anyway. The bitmap cannot show one that has the worker's own priority, which is most likely the last.
static __always_inline bool holds_up_task(struct entry *worker, struct task_struct *task)
{
	return is_runnable_above(cpu_of(worker)->last_task, item_worth_of(worker)) ||
	       is_any_queued_above(address_of(task), item_worth_of(worker));
}

// For the tick. Ordinary processes can wait for a short item, which is cheaper than two changes of priority.
static __always_inline void check_long_item(struct entry *worker)
{
	if (outranks_item(worker) && worker->ran_us + now_us() - worker->since_us - worker->own_work_ran_us >= LONG_RUN_US)
		report_item(worker);
}

__noinline int check_worker(s32 pid, s32 priority)
{
	struct entry *worker = find_thread(pid);

	if (outranks_item(worker) && priority > item_worth_of(worker) && priority <= worker->report_worth_below)
		report_item(worker);
	return 0;
}

// The task has been woken, and may find such a worker on its CPU. Mostly it finds a task, or nobody.
static __always_inline void check_runner(u32 run_queue, s32 priority)
{
	struct cpu_entry *cpu = cpu_at(run_queue - 1);

	if (cpu->runner && cpu->runner != cpu->last_task)
		check_worker(cpu->runner, priority);
}

// A task's item begins. No priority reorders a workqueue, so a wait behind other items is kept apart.
static __always_inline void charge_queueing(struct pending *pending)
{
	struct dependency_entry *dependency = dependency_of(pending->dependency);
	s64 wait_us = now_us() - pending->queued_us;

	charge_wait(pending->dependency, wait_us);
	if (dependency && pending->is_behind && wait_us > dependency->longest_behind_us)
		dependency->longest_behind_us = wait_us;
}

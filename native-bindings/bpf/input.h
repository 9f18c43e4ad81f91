// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Input on its way: the threads and work items that an interrupt has set going. Nothing says whose
// it is, so the daemon is only told when a task keeps it waiting while a higher one may want it.
#pragma once
#include "waits.h"

enum { ITEM_RANK = 2, NOT_WAITING = 1000 };

static __always_inline u32 item_index(u32 work)
{
	return hash_of(work, ITEM_BITS);
}

static __always_inline struct input_item *item_at(u32 index)
{
	return &tables.input_items[bounded(index) & (ITEM_SLOTS - 1)];
}

static __always_inline bool serves_device(struct entry *thread)
{
	return thread && (thread->flags & (INTERRUPT_SIDE | TAKES_HANDOFFS)) == INTERRUPT_SIDE && !thread->disk;
}

// The IRQ thread whose input a kernel thread is passing on, or 0.
__noinline int input_origin(int slot)
{
	struct entry *thread = thread_at(slot);
	struct input_item *item;

	if (!thread || thread->tgid)
		return 0;
	if (thread->flags & INTERRUPT_SIDE)
		return serves_device(thread) ? thread->pid : 0;
	if (thread->activity == EXECUTING) {
		item = item_at(item_index(thread->work));
		return item->work == (u32)thread->work ? item->origin : 0;
	}
	return thread->flags & TAKES_HANDOFFS && serves_device(find_thread(thread->woken_by)) ? thread->woken_by : 0;
}

static __always_inline int kinds_from(struct entry *thread)
{
	return (thread ? thread->input_kinds : 0) ?: FROM_DEVICE;
}

// The IRQ thread, other than a NIC's or a disk's, that has run last, itself or through a work item.
s32 last_device_thread SEC(".data");

// The thread has run until now.
__noinline int note_delivery(int slot, s64 now)
{
	struct entry *origin = find_thread(input_origin(slot));

	if (origin && origin->input_kinds != FROM_NIC) {
		origin->delivered_us = now;
		last_device_thread = origin->pid;
	}
	return 0;
}

// The highest task that can want any of these kinds.
__noinline int top_listener_to(int kinds)
{
	s32 top = 0;

	for (u32 bit = 0; bit < INPUT_KINDS; bit++)
		if (kinds >> bit & 1 && tables.top_listeners[bit] > top)
			top = tables.top_listeners[bit];
	return top;
}

// The timer thread comes first, then an item, and then the lowest thread.
__noinline int rank_of_input(s32 id)
{
	struct entry *thread = find_thread(id);

	if (id < 0)
		return item_at(~id)->progress == DONE ? NOT_WAITING : ITEM_RANK;
	if (!thread || thread->state != RUNNABLE)
		return NOT_WAITING;
	return (thread->setting & 0xff) + (thread->hrtimers_due ? 0 : ITEM_RANK);
}

// Reports the input on a running task's CPU, if the task keeps it waiting.
__noinline int check_input(int task_slot)
{
	struct entry *task = thread_at(task_slot), *thread;
	struct cpu_entry *cpu = task && task->run_queue ? cpu_of(task) : this_cpu();
	s32 *input = &cpu->last_input, id = *input;

	if (!task || !id)
		return 0;
	if (rank_of_input(id) == NOT_WAITING) {
		*input = 0;
		return 0;
	}
	thread = find_thread(id);
	if (task->priority >= top_listener_to(cpu->input_kinds) || tables.control.input_reported ||
	    (thread && (thread->setting & 0xff) > task->priority))
		return 0;
	// A trial, or a task that has always made way soon, is not worth a wake-up until the task runs long.
	if (task->vain_reports < VAIN_REPORTS_MOST && task->priority < top_listener_to(cpu->input_kinds & ANY_INPUT))
		task->vain_reports++;
	else if (!task->spun_us && now_us() - task->awake_us < HOG_US)
		return 0;
	*input = 0;
	tables.control.input_reported = 1;
	emit(&(struct feed_event){ INPUT_WAITS, task->pid, .device = id }, is_urgent(task->priority + 1, true));
	return 0;
}

static __always_inline void check_input_of_current(void)
{
	struct task_struct *current = bpf_get_current_task_btf();

	if (is_task_running(current))
		check_input(find_slot(current->pid));
}

// A CPU remembers one input, the likeliest to be kept waiting. A report of that brings a walk over all.
static __always_inline void remember_input(s32 id, int kinds)
{
	struct cpu_entry *cpu = this_cpu();
	int rank = cpu->last_input ? rank_of_input(cpu->last_input) : NOT_WAITING;

	cpu->input_kinds = rank == NOT_WAITING ? kinds : kinds | cpu->input_kinds;
	if (rank == NOT_WAITING || rank_of_input(id) <= rank)
		cpu->last_input = id;
}

// Returns whether the thread brings input.
__noinline int note_input_thread(int slot)
{
	struct entry *thread = thread_at(slot);
	bool is_due;

	if (!thread || !tables.control.top_priority || !tables.control.follow)
		return false;
	if (!thread->hrtimers_due && !(thread->flags & SHARES_LINE) && !input_origin(slot) &&
	    (thread->flags & (INTERRUPT_SIDE | TAKES_HANDOFFS)) != (INTERRUPT_SIDE | TAKES_HANDOFFS))
		return false;
	if ((thread->flags & (INTERRUPT_SIDE | TAKES_HANDOFFS | RUNS_SOFTIRQS)) == (INTERRUPT_SIDE | TAKES_HANDOFFS))
		thread->input_kinds = FROM_NIC;
	else if (thread->flags & TAKES_HANDOFFS && !thread->hrtimers_due)
		thread->input_kinds = kinds_from(find_thread(thread->woken_by));
	is_due = thread->awake_us >= thread->next_trial_us && (!thread->hrtimers_due || thread->flags & RUNS_SOFTIRQS);
	remember_input(thread->pid, kinds_from(thread) | (is_due ? ON_TRIAL : 0));
	return true;
}

// What it has just delivered was no real-time task's.
static __always_inline void count_ordinary_wake(void *ctx)
{
	struct task_struct *current = bpf_get_current_task_btf();
	struct entry *waker;

	if (!(current->flags & PF_KTHREAD) || !current->pid || !tables.top_listeners[__builtin_ctz(FROM_DEVICE)])
		return;
	waker = find_thread(current->pid);
	if (waker && waker->flags & INTERRUPT_SIDE && !in_interrupt(ctx, current))
		waker->ordinary_wakes++;
}

// These spare the daemon its timed checks of a thread that it has raised to deliver input.
static __always_inline void report_if_metered(struct entry *thread)
{
	if (!thread->report_at_us)
		return;
	thread->report_at_us = 0;
	announce(THREAD_CHANGED, thread->pid, true);
}

// `running_us` is not yet in `ran_us`.
static __always_inline void check_run_time(struct entry *thread, s64 running_us)
{
	if (thread->ran_us + running_us >= thread->report_at_us)
		report_if_metered(thread);
}

// `origin` is 0 for an item that a hard interrupt queued.
__noinline int note_input_item(u32 work, u64 function, s32 pool, s32 origin)
{
	int kinds = kinds_from(find_thread(origin));
	u32 index = item_index(work);

	*item_at(index) = (struct input_item){ work, QUEUED, pool, origin, function, now_us(), kinds };
	remember_input(~index, kinds);
	return 0;
}

// Returns whether the item is input.
static __always_inline bool advance_item(u32 work, s32 from, s32 to)
{
	struct input_item *item = item_at(item_index(work));

	if (item->work != work)
		return false;
	if (item->progress == from)
		item->progress = to;
	return true;
}

// Something other than an interrupt has queued it this time.
static __always_inline void forget_item(u32 work)
{
	struct input_item *item = item_at(item_index(work));

	if (item->work == work)
		item->work = item->progress = 0;
}

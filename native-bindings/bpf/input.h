// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Input on its way: the threads and work items that an interrupt has set going. Nothing says whose
// it is, so the daemon is only told when a task keeps it waiting while a higher one may want it.
#pragma once
#include "waits.h"

enum { ITEM_RANK = 2, NOT_WAITING = 1000 };

static __always_inline u32 item_index(u32 work)
{
	return work * 0x9e3779b1u >> (32 - ITEM_BITS);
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

// A timer comes first, since any task may want it, then an item, and then the lowest thread.
__noinline int rank_of_input(s32 id)
{
	struct entry *thread = find_thread(id);

	if (id < 0)
		return item_at(~id)->progress == DONE ? NOT_WAITING : ITEM_RANK;
	if (!thread || thread->state != RUNNABLE)
		return NOT_WAITING;
	return (thread->setting & 0xff) + (thread->hrtimers_due ? 0 : ITEM_RANK);
}

// Reports this CPU's input if the task, which is running here, keeps it waiting.
__noinline int check_input(int task_slot)
{
	struct entry *task = thread_at(task_slot), *thread;
	s32 *input = &this_cpu()->last_input, id = *input, listener = tables.control.top_listener;

	if (!task || !id)
		return 0;
	if (rank_of_input(id) == NOT_WAITING) {
		*input = 0;
		return 0;
	}
	thread = find_thread(id);
	if (thread && thread->hrtimers_due)
		listener = tables.control.top_priority;
	if (task->priority >= listener || tables.control.input_reported ||
	    (thread && (thread->setting & 0xff) > task->priority))
		return 0;
	// A task that has always made way soon is not worth a wake-up until it runs long.
	if (task->vain_reports < VAIN_REPORTS_MOST)
		task->vain_reports++;
	else if (now_us() - task->awake_us < HOG_US)
		return 0;
	*input = 0;
	tables.control.input_reported = 1;
	return announce(INPUT_WAITS, task->pid, is_urgent(task->priority + 1, true));
}

static __always_inline void check_input_of_current(void)
{
	struct task_struct *current = bpf_get_current_task_btf();

	if (is_real_time(current) && !(current->flags & PF_KTHREAD))
		check_input(find_slot(current->pid));
}

// A CPU remembers one input, the likeliest to be kept waiting. A report of that brings a walk over all.
static __always_inline void remember_input(s32 id)
{
	s32 *input = &this_cpu()->last_input;

	if (!*input || rank_of_input(id) <= rank_of_input(*input))
		*input = id;
}

// Returns whether the thread brings input.
__noinline int note_input_thread(int slot)
{
	struct entry *thread = thread_at(slot);

	if (!thread || !tables.control.top_priority || !tables.control.follow)
		return false;
	if (!thread->hrtimers_due && !(thread->flags & SHARES_LINE) && !input_origin(slot) &&
	    (thread->flags & (INTERRUPT_SIDE | TAKES_HANDOFFS)) != (INTERRUPT_SIDE | TAKES_HANDOFFS))
		return false;
	remember_input(thread->pid);
	return true;
}

// What it has just delivered was no real-time task's.
static __always_inline void count_ordinary_wake(void *ctx)
{
	struct task_struct *current = bpf_get_current_task_btf();
	struct entry *waker;

	if (!(current->flags & PF_KTHREAD) || !current->pid || !tables.control.top_listener)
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

// The timer thread may be runnable already, and is then not woken.
SEC("?tp_btf/softirq_raise")
int BPF_PROG(on_softirq_raise, unsigned int vector)
{
	struct task_struct *current = bpf_get_current_task_btf();
	bool is_own = matters(current) && !in_interrupt(ctx, current) && !is_outside_system_call(current);
	struct cpu_entry *cpu = this_cpu();
	struct entry *thread;

	cpu->softirq_raiser = is_own ? current->pid : 0;
	if (vector != HRTIMER_SOFTIRQ)
		return 0;
	thread = find_thread(cpu->timer_thread);
	if (!thread || thread->tgid)
		return 0;
	thread->hrtimers_due = 1;
	if (!cpu->timers_due_us)
		cpu->timers_due_us = now_us();
	if (thread->state == RUNNABLE && note_input_thread(slot_of(thread)))
		check_input_of_current();
	return 0;
}

// `origin` is 0 for an item that a hard interrupt queued.
__noinline int note_input_item(u32 work, u64 function, s32 pool, s32 origin)
{
	u32 index = item_index(work);

	*item_at(index) = (struct input_item){ work, QUEUED, pool, origin, function, now_us() };
	remember_input(~index);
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

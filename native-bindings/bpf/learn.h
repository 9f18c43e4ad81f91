// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Learning who waits for whom: a kernel thread or work item that wakes a real-time task is
// watched, and the task joins its R whenever it is next due to run.
#pragma once
#include "dependencies.h"
#include "input.h"

struct watch {
	s64 confirmed_us;
	s32 tid;
	s32 misses;
};

// By the low word of the item's address.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 1024);
	__type(key, u32);
	__type(value, struct watch);
} watched_work SEC(".maps");

static __always_inline struct watch *watch_of(struct entry *thread)
{
	return (struct watch *)&thread->watch_us;
}

static __always_inline bool is_old(struct watch *watch)
{
	return now_us() - watch->confirmed_us > WATCH_LIFETIME_US;
}

// Age alone does not end a watch: a button that is pressed once an hour keeps its own.
static __always_inline bool use_watch(struct watch *watch, struct demand *demand)
{
	struct entry *task;

	if (!watch || !watch->tid || !tables.control.follow)
		return false;
	task = find_thread(watch->tid);
	if (!counts(task) || (watch->misses++ >= WATCH_MISSES && is_old(watch))) {
		watch->tid = 0;
		return false;
	}
	// At full depth, since a shared thread such as ktimers mostly passes on other people's work.
	demand->donor = (struct donor){ task->pid, task->priority, MAX_DEPTH };
	demand->relation = BY_LEARNED;
	return true;
}

// Only the highest waiter is kept: what is soon enough for it is soon enough for the others.
static __always_inline void confirm(struct watch *watch, struct entry *task)
{
	if (watch->tid && watch->tid != task->pid && !is_old(watch)) {
		struct entry *holder = find_thread(watch->tid);

		if (counts(holder) && holder->priority > task->priority)
			return;
	}
	*watch = (struct watch){ now_us(), task->pid, 0 };
}

// The thread has served the task. So, in turn, did the threads that woke it. One that is flooded or
// starved does not sleep, so its first dependency cannot wait until it is next woken.
__noinline int watch_chain(int slot, int task_slot)
{
	struct entry *thread = thread_at(slot), *task = thread_at(task_slot);

	for (int hop = 0; hop < 3 && task && thread && thread->flags & LEARNABLE; hop++) {
		struct demand demand = {};

		confirm(watch_of(thread), task);
		if (!is_asleep(thread->state) && !thread->donor_source && thread->watch_tid == task->pid &&
		    use_watch(watch_of(thread), &demand))
			assign(slot_of(thread), &demand);
		thread = find_thread(thread->woken_by);
	}
	return 0;
}

static __always_inline struct watch *watch_on_work(u32 work)
{
	return bpf_map_lookup_elem(&watched_work, &work);
}

__noinline int watch_work(u32 work, int task_slot)
{
	struct watch fresh = {}, *watch = watch_on_work(work);
	struct entry *task = thread_at(task_slot);

	if (!task)
		return 0;
	confirm(watch ?: &fresh, task);
	if (!watch)
		bpf_map_update_elem(&watched_work, &work, &fresh, BPF_ANY);
	return 0;
}

// The task has read what a thread brought then. Once that thread preempts it, a spinner has few polls to show.
static __always_inline void note_answer(struct entry *task, s64 brought_us)
{
	if (task->spun_us && brought_us > task->spun_us && brought_us >= task->awake_us)
		task->spun_us = brought_us;
}

// `waker` has ended a wait of `task`.
__noinline int learn(int waker_slot, int task_slot, bool is_worker)
{
	struct entry *waker = thread_at(waker_slot), *task = thread_at(task_slot);

	if (!waker || !task)
		return 0;
	// Following the task's own request has already led here.
	if (waker->donor_source == task->pid && waker->donor_depth < MAX_DEPTH)
		return 0;
	// An uninterruptible wait is mostly for a lock, a page or a commit that was someone else's
	// business. Learning it would lend the task's priority to all of that business.
	if (task->state != WAITING && task->state != ASLEEP &&
	    !(task->state == BLOCKED && waker->flags & INTERRUPT_SIDE && !waker->disk))
		return 0;

	if (!is_worker)
		return watch_chain(waker_slot, task_slot);
	if (waker->activity != EXECUTING)
		return 0;
	watch_work(waker->work, task_slot);
	// The worker may have been woken for an earlier item.
	return watch_chain(find_slot(input_origin(waker_slot) ?: waker->woken_by), task_slot);
}

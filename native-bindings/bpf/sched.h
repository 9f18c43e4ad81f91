// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Context switches: who runs, and who waits for what.
#pragma once
#include "delays.h"
#include "holdings.h"
#include "polling.h"
#include "softirq.h"
#include "wakeups.h"

// Catches chrt and the like, and a new thread that resets its own policy.
static __always_inline void check_setting(struct entry *thread, s32 setting)
{
	if ((thread->setting & ~RESET_ON_FORK) != setting &&
	    !__sync_val_compare_and_swap(&thread->foreign, 0, SUSPECTED))
		announce(THREAD_CHANGED, thread->pid, true);
}

// The kernel may have skipped the program for the end of its last item. It never skips this one.
static __always_inline void check_end_of_item(struct entry *worker)
{
	struct worker *own = running_worker();

	if (own && !BPF_CORE_READ(own, current_work))
		worker->activity = BETWEEN_ITEMS;
}

__noinline int kernel_thread_left(s32 pid, s32 state, s32 setting, u32 kernel_flags, s64 now)
{
	struct entry *thread = find_thread(pid);

	if (!thread)
		return 0;
	if (thread->state == RUNNING)
		thread->ran_us += now - thread->since_us;
	thread->since_us = now;
	thread->state = state;
	if (tables.top_listeners[__builtin_ctz(FROM_DEVICE)])
		note_delivery(slot_of(thread), now);
	check_setting(thread, setting);
	check_run_time(thread, 0);
	if (state == ASLEEP || state == WAITING) {
		if (thread->hrtimers_due)
			this_cpu()->timers_due_us = 0;
		thread->hrtimers_due = 0;
		if (kernel_flags & PF_KSWAPD)
			tables.control.kswapd_awake = 0;
		// A work item may sleep in any way, and has an event for its end.
		if (state == ASLEEP && thread->activity != BETWEEN_ITEMS)
			check_end_of_item(thread);
		if (thread->activity == BETWEEN_ITEMS) {
			finish_job(thread);
			thread->own_work_ran_us = thread->ran_us;
			if (thread->is_capped)
				report_item(thread);
		}
	} else if (state == BLOCKED && thread->activity == BETWEEN_ITEMS && thread->flags & REPORT_ACTIVITY) {
		// It is its pool's manager, and waits for kthreadd to make another worker.
		announce(THREAD_CHANGED, pid, true);
	}
	return 0;
}

// Returns whether it is a worker that outranks its item.
__noinline int kernel_thread_entered(struct party *next)
{
	struct entry *thread = next ? find_thread(next->pid) : NULL;
	s64 now, wait_us;

	if (!next || !thread)
		return 0;
	now = next->from_us;
	wait_us = thread->state == RUNNABLE ? now - thread->since_us : 0;
	thread->since_us = now;
	thread->state = RUNNING;
	thread->woken_early = false;
	thread->run_queue = bpf_get_smp_processor_id() + 1;
	this_cpu()->runner = next->pid;
	thread->waited_us += wait_us;
	thread->last_wait_us = wait_us;
	kernel_thread_waited(slot_of(thread), next, span_us(0, wait_us));
	if (thread->donor_source > 0)
		job_started(slot_of(thread), now);
	else if (wait_us > SHORTEST_WAIT_US && serves_device(thread))
		check_spinner(slot_of(thread), now - wait_us, now);
	if (thread->held_dependency)
		charge_wait(thread->held_dependency, wait_us);
	return outranks_item(thread);
}

static __always_inline void check_resumed_item(struct task_struct *next)
{
	struct entry *worker = find_thread(next->pid);

	if (worker && holds_up_task(worker, next))
		report_item(worker);
}

__noinline int task_blocked(int slot)
{
	struct demand demand = { .kind = TO_UNKNOWN, .relation = BY_BLOCKED, .covered = true };
	struct entry *task = thread_at(slot);
	struct dependency_entry *last;

	if (!task)
		return 0;
	task->since_us = now_us();
	task->state = BLOCKED;
	if (!tables.control.follow)
		return 0;
	if (bpf_get_current_task_btf()->flags & PF_MEMALLOC)
		demand = (struct demand){ .kind = TO_RECLAIM, .relation = BY_RECLAIM };
	last = open_dependency_of(task->last_dependency);
	if (last && task->held_dependency == task->last_dependency)
		return 0;
	finish_job(task);
	// A request counts as complete before its task is woken, and the completer can starve in between.
	if (last && last->kind == TO_DISK && step_refs(task->last_dependency, 1, 2))
		task->held_dependency = task->last_dependency;
	else if (on_behalf_of(task, &demand))
		task->held_dependency = open_dependency(&demand);
	return 0;
}

static __always_inline void task_left(struct task_struct *prev, s32 state, u64 open, s64 now)
{
	struct entry *task = track_task(prev);
	__u16 faults = prev->min_flt + prev->maj_flt;

	if (!task)
		return;
	task_stopped(slot_of(task), state, now);
	// Anonymous memory has no cheap event, and kswapd is not woken again while it is at work.
	if (faults != task->faults && task->faults && tables.control.kswapd_awake)
		need_reclaim(slot_of(task));
	task->faults = faults;
	task->cpu_ns = prev->se.sum_exec_runtime;
	// Only kswapd ends a sleep in throttle_direct_reclaim, which comes before direct reclaim's own event.
	if (prev->flags & PF_MEMALLOC && (state == BLOCKED || state == WAITING))
		await_reclaim(slot_of(task));
	if (state == BLOCKED) {
		task->lock_kind &= ~LOCK_AWAITED;
		task_blocked(slot_of(task));
		return;
	}
	task->state = state;
	if (task->lends_to_bulk_work && (state == WAITING || state == ASLEEP)) {
		task->lends_to_bulk_work = false;
		announce(LOAN_ENDED, task->pid, true);
	}
	if ((state != WAITING && state != ASLEEP) || !tables.control.follow)
		return;
	check_holdings(task, prev, open);
	check_polls(task, prev);
	if (state == WAITING && task->last_dependency)
		offer_wait(task->last_dependency);
}

// What the holder had asked for before the task came is the task's too, until the holder wakes.
__noinline int adopt_request(int slot, s32 holder)
{
	struct last_request request = *last_request_of(holder);
	struct demand demand = { .kind = request.kind, .target = request.target };
	struct entry *lender = thread_at(slot), *thread;

	if (!lender || request.pid != holder || open_dependency_of(lender->last_dependency) ||
	    !on_behalf_of(lender, &demand))
		return 0;
	if (request.kind == TO_THREAD) {
		thread = find_thread(request.target);
		if (thread && thread->state != ASLEEP && thread->state != WAITING)
			hand_off(lender, thread);
		return 0;
	}
	demand.relation = request.kind == TO_DISK ? BY_IO : BY_WORK;
	finish_job(lender);
	lender->held_dependency = open_pending(lender, &demand).dependency;
	return 0;
}

// A thread has begun to wait for a lock, or sleeps with one that a task waits for. That task now sleeps
// as the holder does.
__noinline int follow_lock(u64 address)
{
	struct task_struct *holder = (void *)last_holder(address);
	u32 kernel_state = BPF_CORE_READ(holder, __state);
	s32 state = sleep_of(kernel_state);
	struct entry *lender;

	if (!kernel_state || (state != BLOCKED && state != WAITING))
		return 0;
	lender = thread_at(lender_slot(address));
	if (!lender || lender->state != ON_RT_MUTEX)
		return 0;
	note_lock(slot_of(lender), address);
	if (state == BLOCKED) {
		adopt_request(slot_of(lender), BPF_CORE_READ(holder, pid));
		task_blocked(slot_of(lender));
	}
	lender->state = state;
	// Also if it is a disk's. The holder may well wait for something older.
	if (tables.control.follow && open_dependency_of(lender->last_dependency))
		list_wait(lender->last_dependency, lender->priority, false);
	return 0;
}

// A task that has the CPU while a higher one waits for the kernel may be starving its helper.
static __always_inline bool contends(struct entry *task, s32 waiter_priority)
{
	return waiter_priority > task->priority && waiter_priority > tables.control.contention_above;
}

__noinline int report_contention(s32 pid, s32 waiter_priority)
{
	tables.control.contention_above = waiter_priority;
	// While that waiter's work is shed, the daemon finds this when it wakes to resume the work.
	emit_to(&urgent_events, &(struct feed_event){ CONTENTION, pid }, is_urgent(waiter_priority, true));
	return 0;
}

static __always_inline void task_entered(struct entry *task, struct party *next, u32 switches)
{
	struct cpu_entry *cpu = this_cpu();
	s32 top;

	if (!task)
		return;
	task_resumed(slot_of(task), next, switches);
	task->state = RUNNING;
	// Another CPU has woken it before it had left this one.
	if (task->held_dependency)
		finish_job(task);
	note_running_task(cpu, task);
	if (!tables.control.follow)
		return;
	if (cpu->last_input)
		check_input(slot_of(task));
	top = top_wait_priority();
	if (contends(task, top))
		report_contention(task->pid, top);
}

static __always_inline void thread_left(struct task_struct *prev, s32 state, u32 kernel_state, s64 now)
{
	if (prev->flags & PF_KTHREAD)
		kernel_thread_left(prev->pid, state, prev->policy << 8 | prev->rt_priority, prev->flags, now);
	else if (is_real_time(prev))
		task_left(prev, state, read_now(prev->files->open_fds_init[0]), now);
	if (state >= WAITING && !(kernel_state & TASK_RTLOCK_WAIT) && (state == ON_RT_MUTEX || has_lent_priority(prev)))
		follow_lock(bpf_get_current_task());
}

// The recorder's view of a switch. Returns the state in which the running thread leaves.
__noinline int note_switch(struct party *next, bool preempted, u32 kernel_state)
{
	bool is_on_lock = read_now(bpf_get_current_task_btf()->pi_blocked_on);
	s32 state = preempted || !kernel_state ? RUNNABLE : is_on_lock ? ON_RT_MUTEX : sleep_of(kernel_state);

	switch_stints(next, state == RUNNABLE);
	if (awaited_holders)
		holders_switched(next, state);
	return state;
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempted, struct task_struct *prev, struct task_struct *next,
	     unsigned int prev_state)
{
	struct party entering;
	s32 state;

	if (is_uninterruptible(prev_state) && !preempted)
		note_sleeper(prev->pid);
	this_cpu()->runner = 0;
	if (!matters(prev) && !matters(next) && !awaited_holders)
		return 0;
	entering = (struct party){ .from_us = now_us() };
	describe(&entering, next);
	state = note_switch(&entering, preempted, prev_state);
	if (matters(prev))
		thread_left(prev, state, prev_state, entering.from_us);
	if (next->flags & PF_KTHREAD) {
		if (kernel_thread_entered(&entering))
			check_resumed_item(next);
	} else if (is_real_time(next)) {
		task_entered(track_task(next), &entering, switches_of(next));
	}
	return 0;
}

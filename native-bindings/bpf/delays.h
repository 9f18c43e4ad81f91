// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Times the delays of real-time tasks. A delay is all that follows on without a break: the waits of the
// kernel threads that end a sleep, sleeps in the kernel, and the task's own wait for a CPU.
#pragma once
#include "incidents.h"
#include "input.h"

// Beside the causes, which stand for a sleep in the kernel.
enum { UNSEEN = 0, ON_CPU = 8, IN_QUEUE, CHOSEN_SLEEP, IN_KERNEL = 16 };
// A task that does nothing but fault pages in is told of all the same.
enum { LONGEST_SERIES_US = 1000000 };

static __always_inline u32 switches_of(struct task_struct *task)
{
	return task->nvcsw + task->nivcsw;
}

// The part of a delay that was longest. Starvation lies within the sleeps.
static __always_inline s32 cause_of(struct trail *trail)
{
	u32 starved_us = trail->starved.total_us;

	if (trail->queued.total_us > trail->slept_us)
		return CAUSE_PREEMPTED;
	return starved_us >= trail->slept_us / 2 && starved_us ? CAUSE_STARVED : trail->sleep_cause;
}

// Inlined, since the verifier allows only eight calls within each other.
static __always_inline void record_delay(int slot, struct trail *trail, u32 delay_us)
{
	s32 cause = cause_of(trail);
	struct draft *draft = own_draft();

	if (!draft)
		return;
	begin_draft(draft, slot, cause, trail->began_us, delay_us);
	if (cause == CAUSE_PREEMPTED || cause == CAUSE_STARVED)
		blame_runner(draft, cause == CAUSE_STARVED ? &trail->starved : &trail->queued);
	else if (cause == CAUSE_LOCK)
		blame_holder(draft, trail->holder);
	else if (cause != CAUSE_UNKNOWN)
		draft->record.disk = trail->disk;
	file_draft(draft);
}

// The task has had its CPU since `changed_us`.
__noinline int end_delay(int slot)
{
	struct entry *task = thread_at(slot);
	struct trail *trail = trail_at(slot);
	u32 delay_us;

	if (!task || !trail || !trail->began_us || trail->pid != task->pid)
		return 0;
	delay_us = span_us(trail->began_us, trail->changed_us);
	if (delay_us >= threshold_of(task))
		record_delay(slot, trail, delay_us);
	trail->began_us = 0;
	trail->slept_us = trail->longest_sleep_us = 0;
	trail->starved.total_us = trail->starved.longest_us = trail->queued.total_us = trail->queued.longest_us = 0;
	return 0;
}

// For a task that keeps its CPU after a sleep in the kernel, and so causes no event.
static __always_inline void check_delay(struct entry *task)
{
	struct trail *trail = trail_at(slot_of(task));

	if (trail && trail->began_us && trail->phase == ON_CPU && now_us() - trail->changed_us > PROGRESS_US)
		end_delay(slot_of(task));
}

static __always_inline void note_disk(struct entry *task, s32 disk)
{
	struct trail *trail = trail_at(slot_of(task));

	if (trail)
		trail->disk = disk;
}

static __always_inline s32 kernel_sleep_cause(void)
{
	struct task_struct *current = bpf_get_current_task_btf();
	struct pt_regs___arm64 *registers = (void *)bpf_task_pt_regs(current);

	if (bpf_core_field_exists(registers->syscallno) ? registers->syscallno < 0 : is_outside_system_call(current))
		return CAUSE_PAGE_FAULT;
	return BPF_CORE_READ_BITFIELD_PROBED((struct task_struct *)bpf_get_current_task(), in_iowait) ? CAUSE_IO : CAUSE_UNKNOWN;
}

// That is how a deadline task waits for its next period, and no wake-up ends it.
static __always_inline bool has_yielded(void)
{
	return BPF_CORE_READ_BITFIELD_PROBED((struct task_struct *)bpf_get_current_task(), dl.dl_yielded);
}

// Why the running task leaves its CPU.
__noinline int phase_after(int slot, s32 state, s64 now)
{
	struct entry *task = thread_at(slot);
	struct trail *trail = trail_at(slot);
	struct dependency_entry *last;
	s32 cause, holder;

	if (!task || !trail)
		return UNSEEN;
	if (state == RUNNABLE)
		return task->priority == DEADLINE_PRIORITY && has_yielded() ? UNSEEN : IN_QUEUE;
	if (state == WAITING)
		return CHOSEN_SLEEP;
	if (state != BLOCKED) {
		holder = state == ON_RT_MUTEX ? await_rt_mutex(now) : await_user_mutex(now);
		if (!holder && state == ASLEEP)
			return CHOSEN_SLEEP;
		trail->holder = holder;
		return IN_KERNEL + CAUSE_LOCK;
	}
	cause = kernel_sleep_cause();
	last = open_dependency_of(task->last_dependency);
	return IN_KERNEL + (cause == CAUSE_UNKNOWN && last && last->kind == TO_DISK ? CAUSE_IO : cause);
}

static __always_inline __u16 calls_of(struct task_struct *task)
{
	return bpf_core_field_exists(task->ioac.syscr) ? task->ioac.syscr + task->ioac.syscw : 0;
}

// The sleeps of one system call are one delay, and so is a series of page faults.
__noinline int task_stopped(int slot, s32 state, s64 now)
{
	struct task_struct *prev = bpf_get_current_task_btf();
	struct trail *trail = trail_of(slot, prev->pid);
	struct entry *task = thread_at(slot);
	__u16 calls = calls_of(prev);
	s32 phase;

	if (!trail || !task)
		return 0;
	phase = phase_after(slot, state, now);
	if (trail->began_us && (phase == CHOSEN_SLEEP || phase == UNSEEN || calls != trail->calls || now - trail->changed_us > PROGRESS_US ||
				now - trail->began_us > LONGEST_SERIES_US))
		end_delay(slot);
	if (task->empty_polls || (task->holds_device && calls != trail->calls))
		trail->polled_us = now;
	if (phase == CHOSEN_SLEEP)
		trail->disk = 0;
	trail->calls = calls;
	trail->switches = switches_of(prev);
	trail->changed_us = now;
	trail->phase = phase;
	return 0;
}

// Adds a kernel thread's lateness to the task's present sleep, unless it is counted already.
static __always_inline u32 take_lateness(struct trail *trail, int thread_slot, s64 now)
{
	s64 since_us = trail->counted_us > trail->changed_us ? trail->counted_us : trail->changed_us;
	u32 late_us = pass_lateness(thread_slot, &trail->starved, since_us, now);

	if (late_us)
		trail->counted_us = now;
	return late_us;
}

static __always_inline void end_kernel_sleep(struct trail *trail, s32 cause, int waker_slot, s64 now)
{
	u32 slept_us = span_us(trail->changed_us, now);
	struct entry *waker = thread_at(waker_slot);

	if (cause != CAUSE_LOCK) {
		take_lateness(trail, waker_slot, now);
		// Such as a disk's IRQ thread, or jbd2.
		if (waker && !waker->tgid && waker->disk && !(waker->kernel_flags & PF_WQ_WORKER)) {
			trail->disk = trail->disk ?: waker->disk;
			cause = cause == CAUSE_UNKNOWN ? CAUSE_IO : cause;
		}
	}
	trail->began_us = trail->began_us ?: trail->changed_us;
	trail->slept_us += slept_us;
	if (slept_us >= trail->longest_sleep_us) {
		trail->longest_sleep_us = slept_us;
		trail->sleep_cause = cause;
	}
}

// A device such as a UART interrupts once to take a request, and again with the answer. No wake-up links
// the two, so an earlier wait of its IRQ thread counts if that began while the task made its request.
__noinline u32 take_request_lateness(int slot, int waker_slot)
{
	int origin_slot = find_slot(input_origin(waker_slot));
	struct entry *task = thread_at(slot), *origin = thread_at(origin_slot);
	struct trail *trail = trail_at(slot), *earlier = trail_at(origin_slot);
	s64 began_us;

	if (!task || !origin || !trail || !earlier || origin->input_kinds == FROM_NIC)
		return 0;
	began_us = earlier->queued.until_us - earlier->queued.longest_us;
	if (began_us < task->awake_us || began_us > trail->changed_us + PROGRESS_US ||
	    now_us() - earlier->queued.until_us > earlier->queued.longest_us + trail->starved.total_us)
		return 0;
	return add_lateness(&trail->starved, &earlier->queued, trail->changed_us);
}

// Of a sleep that the task chose, only the time for which its wake-up starved is a delay.
static __always_inline void end_chosen_sleep(int slot, struct trail *trail, int waker_slot, s64 now)
{
	u32 late_us;
	s64 began_us;

	if (waker_slot < 0)
		return;
	late_us = take_lateness(trail, waker_slot, now);
	late_us += take_request_lateness(slot, waker_slot);
	if (!late_us)
		return;
	began_us = trail->starved.until_us - trail->starved.longest_us;
	began_us = began_us < now - late_us ? began_us : now - late_us;
	trail->began_us = trail->began_us ?: began_us > trail->changed_us ? began_us : trail->changed_us;
	trail->slept_us += late_us;
}

__noinline int task_roused(int slot, u32 switches, int waker_slot, s64 now)
{
	struct entry *task = thread_at(slot);
	struct trail *trail = trail_at(slot);
	s32 phase;

	if (!task || !trail)
		return 0;
	if (trail->pid != task->pid || (trail->switches != switches && trail->phase != ON_CPU)) {
		clear_trail(slot, task->pid);
		trail->switches = switches;
		trail->phase = CHOSEN_SLEEP;
	}
	phase = trail->phase;
	trail->woken_early = phase == ON_CPU;
	if (phase == IN_KERNEL + CAUSE_LOCK && trail->holder && !end_holder(trail->holder, task->tgid, now))
		phase = CHOSEN_SLEEP;
	if (phase >= IN_KERNEL)
		end_kernel_sleep(trail, phase - IN_KERNEL, waker_slot, now);
	else if (phase == CHOSEN_SLEEP)
		end_chosen_sleep(slot, trail, waker_slot, now);
	else
		return 0;
	trail->changed_us = now;
	trail->phase = IN_QUEUE;
	return 0;
}

__noinline int charge_boosts(struct lateness *wait)
{
	struct cpu_history *history = own_history();
	struct party runner = {};
	struct search search;

	if (!wait || !history || history->raised_until_us <= wait->until_us - wait->total_us)
		return 0;
	search = search_for(wait);
	find_runner(&search, &runner);
	__sync_fetch_and_add(&tables.recorder.boost_cost_us, search.boosted_us);
	return 0;
}

__noinline int task_resumed(int slot, struct party *next, u32 switches)
{
	struct lateness wait;
	struct trail *trail;

	if (!next || !(trail = trail_at(slot)))
		return 0;
	if (trail->pid != next->pid || trail->switches != switches)
		clear_trail(slot, next->pid);
	// With no waking at all, the kernel has skipped a program, and nothing can be said.
	if (trail->phase > IN_QUEUE && trail->woken_early)
		task_roused(slot, switches, -1, trail->changed_us);
	else if (trail->phase > IN_QUEUE)
		clear_trail(slot, next->pid);
	if (trail->phase == IN_QUEUE) {
		wait = wait_of(trail, next, span_us(trail->changed_us, next->from_us));
		add_lateness(&trail->queued, &wait, 0);
		charge_boosts(&wait);
		trail->began_us = trail->began_us ?: trail->changed_us;
	}
	trail->changed_us = next->from_us;
	trail->phase = ON_CPU;
	// More may follow a sleep for a page or a device.
	if (!trail->longest_sleep_us || trail->sleep_cause == CAUSE_LOCK)
		end_delay(slot);
	return 0;
}

// No thread wakes a task that polls. It was held up if it woke and polled while its input's thread starved.
__noinline int record_late_input(int slot, int thread_slot, s64 now)
{
	struct entry *task = thread_at(slot);
	struct trail *trail = trail_at(slot);
	struct draft *draft = own_draft();
	struct lateness late = {};
	s64 began_us;

	if (!task || !trail || !draft || pass_lateness(thread_slot, &late, trail->counted_us, now) < threshold_of(task))
		return 0;
	began_us = late.until_us - late.total_us;
	if (task->spun_us <= began_us && (task->awake_us <= began_us || trail->polled_us <= task->awake_us))
		return 0;
	trail->counted_us = now;
	begin_draft(draft, slot, CAUSE_STARVED, began_us, late.total_us);
	blame_runner(draft, &late);
	return file_draft(draft);
}

// A spinner that has never had an answer has shown no thread to be its own. But a device that interrupts
// as the task begins its job is taking that task's request.
static __always_inline void check_spinner(int thread_slot, s64 began_us, s64 now)
{
	struct entry *task = find_task(this_cpu()->last_task);

	if (task && task->spun_us > began_us && (u64)(began_us - task->awake_us) <= PROGRESS_US)
		record_late_input(slot_of(task), thread_slot, now);
}

// A kernel thread begins its job for some task, which it may not be the one to wake.
__noinline int job_started(int slot, s64 now)
{
	struct entry *thread = thread_at(slot), *task = thread ? find_task(thread->donor_source) : NULL;
	struct trail *trail = trail_at(slot_of(task));

	if (!thread || !task || !trail || trail->pid != task->pid)
		return 0;
	// It has been learned to bring the task's input.
	if (thread->donor_depth >= MAX_DEPTH)
		return trail->phase < IN_KERNEL ? record_late_input(slot_of(task), slot, now) : 0;
	// The task does not wait for each item that it has queued, such as a device's power management.
	if (trail->phase >= IN_KERNEL && trail->phase != IN_KERNEL + CAUSE_LOCK &&
	    (thread->donor_depth || !thread->held_dependency || thread->held_dependency == task->last_dependency))
		take_lateness(trail, slot, now);
	return 0;
}

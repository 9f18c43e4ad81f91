// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Scheduler events: who runs, who waits, and who wakes whom.
#pragma once
#include "holdings.h"
#include "input.h"
#include "learn.h"
#include "other-work.h"
#include "polling.h"
#include "softirq.h"

static __always_inline bool hand_off(struct entry *from, struct entry *to)
{
	struct demand demand = { .relation = BY_HANDOFF };

	if (!from || !to || !(to->flags & TAKES_HANDOFFS) || !on_behalf_of(from, &demand))
		return false;
	from->last_dependency = assign(slot_of(to), &demand);
	return true;
}

// Catches chrt and the like, and a new thread that resets its own policy.
static __always_inline void check_setting(struct entry *thread, s32 setting)
{
	if ((thread->setting & ~RESET_ON_FORK) != setting &&
	    !__sync_val_compare_and_swap(&thread->foreign, 0, SUSPECTED))
		announce(THREAD_CHANGED, thread->pid, true);
}

// An interrupt wakes ksoftirqd on its way out, when it may be back on the interrupted thread's stack.
static __always_inline bool is_bystander(struct entry *waker, struct entry *wakee)
{
	if (wakee->flags & RUNS_SOFTIRQS)
		return this_cpu()->softirq_raiser != (s32)bpf_get_current_pid_tgid();
	return wakee->flags & INTERRUPT_SIDE && is_outside_system_call(bpf_get_current_task_btf());
}

// A NIC's IRQ thread leaves its packets to ksoftirqd when there are too many, or to a NAPI thread.
static __always_inline bool defers_packets(struct entry *waker, struct entry *wakee)
{
	return serves_device(waker) && wakee->flags & INTERRUPT_SIDE && wakee->flags & TAKES_HANDOFFS &&
	       (waker->input_kinds == FROM_NIC || !(wakee->flags & RUNS_SOFTIRQS));
}

__noinline int kernel_thread_woken(int slot, int waker_slot, u32 kernel_flags)
{
	struct entry *wakee = thread_at(slot), *waker = thread_at(waker_slot);
	struct demand demand = {};

	if (!wakee)
		return 0;
	if (waker && is_bystander(waker, wakee))
		waker = NULL;
	wakee->woken_by = waker && !waker->tgid ? waker->pid : 0;
	if (kernel_flags & PF_KSWAPD)
		tables.control.kswapd_awake = 1;
	if (serves_disk(wakee))
		work_for_disk(slot);
	if (!hand_off(waker, wakee) &&
	    (use_watch(watch_of(wakee), &demand) || (defers_packets(waker, wakee) && use_watch(watch_of(waker), &demand))))
		assign(slot, &demand);
	return 0;
}

static __always_inline void wake_kernel_thread(void *ctx, struct task_struct *task)
{
	int slot = find_slot(task->pid);
	struct entry *wakee = thread_at(slot);
	s32 state;

	if (!wakee)
		return;
	state = wakee->state;
	// Handing over a lock is no request, and the kernel passes priority through locks itself.
	if (state != ON_RT_MUTEX) {
		kernel_thread_woken(slot, slot_of(actor(ctx)), task->flags);
		if ((wakee->flags & (INTERRUPT_SIDE | TAKES_HANDOFFS)) == TAKES_HANDOFFS)
			note_last_request(TO_THREAD, wakee->pid);
	}
	if (is_asleep(state)) {
		wakee->since_us = wakee->awake_us = now_us();
		wakee->state = RUNNABLE;
	} else if (wakee->run_queue != bpf_get_smp_processor_id() + 1) {
		wakee->woken_early = true;
	}
	if (note_input_thread(slot))
		check_input_of_current();
}

static __always_inline s32 sleep_of(u32 kernel_state)
{
	if (kernel_state & TASK_RTLOCK_WAIT)
		return ON_RT_MUTEX;
	if (kernel_state & TASK_UNINTERRUPTIBLE)
		return kernel_state & TASK_NOLOAD ? ASLEEP : BLOCKED;
	// nanosleep, futex and sigwait sleep freezably; read, poll and epoll do not.
	return kernel_state & TASK_FREEZABLE ? ASLEEP : WAITING;
}

static __always_inline void end_wait(void *ctx, struct entry *task)
{
	struct task_struct *current = bpf_get_current_task_btf();
	u32 waker_flags = current->flags;

	// Only a kernel thread can be learned, and not from a lock that it hands over.
	if (waker_flags & PF_KTHREAD && current->pid && task->state != ON_RT_MUTEX && tables.control.follow &&
	    counts(task) && !in_interrupt(ctx, current))
		learn(find_slot(current->pid), slot_of(task), waker_flags & PF_WQ_WORKER);
	if (task->held_dependency)
		finish_job(task);
}

// The task that has lent the holder its priority waits only for the lock again.
static __always_inline void wake_holder(void *ctx, struct task_struct *holder)
{
	struct entry *lender = thread_at(lender_slot(address_of(holder)));

	if (lender && (lender->state == BLOCKED || lender->state == WAITING)) {
		end_wait(ctx, lender);
		lender->state = ON_RT_MUTEX;
	}
}

static __always_inline void wake_task(void *ctx, struct task_struct *task)
{
	struct entry *wakee = track_task(task);
	s32 state;

	if (!wakee)
		return;
	state = wakee->state;
	end_wait(ctx, wakee);
	if (is_asleep(state)) {
		wakee->awake_us = now_us();
		wakee->state = RUNNABLE;
	}
	check_runner(wakee->run_queue, wakee->priority);
}

SEC("tp_btf/sched_waking")
int BPF_PROG(on_waking, struct task_struct *task)
{
	if (is_uninterruptible(task->__state))
		forget_sleeper(task->pid);
	if (has_lent_priority(task) && sleep_of(task->__state) != ASLEEP)
		wake_holder(ctx, task);
	if (task->flags & PF_KTHREAD)
		wake_kernel_thread(ctx, task);
	else if (is_real_time(task))
		wake_task(ctx, task);
	else
		count_ordinary_wake(ctx);
	return 0;
}

SEC("tp_btf/sched_migrate_task")
int BPF_PROG(on_migration, struct task_struct *task, int cpu)
{
	struct entry *thread = matters(task) ? find_thread(task->pid) : NULL;

	if (thread)
		thread->run_queue = cpu + 1;
	return 0;
}

// A kthread_worker that is already awake is not woken again.
SEC("?tp_btf/sched_kthread_work_queue_work")
int BPF_PROG(on_kthread_work, struct kthread_worker *worker)
{
	struct task_struct *task = read_now(worker->task);
	struct entry *from = actor(ctx);

	if (from)
		hand_off(from, find_thread(task->pid));
	return 0;
}

// The kernel may have skipped the program for the end of its last item. It never skips this one.
static __always_inline void check_end_of_item(struct entry *worker)
{
	struct task_struct *current = (void *)bpf_get_current_task();
	struct kthread *kthread = BPF_CORE_READ(current, worker_private);
	struct worker *own = BPF_CORE_READ(kthread, data);

	if (own && !BPF_CORE_READ(own, current_work))
		worker->activity = BETWEEN_ITEMS;
}

// Returns the time, which is also when the next thread enters.
__noinline s64 kernel_thread_left(s32 pid, s32 state, s32 setting, u32 kernel_flags)
{
	struct entry *thread = find_thread(pid);
	s64 now = now_us();

	if (!thread)
		return now;
	if (thread->state == RUNNING)
		thread->ran_us += now - thread->since_us;
	thread->since_us = now;
	thread->state = state;
	note_delivery(thread, now);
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
			if (thread->is_capped)
				report_item(thread);
		}
	} else if (state == BLOCKED && thread->activity == BETWEEN_ITEMS && thread->flags & REPORT_ACTIVITY) {
		// It is its pool's manager, and waits for kthreadd to make another worker.
		announce(THREAD_CHANGED, pid, true);
	}
	return now;
}

// `now` is 0 if the clock has not been read yet.
__noinline int kernel_thread_entered(s32 pid, s64 now)
{
	struct entry *thread = find_thread(pid);
	s64 wait_us;

	if (!thread)
		return 0;
	now = now ?: now_us();
	wait_us = thread->state == RUNNABLE ? now - thread->since_us : 0;
	thread->since_us = now;
	thread->state = RUNNING;
	thread->woken_early = false;
	thread->run_queue = bpf_get_smp_processor_id() + 1;
	this_cpu()->runner = pid;
	thread->waited_us += wait_us;
	thread->last_wait_us = wait_us;
	if (thread->held_dependency)
		charge_wait(thread->held_dependency, wait_us);
	if (holds_up_task(thread))
		report_item(thread);
	return 0;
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

// Reading the clock is costly, so of a task's sleeps only the uninterruptible ones are timed.
static __always_inline void task_left(struct task_struct *prev, s32 state, u64 open)
{
	struct entry *task = track_task(prev);
	__u16 faults = prev->min_flt + prev->maj_flt;

	if (!task)
		return;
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

static __always_inline void report_contention(struct entry *task, s32 waiter_priority)
{
	tables.control.contention_above = waiter_priority;
	announce(CONTENTION, task->pid, true);
}

static __always_inline void task_entered(struct entry *task)
{
	struct cpu_entry *cpu = this_cpu();
	s32 top;

	if (!task)
		return;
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
		report_contention(task, top);
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempted, struct task_struct *prev, struct task_struct *next,
	     unsigned int prev_state)
{
	bool is_on_lock = read_now(prev->pi_blocked_on);
	u64 open = read_now(prev->files->open_fds_init[0]);
	s32 state = preempted || !prev_state ? RUNNABLE : is_on_lock ? ON_RT_MUTEX : sleep_of(prev_state);
	s64 now = 0;

	if (is_uninterruptible(prev_state) && !preempted)
		note_sleeper(prev->pid);
	this_cpu()->runner = 0;
	if (prev->flags & PF_KTHREAD) {
		if (prev->pid)
			now = kernel_thread_left(prev->pid, state, prev->policy << 8 | prev->rt_priority, prev->flags);
	} else if (is_real_time(prev)) {
		task_left(prev, state, open);
	}
	if (state >= WAITING && !(prev_state & TASK_RTLOCK_WAIT) && (is_on_lock || has_lent_priority(prev)))
		follow_lock(bpf_get_current_task());

	if (next->flags & PF_KTHREAD) {
		if (next->pid)
			kernel_thread_entered(next->pid, now);
	} else if (is_real_time(next)) {
		task_entered(track_task(next));
	}
	return 0;
}

// Reports a lowered IRQ thread that is kept waiting, on whichever CPU.
__noinline int check_lowered(u32 index)
{
	s32 *pid = &tables.lowered_pids[index & (LOWERED_SLOTS - 1)];
	struct entry *thread = find_thread(*pid);

	if (!thread || (thread->state != RUNNABLE && thread->state != ON_RT_MUTEX && thread->state != BLOCKED))
		return 0;
	if (now_us() - thread->since_us < LOWERED_REPORT_US)
		return 0;
	*pid = 0;
	return announce(THREAD_CHANGED, thread->pid, true);
}

// Most I/O is done before a check would be due. The rest may stand behind a request that a hog holds up.
__noinline int check_slow_io(s32 pid, u32 index)
{
	s32 *listed = &tables.open_io[index & (WAIT_SLOTS - 1)], handle = *listed;
	struct dependency_entry *io = open_dependency_of(handle);
	struct entry *task = io ? find_thread(pid) : NULL;

	if (!task || !contends(task, io->priority) || now_us() - io->touched_us < SLOW_IO_US)
		return 0;
	// No handle, and not the end of the list.
	*listed = -1;
	list_wait(handle, io->priority, false);
	report_contention(task, io->priority);
	return 0;
}

// What the thread that runs on some CPU has come to hold up, without any event.
__noinline int check_running(int slot)
{
	struct entry *runner = thread_at(slot);

	if (!runner)
		return 0;
	if (!runner->tgid) {
		if (runner->report_at_us)
			check_run_time(runner, now_us() - runner->since_us);
		if (outranks_item(runner))
			report_item(runner);
		return 0;
	}
	for (u32 index = 0; index < WAIT_SLOTS && tables.open_io[index]; index++)
		check_slow_io(runner->pid, index);
	if (tables.control.follow)
		check_spin(runner);
	if (cpu_of(runner)->last_input)
		check_input(slot);
	if (!tables.control.ticking && tables.control.follow && counts(runner) &&
	    runner->priority < tables.control.top_priority && now_us() - runner->awake_us >= LONG_RUN_US)
		announce(HOG, runner->pid, false);
	return 0;
}

static long check_if_tickless(u32 index, void *unused)
{
	struct cpu_entry *cpu = cpu_at(index);

	if (cpu->is_tickless && cpu->runner)
		check_running(find_slot(cpu->runner));
	return 0;
}

// A hog causes no scheduler event, and a daemon at rest does not look. The timer tick sees it.
// A nohz_full CPU stops its tick under a hog, so the CPU that keeps time, which never does, looks for it.
SEC("?tp_btf/hrtimer_expire_entry")
int BPF_PROG(on_timer)
{
	struct task_struct *current = bpf_get_current_task_btf();
	struct cpu_entry *cpu = this_cpu();

	if (is_real_time(current) && !(current->flags & PF_KTHREAD)) {
		struct entry *task = track_task(current);

		if (task && !cpu->runner)
			note_running_task(cpu, task);
		if (task && tables.control.follow)
			check_reads_of_runner(task, current);
	}
	if (cpu->runner)
		check_running(find_slot(cpu->runner));
	for (u32 index = 0; index < LOWERED_SLOTS && index < tables.control.lowered_count; index++)
		check_lowered(index);
	if (tables.control.has_tickless_cpus && !cpu->is_tickless)
		bpf_loop(tables.control.cpus_seen, check_if_tickless, NULL, 0);
	return 0;
}

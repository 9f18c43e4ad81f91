// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Who wakes whom, and for whose sake.
#pragma once
#include "delays.h"
#include "disk-workers.h"
#include "input.h"
#include "learn.h"
#include "other-work.h"

static __always_inline bool hand_off(struct entry *from, struct entry *to)
{
	struct demand demand = { .relation = BY_HANDOFF };

	if (!from || !to || !(to->flags & TAKES_HANDOFFS) || !on_behalf_of(from, &demand))
		return false;
	from->last_dependency = assign(slot_of(to), &demand);
	return true;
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

// The slot of the kernel thread that causes this event, or -1.
static __always_inline int kernel_actor_slot(void *ctx)
{
	struct task_struct *current = bpf_get_current_task_btf();

	return current->flags & PF_KTHREAD && !in_interrupt(ctx, current) ? find_slot(current->pid) : -1;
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
		s64 now = now_us();

		if (state != ON_RT_MUTEX)
			kernel_thread_roused(slot, find_slot(wakee->woken_by), now);
		wakee->since_us = wakee->awake_us = now;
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
	if (task->state == BLOCKED)
		dismiss_disk_worker(task->pid);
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
	s64 now = now_us();
	s32 state;

	if (!wakee)
		return;
	state = wakee->state;
	task_roused(slot_of(wakee), switches_of(task), kernel_actor_slot(ctx), now);
	end_wait(ctx, wakee);
	if (is_asleep(state)) {
		wakee->awake_us = now;
		wakee->state = RUNNABLE;
	}
	check_runner(wakee->run_queue, wakee->priority);
}

SEC("tp_btf/sched_waking")
int BPF_PROG(on_waking, struct task_struct *task)
{
	if (is_uninterruptible(task->__state))
		forget_sleeper(task->pid);
	if (awaited_holders && may_be_awaited(task->pid))
		holder_woken(task->pid, is_uninterruptible(task->__state), kernel_actor_slot(ctx));
	if (!matters(task)) {
		count_ordinary_wake(ctx);
		return 0;
	}
	if (has_lent_priority(task) && sleep_of(task->__state) != ASLEEP)
		wake_holder(ctx, task);
	if (task->flags & PF_KTHREAD)
		wake_kernel_thread(ctx, task);
	else if (is_real_time(task))
		wake_task(ctx, task);
	return 0;
}

SEC("tp_btf/sched_migrate_task")
int BPF_PROG(on_migration, struct task_struct *task, int cpu)
{
	struct entry *thread = matters(task) ? find_thread(task->pid) : NULL;

	if (!thread)
		return 0;
	if (thread->state == RUNNABLE && thread->run_queue)
		note_move(thread);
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

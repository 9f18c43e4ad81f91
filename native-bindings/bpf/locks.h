// SPDX-License-Identifier: MIT OR GPL-2.0-only
// A task that waits for a priority-inheriting lock waits for whatever the lock's holder does.
#pragma once
#include "threads.h"

enum { LOCK_HOPS = 4, RT_MUTEX_HAS_WAITERS = 1, FUTEX_IS_SHARED = 3 };

static __always_inline struct rt_mutex_base *awaited_lock(struct task_struct *task)
{
	struct rt_mutex_waiter *waiter = BPF_CORE_READ(task, pi_blocked_on);

	return waiter ? BPF_CORE_READ(waiter, lock) : NULL;
}

static __always_inline struct task_struct *owner_of(struct rt_mutex_base *lock)
{
	return (void *)((u64)BPF_CORE_READ(lock, owner) & ~RT_MUTEX_HAS_WAITERS);
}

// The real-time task whose priority this thread has, through any chain of locks. That is the thread itself
// if it has no more than its own. The holder of a spinlock does no work for those that wait for it.
__noinline int lender_slot(u64 address)
{
	struct task_struct *task = (void *)address;
	struct entry *lender;

	for (int hop = 0; hop < LOCK_HOPS && BPF_CORE_READ(task, prio) < BPF_CORE_READ(task, normal_prio); hop++) {
		task = BPF_CORE_READ(task, pi_top_task);
		if (BPF_CORE_READ(task, __state) & TASK_RTLOCK_WAIT)
			return -1;
	}
	lender = find_task(BPF_CORE_READ(task, pid));
	return counts(lender) ? slot_of(lender) : -1;
}

// The entry of whoever causes this event: a kernel thread, a real-time task, or the task that waits for its lock.
static __always_inline struct entry *actor(void *ctx)
{
	struct task_struct *current = bpf_get_current_task_btf();
	struct entry *lender;

	if (!matters(current) || in_interrupt(ctx, current))
		return NULL;
	lender = has_lent_priority(current) ? thread_at(lender_slot(bpf_get_current_task())) : NULL;
	if (lender)
		return lender;
	return current->flags & PF_KTHREAD ? find_thread(current->pid) : track_task(current);
}

// The thread at the end of the chain of locks that this one waits for, or else this one.
__noinline u64 last_holder(u64 address)
{
	struct task_struct *task = (void *)address;
	struct rt_mutex_base *lock;

	for (int hop = 0; hop < LOCK_HOPS && task && (lock = awaited_lock(task)); hop++)
		task = owner_of(lock);
	return (u64)task;
}

// What any thread has asked of the kernel last, in case a task comes to wait for a lock that it holds.
struct last_request {
	s32 pid;
	s32 kind;
	s32 target;
} last_requests[NOTE_SLOTS] SEC(".data");

static __always_inline struct last_request *last_request_of(s32 pid)
{
	return &last_requests[bounded(pid) % NOTE_SLOTS];
}

static __always_inline void note_last_request(s32 kind, s32 target)
{
	s32 pid = bpf_get_current_pid_tgid();

	*last_request_of(pid) = (struct last_request){ pid, kind, target };
}

// A futex's rt_mutex is part of a struct that names the same owner.
__noinline int note_lock(int slot, u64 address)
{
	struct task_struct *task = (void *)address;
	struct entry *lender = thread_at(slot);
	struct futex_pi_state *futex;
	struct rt_mutex_base *lock;
	u32 offset;

	if (!lender)
		return 0;
	for (int hop = 0; hop < LOCK_HOPS && BPF_CORE_READ(task, pid) != lender->pid; hop++)
		task = BPF_CORE_READ(task, pi_top_task);
	lock = awaited_lock(task);
	task = owner_of(lock);
	lender->lock_holder = BPF_CORE_READ(task, pid);
	lender->lock_kind = LOCK_AWAITED | KERNEL_LOCK;
	if (!bpf_core_type_exists(struct futex_pi_state))
		return 0;
	futex = (void *)lock - bpf_core_field_offset(struct futex_pi_state, pi_mutex);
	if (BPF_CORE_READ(futex, owner) != task)
		return 0;
	offset = BPF_CORE_READ(futex, key.private.offset);
	lender->lock_kind = LOCK_AWAITED | (offset & FUTEX_IS_SHARED ? SHARED_FUTEX : PRIVATE_FUTEX);
	lender->lock_address = BPF_CORE_READ(futex, key.private.address) + offset;
	return 0;
}

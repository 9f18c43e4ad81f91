// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What a lock's holder does while a real-time task waits for it. The holder may be an ordinary process.
#pragma once
#include "lateness.h"
#include "locks.h"

enum { HOLDERS = 64, HOLDER_STATES = HOLDER_STARVED + 1 };
enum { X86_FUTEX = 202, ARM64_FUTEX = 98, FUTEX_WAIT = 0, FUTEX_WAIT_BITSET = 9, FUTEX_COMMAND = 0x7f };

// The start of glibc's pthread_mutex_t.
struct user_mutex {
	s32 lock;
	u32 count;
	s32 owner;
	u32 users;
};
enum { LOCKED_WITH_WAITERS = 2 };

struct holder {
	// Its name is known once it has been seen.
	struct party party;
	// Its own waits for a CPU, and those of the kernel threads that it slept for.
	struct lateness late;
	s64 changed_us;
	u32 spent_us[HOLDER_STATES];
	u32 doing;
	bool inherits;
} holders[HOLDERS] SEC(".data");

// A bit for each of those that a task waits for now.
u64 awaited_holders SEC(".data");

static __always_inline struct holder *holder_at(s32 pid)
{
	return &holders[bounded(pid) % HOLDERS];
}

static __always_inline bool may_be_awaited(s32 pid)
{
	return awaited_holders >> pid % (u32)HOLDERS & 1;
}

static __always_inline struct holder *awaited_holder(s32 pid)
{
	return may_be_awaited(pid) && holder_at(pid)->party.pid == pid ? holder_at(pid) : NULL;
}

// The address of the futex on which the running task goes to sleep, if it does so as glibc does for a mutex.
static __always_inline u64 contended_futex(void)
{
	void *registers = (void *)bpf_task_pt_regs(bpf_get_current_task_btf());
	struct pt_regs___arm64 *arm = registers;
	struct pt_regs___x86 *x86 = registers;
	u64 address, command, value;

	if (bpf_core_field_exists(x86->orig_ax)) {
		if (x86->orig_ax != X86_FUTEX)
			return 0;
		address = x86->di, command = x86->si, value = x86->dx;
	} else if (bpf_core_field_exists(arm->syscallno) && arm->syscallno == ARM64_FUTEX) {
		address = arm->orig_x0, command = arm->regs[1], value = arm->regs[2];
	} else {
		return 0;
	}
	command &= FUTEX_COMMAND;
	return (u32)value == LOCKED_WITH_WAITERS && (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET) ? address : 0;
}

static __always_inline struct holder *begin_holder(s32 pid, s64 now)
{
	struct holder *holder = holder_at(pid);

	if (awaited_holder(pid))
		return NULL;
	*holder = (struct holder){ .party.pid = pid, .changed_us = now };
	__sync_fetch_and_or(&awaited_holders, 1ull << pid % (u32)HOLDERS);
	return holder;
}

// The kernel does not know who holds a mutex without inheritance, but the mutex itself says. Returns that
// id, or 0. Until a thread of that id has been seen, the memory may be anything else.
__noinline int await_user_mutex(s64 now)
{
	u64 address = contended_futex();
	struct user_mutex mutex;

	if (!address || bpf_probe_read_user(&mutex, sizeof(mutex), (void *)address) || mutex.owner <= 0 || !mutex.users)
		return 0;
	begin_holder(mutex.owner, now);
	return mutex.owner;
}

// Returns the id of the thread at the end of the running task's chain of locks, or 0 if readers hold one.
__noinline int await_rt_mutex(s64 now)
{
	struct task_struct *task = (void *)last_holder(bpf_get_current_task());
	s32 pid = BPF_CORE_READ(task, pid);
	struct holder *holder = pid ? begin_holder(pid, now) : NULL;
	u32 state;

	if (!holder)
		return pid;
	state = BPF_CORE_READ(task, __state);
	holder->doing = !state ? HOLDER_RUNS : state & TASK_UNINTERRUPTIBLE ? HOLDER_IN_IO : HOLDER_ASLEEP;
	holder->inherits = true;
	holder->party.tgid = BPF_CORE_READ(task, flags) & PF_KTHREAD ? 0 : BPF_CORE_READ(task, tgid);
	holder->party.priority = BPF_CORE_READ(task, rt_priority);
	holder->party.is_ordinary = !holder->party.priority;
	bpf_probe_read_kernel_str(&holder->party.name_start, 2 * sizeof(u64), task->comm);
	return pid;
}

// Each event shows what the holder has been doing since the last.
static __always_inline void advance(struct holder *holder, u32 was, u32 is, s64 now)
{
	if (was < HOLDER_STATES)
		holder->spent_us[was] += span_us(holder->changed_us, now);
	holder->changed_us = now;
	holder->doing = is;
}

// Its name, if it is still unknown. A priority that it has inherited is not its own.
static __always_inline void recognise(struct holder *holder, struct party *party)
{
	if (!holder->party.name_start)
		holder->party = *party;
}

static __always_inline void recognise_current(struct holder *holder)
{
	if (!holder->party.name_start)
		describe(&holder->party, bpf_get_current_task_btf());
}

__noinline int holders_switched(struct party *next, s32 prev_state)
{
	struct holder *holder = awaited_holder(bpf_get_current_pid_tgid());
	struct lateness wait;

	if (!next)
		return 0;
	if (holder) {
		recognise_current(holder);
		advance(holder, HOLDER_RUNS,
			prev_state == RUNNABLE ? HOLDER_RUNNABLE : prev_state == BLOCKED ? HOLDER_IN_IO : HOLDER_ASLEEP,
			next->from_us);
	}
	holder = awaited_holder(next->pid);
	if (!holder)
		return 0;
	recognise(holder, next);
	wait = wait_of(NULL, next, span_us(holder->changed_us, next->from_us));
	add_lateness(&holder->late, &wait, 0);
	advance(holder, HOLDER_RUNNABLE, HOLDER_RUNS, next->from_us);
	return 0;
}

__noinline int holder_woken(s32 pid, bool was_blocked, int waker_slot)
{
	struct holder *holder = awaited_holder(pid);
	u32 late_us, slept_us;
	s64 now = now_us();

	if (!holder)
		return 0;
	slept_us = span_us(holder->changed_us, now);
	late_us = pass_lateness(waker_slot, &holder->late, holder->changed_us, now);
	late_us = late_us < slept_us ? late_us : slept_us;
	holder->spent_us[HOLDER_STARVED] += late_us;
	holder->changed_us += late_us;
	advance(holder, was_blocked ? HOLDER_IN_IO : HOLDER_ASLEEP, HOLDER_RUNNABLE, now);
	return 0;
}

// A waiter of process `tgid` is woken. Returns whether there really was such a holder.
__noinline int end_holder(s32 pid, s32 tgid, s64 now)
{
	bool is_waker = pid == (s32)bpf_get_current_pid_tgid();
	struct holder *holder = holder_at(pid);

	if (holder->party.pid != pid)
		return false;
	if (may_be_awaited(pid)) {
		if (is_waker)
			recognise_current(holder);
		advance(holder, is_waker ? HOLDER_RUNS : holder->doing, HOLDER_RUNS, now);
		__sync_fetch_and_and(&awaited_holders, ~(1ull << pid % (u32)HOLDERS));
	}
	return holder->inherits || is_waker || holder->party.tgid == tgid;
}

__noinline int main_activity(s32 pid)
{
	struct holder *holder = holder_at(pid);
	u32 most = 0, most_us = 0;

	for (u32 doing = 0; doing < HOLDER_STATES; doing++)
		if (holder->spent_us[doing] > most_us)
			most = bounded(doing), most_us = holder->spent_us[doing];
	return most;
}

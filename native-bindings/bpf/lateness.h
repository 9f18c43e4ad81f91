// SPDX-License-Identifier: MIT OR GPL-2.0-only
// How late each kernel thread is with its job. A thread passes that on to whoever it wakes, so the
// last of a chain knows how long all of them waited for a CPU.
#pragma once
#include "other-work.h"
#include "stints.h"

// A thread that runs for longer than this between two waits has made progress.
enum { PROGRESS_US = 200 };
// A shorter wait is what a switch costs, or the end of the waker's own job.
enum { SHORTEST_WAIT_US = 50 };

// Some waits for a CPU, and the longest of them.
struct lateness {
	s64 until_us;
	u64 work_function;
	u32 total_us;
	u32 longest_us;
	s32 pid;
	__u16 cpu;
	__u8 priority;
};

// What the recorder keeps for each of the feed's entries. The daemon does not map these.
struct trail {
	s32 pid;
	// The kernel's count of its switches as it last left a CPU. Any other means that some went unseen.
	u32 switches;
	// Of the kernel threads on the way to its present job or, for a task, in its present delay.
	struct lateness starved;
	// When it was moved while runnable, and from which CPU.
	s64 moved_us;
	__u16 moved_from;
	// Another CPU has woken the task before it had left its own.
	bool woken_early;
	// For a kernel thread, the low bits of its CPU time as it last became late.
	u32 ran_us;

	// Starvation before this does not count, or has been counted.
	s64 counted_us;
	// A task's own waits for a CPU. For a kernel thread, its lateness with the job before this one.
	struct lateness queued;
	// The rest is a task's. When it last left a CPU, was woken or got a CPU, and when its delay began, or 0.
	s64 changed_us;
	s64 began_us;
	// When it last left a CPU after a poll.
	s64 polled_us;
	// Its time in the kernel's sleeps, and the longest of them.
	u32 slept_us;
	u32 longest_sleep_us;
	s32 disk;
	s32 holder;
	// The low bits of its count of reads and writes.
	__u16 calls;
	__u8 sleep_cause;
	__u8 phase;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, SLOTS);
	__type(key, u32);
	__type(value, struct trail);
} trails SEC(".maps");

static __always_inline struct trail *trail_at(int slot)
{
	return bpf_map_lookup_elem(&trails, &slot);
}

__noinline int clear_trail(int slot, s32 pid)
{
	struct trail *trail = trail_at(slot);

	if (trail)
		*trail = (struct trail){ pid };
	return 0;
}

static __always_inline struct trail *trail_of(int slot, s32 pid)
{
	struct trail *trail = trail_at(slot);

	if (trail && trail->pid != pid)
		clear_trail(slot, pid);
	return trail;
}

// Adds what lies after `since_us`, and returns how much that is.
__noinline u32 add_lateness(struct lateness *to, struct lateness *from, s64 since_us)
{
	u32 cut_us, total_us, longest_us;

	if (!to || !from || !from->total_us || from->until_us <= since_us)
		return 0;
	cut_us = span_us(from->until_us - from->longest_us, since_us);
	longest_us = from->longest_us - cut_us;
	// The shorter waits may have come before the longest.
	total_us = cut_us ? longest_us : from->total_us;
	if (longest_us > to->longest_us) {
		u32 before_us = to->total_us;

		*to = *from;
		to->total_us = before_us;
		to->longest_us = longest_us;
	}
	to->total_us += total_us;
	return total_us;
}

static __always_inline struct search search_for(struct lateness *late)
{
	return (struct search){ late->until_us - late->longest_us, late->until_us, late->cpu, late->pid, late->priority };
}

// The thread gets this CPU now. If it has spent most of its wait on another, that one counts.
static __always_inline struct lateness wait_of(struct trail *trail, struct party *next, u32 wait_us)
{
	struct lateness wait = { next->from_us, 0, wait_us, wait_us, next->pid, bpf_get_smp_processor_id(), next->priority };

	if (trail && span_us(trail->moved_us, next->from_us) < wait_us / 2)
		wait.cpu = trail->moved_from;
	return wait;
}

static __always_inline void note_move(struct entry *thread)
{
	struct trail *trail = trail_at(slot_of(thread));

	if (trail) {
		trail->moved_us = now_us();
		trail->moved_from = thread->run_queue - 1;
	}
}

// A thread that is always awake delivers what has come each time that it runs, so only its last wait counts.
__noinline int kernel_thread_waited(int slot, struct party *next, u32 wait_us)
{
	struct entry *thread = thread_at(slot);
	struct lateness wait;
	struct trail *trail;
	u32 ran_us;

	if (!thread || !next || !(trail = trail_of(slot, thread->pid)))
		return 0;
	ran_us = thread->ran_us - trail->ran_us;
	if (ran_us > trail->starved.total_us || (ran_us > PROGRESS_US && wait_us > PROGRESS_US))
		trail->starved = (struct lateness){};
	if (wait_us > PROGRESS_US || !trail->starved.total_us)
		trail->ran_us = thread->ran_us;
	if (wait_us < SHORTEST_WAIT_US)
		return 0;
	wait = wait_of(trail, next, wait_us);
	return add_lateness(&trail->starved, &wait, 0);
}

// Passes on the lateness of the kernel thread that is running, as far as it lies after `since_us`.
__noinline u32 pass_lateness(int slot, struct lateness *to, s64 since_us, s64 now)
{
	struct entry *thread = thread_at(slot);
	struct trail *trail = trail_at(slot);

	if (!thread || !trail || thread->tgid || trail->pid != thread->pid ||
	    (u32)(thread->ran_us + now - thread->since_us) - trail->ran_us > trail->starved.total_us + PROGRESS_US)
		return 0;
	if (trail->starved.pid == thread->pid && trail->counted_us > since_us)
		since_us = trail->counted_us;
	return add_lateness(to, &trail->starved, since_us);
}

// A thread that was blocked goes on with the same job.
__noinline int kernel_thread_roused(int slot, int waker_slot, s64 now)
{
	struct entry *thread = thread_at(slot);
	struct trail *trail = thread ? trail_of(slot, thread->pid) : NULL;

	if (!thread || !trail)
		return 0;
	if (thread->state != BLOCKED) {
		if (trail->starved.longest_us > PROGRESS_US)
			trail->queued = trail->starved;
		trail->starved = (struct lateness){};
		trail->counted_us = 0;
	}
	trail->ran_us = thread->ran_us;
	return pass_lateness(waker_slot, &trail->starved, thread->state == BLOCKED ? thread->since_us : 0, now);
}

// The running thread's waits from before its item was queued, or its timer was due, were for something else.
__noinline int note_due(int slot, s64 due_us, u64 work)
{
	struct trail *trail = trail_at(slot);
	struct worker *worker;

	if (!trail)
		return 0;
	trail->counted_us = due_us;
	if (work && trail->starved.pid == trail->pid && trail->starved.total_us && !is_barrier(work)) {
		worker = running_worker();
		trail->starved.work_function = (u64)BPF_CORE_READ(worker, current_func);
	}
	return 0;
}

// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Who has had each CPU lately, so that a long wait can be put down to someone once it is over.
// A switch from one ordinary process to another is left out, and costs nothing.
#pragma once
#include "threads.h"

enum { STINTS = 512, SHARES = 8 };

// One thread's part of a wait.
struct share {
	s64 from_us;
	u32 ran_us;
	s32 pid;
	u32 last_stint;
};

struct cpu_history {
	u32 current;
	// When a thread that kprio had raised last left the CPU.
	s64 raised_until_us;
	// The current one has no end yet.
	struct party stints[STINTS];
	// Room for the searches that this CPU makes.
	struct share shares[SHARES];
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, struct cpu_history);
} cpu_histories SEC(".maps");

static __always_inline struct cpu_history *own_history(void)
{
	u32 key = 0;

	return bpf_map_lookup_elem(&cpu_histories, &key);
}

static __always_inline struct party *stint_at(struct cpu_history *history, u32 index)
{
	return &history->stints[bounded(index) & (STINTS - 1)];
}

static __always_inline u32 span_us(s64 from_us, s64 to_us)
{
	s64 span = to_us - from_us;

	return span < 0 ? 0 : span > 0x7fffffff ? 0x7fffffff : span;
}

// Without a branch, since it runs before the hook's own: see kernel.h. A deadline task's prio is -1.
static __always_inline void describe(struct party *party, struct task_struct *task)
{
	s32 priority = MAX_RT_PRIO - 1 - task->prio;
	u32 is_user = (task->flags / PF_KTHREAD & 1) - 1;
	s32 is_below = priority >> 31;

	asm volatile("" : "+r"(is_below), "+r"(is_user));
	party->pid = task->pid;
	party->tgid = task->tgid & is_user;
	party->priority = priority & ~is_below;
	party->is_ordinary = !is_real_time(task);
	__builtin_memcpy(&party->name_start, __builtin_assume_aligned(task->comm, 8), sizeof(task->comm));
}

static __always_inline void end_stint(struct cpu_history *history, struct party *stint, s64 now)
{
	struct task_struct *prev = bpf_get_current_task_btf();

	// Others may have come and gone since it began. The fair class knows when the last one came.
	if (!stint->priority && prev->pid && prev->prio >= MAX_RT_PRIO) {
		s64 came_us = now - (prev->se.sum_exec_runtime - prev->se.prev_sum_exec_runtime) / 1000;

		if (came_us > stint->from_us && !stint->is_in_throttle)
			stint->from_us = came_us;
	}
	if (stint->raised_for)
		history->raised_until_us = now;
	// It may have been renamed, too.
	describe(stint, prev);
	stint->to_us = now;
}

static __always_inline bool is_waiting_here(s32 tid)
{
	struct entry *task = find_task(tid);

	return task && task->priority && task->state == RUNNABLE && cpu_of(task) == this_cpu();
}

// `next` begins its stint. A real-time thread that is runnable gives way to an ordinary one only if it is throttled.
__noinline int switch_stints(struct party *next, bool prev_is_runnable)
{
	struct cpu_history *history = own_history();
	struct entry *thread;
	struct party *last;

	if (!history || !next)
		return 0;
	last = stint_at(history, history->current);
	end_stint(history, last, next->from_us);
	if (!next->priority)
		next->is_in_throttle = last->is_in_throttle ||
				       (last->priority && last->priority < DEADLINE_PRIORITY &&
					(prev_is_runnable || is_waiting_here(this_cpu()->earlier_task)));
	thread = next->tgid || !next->priority ? NULL : find_thread(next->pid);
	if (thread) {
		next->raised_for = thread->raised_for;
		next->default_priority = thread->default_priority;
	}
	*stint_at(history, ++history->current) = *next;
	return 0;
}

// One wait of one thread for one CPU, and what the stints say of it.
struct search {
	s64 from_us;
	s64 to_us;
	s32 cpu;
	s32 pid;
	s32 priority;
	u32 throttled_us;
	u32 boosted_us;
	// The thread that ran longest.
	u32 ran_us;
};

// With no room, a newcomer takes the place of the smallest share.
static __always_inline int add_share(s32 pid, u32 index, s64 from_us, u32 ran_us)
{
	struct cpu_history *own = own_history();
	s32 smallest = 0x7fffffff >> 1;
	struct share *share;

	if (!own)
		return 0;
	for (u32 way = 0; way < SHARES; way++) {
		share = &own->shares[way];
		if (share->ran_us && share->pid == pid) {
			share->ran_us += ran_us;
			share->from_us = from_us;
			return 0;
		}
		smallest = keep_lowest(smallest, (share->ran_us + 0x3ff) >> 10, way);
	}
	own->shares[smallest & (SHARES - 1)] = (struct share){ from_us, ran_us, pid, index };
	return 0;
}

// Returns whether the stint is older than the wait.
__noinline int weigh_stint(struct search *search, struct party *stint, u32 index)
{
	s64 from_us, to_us;
	u32 ran_us;

	if (!search || !stint)
		return true;
	from_us = stint->from_us > search->from_us ? stint->from_us : search->from_us;
	to_us = stint->to_us && stint->to_us < search->to_us ? stint->to_us : search->to_us;
	ran_us = span_us(from_us, to_us);
	if (!stint->from_us || !ran_us || stint->pid == search->pid)
		return stint->from_us <= search->from_us;
	// A lower thread that had the CPU already may just not have been preemptible.
	if (stint->priority < search->priority && (stint->is_in_throttle || stint->from_us >= search->from_us))
		search->throttled_us += ran_us;
	else
		add_share(stint->pid, index, from_us, ran_us);
	if (stint->raised_for && stint->raised_for != search->pid && stint->default_priority <= search->priority)
		search->boosted_us += ran_us;
	return stint->from_us <= search->from_us;
}

struct stint_walk {
	struct cpu_history *history;
	struct search *search;
	u32 current;
};

static long weigh_earlier_stint(u32 back, struct stint_walk *walk)
{
	u32 index = walk->current - back;

	return !!weigh_stint(walk->search, stint_at(walk->history, index), index);
}

__noinline int largest_share(void)
{
	struct cpu_history *own = own_history();
	u32 largest = 0;

	for (u32 way = 1; own && way < SHARES; way++)
		if (own->shares[way].ran_us > own->shares[bounded(largest) & (SHARES - 1)].ran_us)
			largest = bounded(way);
	return largest;
}

// Fills in the search, and the thread that ran longest during the wait. Only the last STINTS count.
__noinline int find_runner(struct search *search, struct party *runner)
{
	struct stint_walk walk = { .search = search };
	struct cpu_history *own = own_history();
	struct share *share;
	u32 key = 0;

	if (!search || !runner || !own)
		return 0;
	walk.history = bpf_map_lookup_percpu_elem(&cpu_histories, &key, search->cpu);
	if (!walk.history)
		return 0;
	walk.current = walk.history->current;
	__builtin_memset(own->shares, 0, sizeof(own->shares));
	bpf_loop(STINTS - 1, weigh_earlier_stint, &walk, 0);
	share = &own->shares[largest_share() & (SHARES - 1)];
	search->ran_us = share->ran_us;
	if (!share->ran_us || !share->pid)
		return 0;
	*runner = *stint_at(walk.history, share->last_stint);
	runner->from_us = share->from_us;
	if (!runner->to_us || runner->to_us > search->to_us)
		runner->to_us = search->to_us;
	return 0;
}

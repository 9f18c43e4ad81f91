// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Dependencies: "this task needs that disk, pool or thread". The daemon frees them after they linger.
#pragma once
#include "locks.h"

// On whose behalf something is done. It travels with each request, work item and wake-up, and
// gets deeper at each hop, so a chain ends and a cycle cannot keep itself alive.
struct donor {
	s32 source;
	s32 priority;
	s32 depth;
};

struct demand {
	struct donor donor;
	s32 kind;
	s32 target;
	s32 relation;
	s32 upstream;
	// The target already serves a task at least as high, so the daemon need not hurry.
	s32 covered;
	// Set by open_dependency, so that its caller need not read the clock again.
	s64 opened_us;
	u64 work_function;
};

// A handle is a slot with its generation, so one that outlives its dependency finds nothing.
static __always_inline struct dependency_entry *dependency_of(s32 handle)
{
	struct dependency_entry *dependency;

	if (!handle)
		return NULL;
	dependency = &tables.dependency_entries[bounded(handle)];
	return dependency->generation == (u32)handle >> SLOT_BITS && dependency->refs > 0 ? dependency : NULL;
}

static __always_inline struct dependency_entry *open_dependency_of(s32 handle)
{
	struct dependency_entry *dependency = dependency_of(handle);

	return dependency && dependency->refs > 1 ? dependency : NULL;
}

// 0 if it is closed.
__noinline int open_priority(s32 handle)
{
	struct dependency_entry *dependency = open_dependency_of(handle);

	return dependency ? dependency->priority : 0;
}

// Lists it among the highest waits in progress, which the scheduler hook compares each runner with.
__noinline int list_wait(s32 handle, s32 priority, bool of_io)
{
	s32 *list = of_io ? tables.open_io : tables.open_waits, lowest = (priority + 1) << RANK_SHIFT;

	if (!of_io && tables.control.checks_are_sparse)
		tables.control.contention_above = 0;
	for (u32 index = 0; index < WAIT_SLOTS; index++) {
		s32 listed = list[index];

		if (listed == handle)
			return 0;
		lowest = keep_lowest(lowest, open_priority(listed), index);
		if (!listed)
			break;
	}
	if (lowest >> RANK_SHIFT <= priority)
		list[lowest & (WAIT_SLOTS - 1)] = handle;
	return 0;
}

__noinline int offer_wait(s32 handle)
{
	struct dependency_entry *dependency = open_dependency_of(handle);

	if (!dependency || dependency->source == FLUSH_SOURCE)
		return 0;
	return list_wait(handle, dependency->priority,
			 dependency->kind == TO_DISK && !tables.control.watch_disks);
}

// The priority of the highest wait in progress, or 0.
static __always_inline s32 top_wait_priority(void)
{
	s32 top = 0;

	for (u32 index = 0; index < WAIT_SLOTS && tables.open_waits[index]; index++) {
		s32 priority = open_priority(tables.open_waits[index]);

		top = priority > top ? priority : top;
	}
	return top;
}

// Returns the count before the step, or 0 if the count is below `least`.
__noinline int step_refs(u32 slot, s32 step, s32 least)
{
	struct dependency_entry *dependency = &tables.dependency_entries[bounded(slot)];

	for (int attempt = 0; attempt < 4; attempt++) {
		s32 refs = *(volatile s32 *)&dependency->refs;

		if (refs < least)
			break;
		if (__sync_val_compare_and_swap(&dependency->refs, refs, refs + step) == refs)
			return refs;
	}
	return 0;
}

__noinline int find_dependency(s32 source, s32 kind, s32 target, u32 first)
{
	for (u32 way = 0; way < WAYS; way++) {
		struct dependency_entry *dependency = &tables.dependency_entries[bounded(first + way)];

		if (dependency->source == source && dependency->target == target && dependency->kind == kind)
			return first + way;
	}
	return -1;
}

static __always_inline s32 standing_of(s32 source, s32 priority)
{
	return source == FLUSH_SOURCE ? ABOVE_TASKS : priority;
}

// With no room, the lowest task's gives its slot up. The daemon sees that from the new generation.
__noinline int evict_dependency(u32 first, s32 priority)
{
	struct dependency_entry *dependency;
	s32 lowest = priority << RANK_SHIFT, refs;

	count_full(&tables.control.full_dependencies);
	for (u32 way = 0; way < WAYS; way++) {
		dependency = &tables.dependency_entries[bounded(first + way)];
		if (dependency->source)
			lowest = keep_lowest(lowest, standing_of(dependency->source, dependency->priority), way);
	}
	if (lowest >> RANK_SHIFT >= priority)
		return -1;
	lowest = bounded(first + (lowest & RANK_INDEX));
	dependency = &tables.dependency_entries[lowest];
	refs = dependency->refs;
	if (refs <= 0 || __sync_val_compare_and_swap(&dependency->refs, refs, 2) != refs)
		return -1;
	dependency->uses = dependency->waited_us = dependency->longest_wait_us = dependency->longest_behind_us = 0;
	return lowest;
}

__noinline int claim_dependency(u32 first, s32 priority)
{
	for (u32 way = 0; way < WAYS; way++)
		if (__sync_val_compare_and_swap(&tables.dependency_entries[bounded(first + way)].refs, 0, 2) == 0)
			return first + way;
	return evict_dependency(first, priority);
}

// Returns a handle for close_dependency, or 0.
__noinline int open_dependency(struct demand *demand)
{
	if (!demand)
		return 0;

	s32 source = demand->donor.source, handle;
	s64 now = now_us();
	u32 first = first_slot(source + demand->target * 8191 + demand->kind * 131);
	int slot = find_dependency(source, demand->kind, demand->target, first);
	s32 before = slot < 0 ? 0 : step_refs(slot, 1, 1);
	struct dependency_entry *dependency;

	demand->opened_us = now;
	if (!before)
		slot = claim_dependency(first, standing_of(source, demand->donor.priority));
	if (slot < 0)
		return 0;
	dependency = &tables.dependency_entries[bounded(slot)];
	if (!before) {
		dependency->generation = (dependency->generation & 0xffff) + 1;
		dependency->source = source;
		dependency->kind = demand->kind;
		dependency->target = demand->target;
		dependency->relation = demand->relation;
		dependency->upstream = demand->upstream;
	}
	if (before < 2)
		dependency->opened_us = now;
	dependency->priority = demand->donor.priority;
	dependency->work_function = demand->work_function;
	dependency->touched_us = now;
	dependency->uses++;
	handle = dependency->generation << SLOT_BITS | slot;
	if (!before) {
		struct feed_event event = { DEPENDENCY_OPENED, slot, now };

		emit(&event, !demand->covered && is_urgent(demand->donor.priority, true));
	}
	if (tables.control.follow)
		offer_wait(handle);
	return handle;
}

__noinline int close_dependency(s32 handle)
{
	struct dependency_entry *dependency = dependency_of(handle);

	if (dependency) {
		dependency->touched_us = now_us();
		step_refs(handle, -1, 2);
	}
	return 0;
}

__noinline int charge_wait(s32 handle, s64 wait_us)
{
	struct dependency_entry *dependency = dependency_of(handle);

	if (dependency && wait_us > 0) {
		dependency->waited_us += wait_us;
		if (wait_us > dependency->longest_wait_us)
			dependency->longest_wait_us = wait_us;
	}
	return 0;
}

// Fills in who needs it: a real-time task itself, or whoever a kernel thread is working for.
static __always_inline bool on_behalf_of(struct entry *actor, struct demand *demand)
{
	if (counts(actor)) {
		demand->donor = (struct donor){ actor->pid, actor->priority, 0 };
		return true;
	}
	if (!actor || !actor->donor_source || actor->donor_depth >= MAX_DEPTH)
		return false;
	demand->donor = (struct donor){ actor->donor_source, actor->donor_priority, actor->donor_depth + 1 };
	demand->relation = BY_CHAIN;
	demand->upstream = actor->pid;
	return true;
}

static __always_inline void take_donor(struct entry *thread, struct donor *donor)
{
	thread->donor_source = donor->source;
	thread->donor_priority = donor->priority;
	thread->donor_depth = donor->depth;
}

static __always_inline void finish_job(struct entry *thread)
{
	if (thread->held_dependency)
		close_dependency(thread->held_dependency);
	thread->held_dependency = 0;
	thread->donor_source = 0;
	if (!thread->tgid)
		thread->ends_others_io = false;
}

// A thread works for one task at a time, the highest. Another's dependency only lingers.
__noinline int assign(int slot, struct demand *demand)
{
	struct entry *thread = thread_at(slot);
	s32 dependency;

	if (!thread || !demand)
		return 0;
	demand->kind = TO_THREAD;
	demand->target = thread->pid;
	dependency = open_dependency(demand);
	if (open_dependency_of(thread->held_dependency) && thread->donor_priority >= demand->donor.priority &&
	    (thread->donor_priority > demand->donor.priority || thread->donor_depth <= demand->donor.depth)) {
		close_dependency(dependency);
		return dependency;
	}
	finish_job(thread);
	thread->held_dependency = dependency;
	take_donor(thread, &demand->donor);
	return dependency;
}

// What is known of a request or work item from its submission until it is picked up.
struct pending {
	struct donor donor;
	s32 dependency;
	s64 queued_us;
	// Its workqueue had earlier items to finish.
	bool is_behind;
	// It serves a disk's whole list of requests.
	bool is_for_all;
};

// The highest recent request on each disk and pool, keyed by kind and target.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 1024);
	__type(key, u64);
	__type(value, struct pending);
} top_pending_by_target SEC(".maps");

static __always_inline struct pending *top_pending(s32 kind, u32 target)
{
	u64 key = (u64)kind << 32 | target;

	return bpf_map_lookup_elem(&top_pending_by_target, &key);
}

// Opens a dependency on a target that many tasks share.
static __always_inline struct pending open_pending(struct entry *actor, struct demand *demand)
{
	struct pending *top = top_pending(demand->kind, demand->target);
	struct pending pending = { demand->donor };
	u64 key = (u64)demand->kind << 32 | (u32)demand->target;

	demand->covered = top && dependency_of(top->dependency) &&
			  top->donor.priority >= demand->donor.priority;
	pending.dependency = open_dependency(demand);
	if (!top)
		bpf_map_update_elem(&top_pending_by_target, &key, &pending, BPF_ANY);
	else if (!demand->covered || !open_dependency_of(top->dependency) ||
		 top->dependency == pending.dependency)
		*top = pending;
	if (actor)
		actor->last_dependency = pending.dependency;
	return pending;
}

static __always_inline bool serves_disk(struct entry *thread)
{
	return thread->disk && (thread->flags & (INTERRUPT_SIDE | TAKES_HANDOFFS)) == INTERRUPT_SIDE;
}

// Anyone's interrupt may move on the queue in which a task's request stands. So the thread works for
// the highest task that has I/O on its disk, also where it leaves the completion to a work item.
__noinline int work_for_disk(int slot)
{
	struct entry *thread = thread_at(slot);
	struct dependency_entry *io;
	struct pending *top;
	struct entry *task;

	if (!thread)
		return 0;
	top = top_pending(TO_DISK, thread->disk);
	io = top ? open_dependency_of(top->dependency) : NULL;
	task = io ? find_task(io->source) : NULL;
	// A blocked task holds its dependency until it is woken, which may be long after its request has left the disk.
	if (io && io->refs > 1 + (task && task->held_dependency == top->dependency))
		take_donor(thread, &top->donor);
	else
		thread->donor_source = 0;
	return 0;
}

__noinline int await_reclaim(int slot)
{
	struct demand demand = { .kind = TO_RECLAIM, .relation = BY_RECLAIM };

	if (on_behalf_of(thread_at(slot), &demand))
		close_dependency(open_dependency(&demand));
	return 0;
}

// The task allocates while memory is short, so it may soon have to wait.
static __always_inline int need_reclaim(int slot)
{
	return tables.control.follow ? await_reclaim(slot) : 0;
}

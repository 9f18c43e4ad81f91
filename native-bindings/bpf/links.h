// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Links: "this task needs that disk, pool or thread". The daemon frees them after they linger.
#pragma once
#include "threads.h"

// On whose behalf something is done. It travels with each request, work item and wake-up, and
// gets deeper at each hop, so a chain ends and a cycle cannot keep itself alive.
struct baton {
	s32 source;
	s32 priority;
	s32 depth;
};

struct need {
	struct baton baton;
	s32 kind;
	s32 target;
	s32 relation;
	s32 upstream;
	// The target already serves a task at least as high, so the daemon need not hurry.
	s32 covered;
	u64 work_function;
};

// A handle is a slot with its generation, so one that outlives its link finds nothing.
static __always_inline struct link *link_of(s32 handle)
{
	struct link *link = &ledger.links[bounded(handle)];

	return handle && link->generation == (u32)handle >> SLOT_BITS && link->refs > 0 ? link : NULL;
}

static __always_inline struct link *open_link_of(s32 handle)
{
	struct link *link = link_of(handle);

	return link && link->refs > 1 ? link : NULL;
}

// Remembers the highest wait in progress, which the scheduler hook compares each runner with.
__noinline int offer_as_top(s32 handle)
{
	struct link *link = open_link_of(handle), *top;

	if (!link || link->source == FLUSH_SOURCE || (link->kind == TO_DISK && !ledger.control.watch_disks))
		return 0;
	top = open_link_of(ledger.control.top_link);
	if (!top || top->priority <= link->priority)
		ledger.control.top_link = handle;
	return 0;
}

// Returns the count before the step, or 0 if the link is below `least`.
__noinline int step_refs(u32 slot, s32 step, s32 least)
{
	struct link *link = &ledger.links[bounded(slot)];

	for (int attempt = 0; attempt < 4; attempt++) {
		s32 refs = *(volatile s32 *)&link->refs;

		if (refs < least)
			break;
		if (__sync_val_compare_and_swap(&link->refs, refs, refs + step) == refs)
			return refs;
	}
	return 0;
}

__noinline int find_link(s32 source, s32 kind, s32 target, u32 first)
{
	for (u32 way = 0; way < WAYS; way++) {
		struct link *link = &ledger.links[bounded(first + way)];

		if (link->source == source && link->target == target && link->kind == kind)
			return first + way;
	}
	return -1;
}

__noinline int claim_link(u32 first)
{
	for (u32 way = 0; way < WAYS; way++)
		if (__sync_val_compare_and_swap(&ledger.links[bounded(first + way)].refs, 0, 2) == 0)
			return first + way;
	count_loss();
	return -1;
}

// Returns a handle for close_link, or 0.
__noinline int open_link(struct need *need)
{
	if (!need)
		return 0;

	s32 source = need->baton.source, now = now_us(), handle;
	u32 first = first_slot(source + need->target * 8191 + need->kind * 131);
	int slot = find_link(source, need->kind, need->target, first);
	s32 before = slot < 0 ? 0 : step_refs(slot, 1, 1);
	struct link *link;

	if (!before)
		slot = claim_link(first);
	if (slot < 0)
		return 0;
	link = &ledger.links[bounded(slot)];
	if (!before) {
		link->generation = (link->generation & 0xffff) + 1;
		link->source = source;
		link->kind = need->kind;
		link->target = need->target;
		link->relation = need->relation;
		link->upstream = need->upstream;
	}
	if (before < 2)
		link->opened_us = now;
	link->priority = need->baton.priority;
	link->work_function = need->work_function;
	link->touched_us = now;
	link->uses++;
	handle = link->generation << SLOT_BITS | slot;
	if (!before)
		announce(LINK_OPENED, slot, !need->covered);
	if (ledger.control.follow)
		offer_as_top(handle);
	return handle;
}

__noinline int close_link(s32 handle)
{
	struct link *link = link_of(handle);

	if (link) {
		link->touched_us = now_us();
		step_refs(handle, -1, 2);
	}
	return 0;
}

__noinline int charge_wait(s32 handle, s32 wait_us)
{
	struct link *link = link_of(handle);

	if (link && wait_us > 0) {
		link->waited_us += wait_us;
		if (wait_us > link->longest_wait_us)
			link->longest_wait_us = wait_us;
	}
	return 0;
}

// Fills in who needs it: a real-time task itself, or whoever a kernel thread is working for.
static __always_inline bool on_behalf_of(struct thread *actor, struct need *need)
{
	if (counts(actor)) {
		need->baton = (struct baton){ actor->pid, actor->priority, 0 };
		return true;
	}
	if (!actor || !actor->baton_source || actor->baton_depth >= MAX_DEPTH)
		return false;
	need->baton = (struct baton){ actor->baton_source, actor->baton_priority, actor->baton_depth + 1 };
	need->relation = BY_CHAIN;
	need->upstream = actor->pid;
	return true;
}

static __always_inline void take_baton(struct thread *thread, struct baton *baton)
{
	thread->baton_source = baton->source;
	thread->baton_priority = baton->priority;
	thread->baton_depth = baton->depth;
}

static __always_inline void finish_job(struct thread *thread)
{
	if (thread->held_link)
		close_link(thread->held_link);
	thread->held_link = 0;
	thread->baton_source = 0;
}

// What is known of a request or work item from its submission until it is picked up.
struct claim {
	struct baton baton;
	s32 link;
	s32 queued_us;
};

// The highest recent claim on each disk and pool, keyed by kind and target.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 1024);
	__type(key, u64);
	__type(value, struct claim);
} top_claims SEC(".maps");

static __always_inline struct claim *top_claim(s32 kind, u32 target)
{
	u64 key = (u64)kind << 32 | target;

	return bpf_map_lookup_elem(&top_claims, &key);
}

// Opens a link to a target that many tasks share.
static __always_inline struct claim open_claim(struct thread *actor, struct need *need)
{
	struct claim *top = top_claim(need->kind, need->target);
	struct claim claim = { need->baton };
	u64 key = (u64)need->kind << 32 | (u32)need->target;

	need->covered = top && link_of(top->link) && top->baton.priority >= need->baton.priority;
	claim.link = open_link(need);
	if (!top)
		bpf_map_update_elem(&top_claims, &key, &claim, BPF_ANY);
	else if (!need->covered || !open_link_of(top->link) || top->link == claim.link)
		*top = claim;
	if (actor)
		actor->last_link = claim.link;
	return claim;
}

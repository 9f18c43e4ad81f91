// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The tables that these programs keep and the daemon maps. Repeats of a dependency
// only count up and down here, so the daemon's cost does not grow with the rate of I/O.
#pragma once
#include "kernel.h"
#include "../../generated/feed-tables.h"

enum { RANK_SHIFT = 8, RANK_INDEX = (1 << RANK_SHIFT) - 1 };

// The only global in .bss, so the daemon finds it at the start.
struct feed_tables tables;

// Two rings, so that a flood of bookkeeping never stands in front of a raise.
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, DATA_BYTES);
} urgent_events SEC(".maps"), lazy_events SEC(".maps");

// Run once, and never attached. Only PREEMPT_RT's spinlock_t has this field: it is a mutex there.
SEC("raw_tp")
int ring_lock_sleeps(void *ctx)
{
	return bpf_core_field_exists(((struct bpf_ringbuf *)0)->spinlock.lock);
}

static __always_inline s64 now_us(void)
{
	return bpf_ktime_get_ns() / 1000;
}

static __always_inline void count_loss(void)
{
	__sync_fetch_and_add(&tables.control.lost, 1);
}

static __always_inline void count_full(s32 *table)
{
	__sync_fetch_and_add(table, 1);
	count_loss();
}

// While the daemon sheds the work of low tasks, their events wait, and no higher task's event does.
static __always_inline bool is_urgent(s32 priority, bool usually)
{
	s32 shed = tables.control.wake_above;

	return shed ? priority > shed : usually;
}

// Reads the clock, unless the caller has.
static __always_inline void emit_to(void *ring, struct feed_event *event, bool wakes)
{
	event->time_us = event->time_us ?: now_us();
	if (bpf_ringbuf_output(ring, event, sizeof(*event), wakes ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP))
		count_loss();
}

static __always_inline void emit(struct feed_event *event, bool urgent)
{
	if (urgent)
		emit_to(&urgent_events, event, true);
	else
		emit_to(&lazy_events, event, !tables.control.ticking);
}

// Functions that are not static are verified once, not at each call.
__noinline int announce(s32 kind, s32 id, bool urgent)
{
	struct feed_event event = { .kind = kind, .id = id };

	emit(&event, urgent);
	return 0;
}

static __always_inline u32 hash_of(u32 key, u32 bits)
{
	return key * 0x9e3779b1u >> (32 - bits);
}

// Both tables are set-associative: a key lives in one of the WAYS slots from here on.
static __always_inline u32 first_slot(u32 key)
{
	return hash_of(key, SLOT_BITS) & ~(WAYS - 1);
}

static __always_inline u32 bounded(u32 slot)
{
	// Keeps the compiler from dropping a mask that the verifier needs to see.
	asm volatile("" : "+r"(slot));
	return slot & (SLOTS - 1);
}

// Keeps the lowest of some priorities in one number with its index, the first among equals. The verifier
// would follow each outcome of a branch through the rest of the loop, for a quarter of the daemon's start.
static __always_inline s32 keep_lowest(s32 lowest, s32 priority, u32 index)
{
	s32 excess = lowest - (priority << RANK_SHIFT | index), is_below = excess >> 31;

	asm volatile("" : "+r"(is_below));
	return lowest - (excess & ~is_below);
}

static __always_inline struct cpu_entry *cpu_at(u32 index)
{
	return &tables.cpu_entries[bounded(index) & (CPUS - 1)];
}

static __always_inline struct cpu_entry *this_cpu(void)
{
	return cpu_at(bpf_get_smp_processor_id());
}

static __always_inline struct cpu_entry *cpu_of(struct entry *thread)
{
	return cpu_at(thread->run_queue - 1);
}

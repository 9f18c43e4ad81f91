// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Tells the work that a task or a device has asked for from the kernel's own housekeeping, which
// begins with the timer wheel, RCU or a kernel thread. As in waits.h, these only take notes.
#pragma once
#include "waits.h"

enum { HOUSEKEEPING_SOFTIRQS = 1 << TIMER_SOFTIRQ | 1 << SCHED_SOFTIRQ | 1 << RCU_SOFTIRQ };

static __always_inline u32 bit_unless_housekeeping(u32 vector)
{
	return 1 << (vector & 31) & ~HOUSEKEEPING_SOFTIRQS;
}

// Interrupts are off.
static __always_inline void note_softirq(struct cpu_entry *cpu, u32 vector)
{
	u32 bit = bit_unless_housekeeping(vector);

	// The timer thread has a note of its own.
	if (!bit || vector == HRTIMER_SOFTIRQ)
		return;
	if (!cpu->device_softirqs)
		cpu->device_softirqs_us = cpu->runner ? now_us() : 0;
	cpu->device_softirqs |= bit;
}

SEC("?tp_btf/softirq_entry")
int BPF_PROG(on_softirq_entry, unsigned int vector)
{
	struct cpu_entry *cpu = this_cpu();
	u32 bit = bit_unless_housekeeping(vector);

	cpu->last_softirq = bit;
	if (cpu->device_softirqs & bit)
		__sync_fetch_and_and(&cpu->device_softirqs, ~bit);
	return 0;
}

static __always_inline struct asked_item *asked_item_at(u32 work)
{
	return &tables.asked_items[bounded(note_index(work)) & (NOTE_SLOTS - 1)];
}

static __always_inline struct pool_note *pool_note_at(s32 pool)
{
	return &tables.pool_notes[bounded(pool) & (POOL_SLOTS - 1)];
}

// For an item that is being queued. `origin` is the IRQ thread whose input the queuer passes on, or 0.
static __always_inline bool is_asked(void *ctx, struct entry *queuer, s32 origin)
{
	struct task_struct *current = bpf_get_current_task_btf();

	if (in_softirq(ctx, current))
		return this_cpu()->last_softirq;
	if (origin || !(current->flags & PF_KTHREAD) || in_interrupt(ctx, current))
		return true;
	return queuer && (queuer->flags & INTERRUPT_SIDE || queuer->runs_asked_item);
}

// Returns the pool's note, if the rest of that is to be filled in.
static __always_inline struct pool_note *note_asked_item(u32 work, s32 pool)
{
	struct pool_note *note = pool_note_at(pool);
	bool is_taken = pool >= 0 && cpu_at(pool >> 1)->runner;

	*asked_item_at(work) = (struct asked_item){ work, pool };
	if (!note->work || note->pool != pool)
		note->since_us = is_taken ? now_us() : 0;
	note->work = work;
	note->pool = pool;
	note->work_function = note->queue_start = note->origin = 0;
	return is_taken ? note : NULL;
}

// A cancelled item has no event. Its note could mislead only now that a worker is to be woken again.
__noinline int note_housekeeping(u32 work, s32 pool, u64 address)
{
	struct pool_note *note = pool_note_at(pool);
	struct list_head *first;

	if (asked_item_at(work)->work == work)
		asked_item_at(work)->work = 0;
	if (!note->work || note->pool != pool)
		return 0;
	first = BPF_CORE_READ((struct worker_pool *)address, worklist.next);
	if (BPF_CORE_READ(first, next) == first)
		note->work = 0;
	return 0;
}

// Returns whether the item was asked for.
static __always_inline bool start_asked_item(u32 work)
{
	struct asked_item *item = asked_item_at(work);
	struct pool_note *note = pool_note_at(item->pool);

	if (item->work != work)
		return false;
	item->work = 0;
	if (note->work == work)
		note->work = 0;
	return true;
}

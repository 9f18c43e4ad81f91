// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What any task waits for, ordinary ones too. These only take notes, and never wake the daemon:
// it reads them once it has found a starved thread.
#pragma once
#include "threads.h"

static __always_inline u32 note_index(u32 key)
{
	return hash_of(key, NOTE_BITS);
}

static __always_inline struct sleeper_note *sleeper_at(s32 pid, u32 way)
{
	return &tables.sleeper_notes[bounded((note_index(pid) & ~(SLEEPER_WAYS - 1)) + way) & (NOTE_SLOTS - 1)];
}

static __always_inline bool is_uninterruptible(u32 kernel_state)
{
	return (kernel_state & (TASK_UNINTERRUPTIBLE | TASK_NOLOAD)) == TASK_UNINTERRUPTIBLE;
}

__noinline int forget_sleeper(s32 pid)
{
	for (u32 way = 0; way < SLEEPER_WAYS; way++)
		if (sleeper_at(pid, way)->pid == pid)
			sleeper_at(pid, way)->pid = 0;
	return 0;
}

// With no room, those that have slept longer stay.
__noinline int note_sleeper(s32 pid)
{
	for (u32 way = 0; way < SLEEPER_WAYS; way++) {
		struct sleeper_note *sleeper = sleeper_at(pid, way);

		if (sleeper->pid == pid || !__sync_val_compare_and_swap(&sleeper->pid, 0, pid)) {
			sleeper->since_us = now_us();
			break;
		}
	}
	return 0;
}

__noinline int note_request(s32 queuer, s32 pool, u64 function)
{
	tables.request_notes[bounded(note_index(queuer + (pool << 22))) & (NOTE_SLOTS - 1)] =
		(struct request_note){ queuer, pool, function, now_us() };
	return 0;
}

static __always_inline void note_alarm(s32 pid, struct hrtimer *timer)
{
	tables.alarm_notes[bounded(note_index(address_of(timer))) & (NOTE_SLOTS - 1)] =
		(struct alarm_note){ pid, bpf_get_smp_processor_id(), timer->node.expires };
}

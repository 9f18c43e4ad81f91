// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The tables that these programs keep and the daemon maps. Repeats of a dependency
// only count up and down here, so the daemon's cost does not grow with the rate of I/O.
// src/tables/feed-layout.ts gives the meaning of each field, and a test keeps the two in step.
#pragma once
#include "kernel.h"

enum { SLOT_BITS = 13, SLOTS = 1 << SLOT_BITS, WAYS = 8, CPU_SLOTS = 64 };
enum { MAX_DEPTH = 10, WATCH_LIFETIME_US = 10000000, WATCH_MISSES = 8, CACHE_STEP_PAGES = 256 };
enum { LONG_RUN_US = 3000, FLUSH_SOURCE = -1, DEADLINE_PRIORITY = 100 };
enum { LOWERED_SLOTS = 32, LOWERED_REPORT_US = 400 };
enum { ITEM_SLOTS = 16, WAIT_SLOTS = 8, VAIN_REPORTS_MOST = 8, HOG_US = 1000, SLOW_IO_US = 3000 };
enum { NOTE_BITS = 8, NOTE_SLOTS = 1 << NOTE_BITS, SLEEPER_WAYS = 4, DISK_QUEUER = -1 };

enum run_state { IDLE, RUNNING, RUNNABLE, WAITING, BLOCKED, LOCKED };
enum activity { BETWEEN_ITEMS, EXECUTING, FLUSHING };
enum thread_flag {
	IGNORED = 1, TAKES_HANDOFFS = 2, LEARNABLE = 4, INTERRUPT_SIDE = 8, REPORT_ACTIVITY = 16, KNOWN = 32,
	SHARES_LINE = 64, RUNS_SOFTIRQS = 128,
};
enum progress { DONE, QUEUED, STARTED };
// In a setting: see src/kernel/setting.ts.
enum { RESET_ON_FORK = 0x8000 };
enum foreign { SUSPECTED = 1, KEPT, SET_TO = 0x10000 };
enum target_kind { TO_DISK = 1, TO_POOL, TO_THREAD, TO_RECLAIM, TO_UNKNOWN };
enum dependency_relation {
	BY_IO, BY_WORK, BY_DIRTY, BY_MEMORY, BY_RECLAIM, BY_HANDOFF, BY_CHAIN, BY_LEARNED, BY_BLOCKED,
	BY_INPUT,
};
enum event_kind {
	DEPENDENCY_OPENED = 1, TASK_CHANGED, THREAD_CHANGED, INODE_DIRTIED, INODE_CLEANED,
	CACHE_CHANGED, DISK_COMPLETER, CONTENTION, HOG, INPUT_WAITS,
};

struct item {
	u32 work;
	s32 progress;
	s32 pool;
	s32 origin;
	u64 function;
	s32 queued_us;
};

struct sleeper {
	s32 pid;
	s32 since_us;
};

struct request_note {
	s32 queuer;
	s32 pool;
	u64 function;
	s32 queued_us;
};

struct alarm_note {
	s32 pid;
	s32 cpu;
	u64 expires_ns;
};

struct control {
	s32 own_tgid;
	s32 follow;
	s32 ticking;
	s32 contention_above;
	s32 looks_are_sparse;
	s32 lost;
	s32 kswapd_awake;
	s32 watch_disks;
	s32 top_priority;
	s32 reports_waits;
	s32 lowered_count;
	s32 wake_above;
	s32 last_task[CPU_SLOTS];
	s32 lowered[LOWERED_SLOTS];
	s32 top_listener;
	s32 input_reported;
	s32 own_calls;
	s32 skipped;
	s32 last_input[CPU_SLOTS];
	s32 timer_thread[CPU_SLOTS];
	struct item items[ITEM_SLOTS];
	s32 timers_due_us[CPU_SLOTS];
	struct sleeper sleepers[NOTE_SLOTS];
	struct request_note requests[NOTE_SLOTS];
	struct alarm_note alarms[NOTE_SLOTS];
	s32 earlier_task[CPU_SLOTS];
	s32 open_waits[WAIT_SLOTS];
	s32 open_io[WAIT_SLOTS];
	s32 full_threads;
	s32 full_dependencies;
	s32 full_inodes;
	s32 full_tasks;
	s32 scans_done;
	s32 resume_below_cpu;
	// The threads start on a cache line.
	s32 padding[10];
};

struct thread {
	s32 pid;
	s32 tgid;
	s32 priority;
	s32 flags;
	s32 state;
	s32 since_us;
	s32 awake_us;
	s32 ran_us;
	s32 waited_us;
	s32 last_wait_us;
	s32 held_dependency;
	s32 last_dependency;
	s32 donor_source;
	s32 donor_priority;
	s32 donor_depth;
	union { s32 activity, faults; };
	union {
		struct { s32 woken_by, watch_tid, watch_us, watch_misses; };
		struct { s32 holds_no_device, open_files, files_read_us, vain_reports; };
	};
	s32 setting;
	s32 foreign;
	union { s32 dirty_inodes, hrtimers_due; };
	union { s32 cache_pages, report_at_us; };
	union { u64 work; s32 ordinary_wakes; };
	s32 disk;
	s32 kernel_flags;
	char name[16];
};

struct dependency {
	s32 refs;
	s32 generation;
	s32 source;
	s32 kind;
	s32 target;
	s32 relation;
	s32 priority;
	s32 opened_us;
	s32 touched_us;
	s32 uses;
	s32 waited_us;
	s32 longest_wait_us;
	u64 work_function;
	s32 upstream;
	s32 spare;
};

struct event {
	s32 kind;
	s32 id;
	s32 time_us;
	u32 device;
	u64 inode;
};

// The only global in .bss, so the daemon finds it at the start.
struct {
	struct control control;
	struct thread threads[SLOTS];
	struct dependency dependencies[SLOTS];
} tables;

// Two rings, so that a flood of bookkeeping never stands in front of a raise.
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 128 * 1024);
} urgent_events SEC(".maps"), lazy_events SEC(".maps");

// Run once, and never attached. Only PREEMPT_RT's spinlock_t has this field: it is a mutex there.
SEC("raw_tp")
int ring_lock_sleeps(void *ctx)
{
	return bpf_core_field_exists(((struct bpf_ringbuf *)0)->spinlock.lock);
}

static __always_inline s32 now_us(void)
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
static __always_inline void emit(struct event *event, bool urgent)
{
	long error;

	event->time_us = event->time_us ?: now_us();
	if (urgent)
		error = bpf_ringbuf_output(&urgent_events, event, sizeof(*event), BPF_RB_FORCE_WAKEUP);
	else
		error = bpf_ringbuf_output(&lazy_events, event, sizeof(*event),
					   tables.control.ticking ? BPF_RB_NO_WAKEUP : BPF_RB_FORCE_WAKEUP);
	if (error)
		count_loss();
}

// Functions that are not static are verified once, not at each call.
__noinline int announce(s32 kind, s32 id, bool urgent)
{
	struct event event = { .kind = kind, .id = id };

	emit(&event, urgent);
	return 0;
}

// Both tables are set-associative: a key lives in one of the WAYS slots from here on.
static __always_inline u32 first_slot(u32 key)
{
	return (key * 0x9e3779b1u >> (32 - SLOT_BITS)) & ~(WAYS - 1);
}

static __always_inline u32 bounded(u32 slot)
{
	// Keeps the compiler from dropping a mask that the verifier needs to see.
	asm volatile("" : "+r"(slot));
	return slot & (SLOTS - 1);
}

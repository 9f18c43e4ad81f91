// SPDX-License-Identifier: MIT OR GPL-2.0-only
// loop serves everyone's requests in one work item, for as long as its list has any. A worker that
// takes a task's request from there works for that task only until the task is woken.
#pragma once
#include "dependencies.h"

enum { LOOP_MAJOR = 7, MINOR_BITS = 20 };

struct disk_worker {
	s32 task;
	s32 pid;
	u64 work;
} disk_workers[NOTE_SLOTS] SEC(".data");

static __always_inline struct disk_worker *disk_worker_of(s32 task)
{
	return &disk_workers[bounded(task) % NOTE_SLOTS];
}

static __always_inline bool is_loop_queue(struct workqueue_struct *wq)
{
	return wq->name[0] == 'l' && wq->name[1] == 'o' && wq->name[2] == 'o' && wq->name[3] == 'p';
}

// For a worker that has just taken a donor.
static __always_inline void note_disk_worker(struct entry *worker)
{
	*disk_worker_of(worker->donor_source) = (struct disk_worker){ worker->donor_source, worker->pid, worker->work };
}

static __always_inline bool is_disk_worker(struct entry *thread)
{
	struct disk_worker *note = disk_worker_of(thread->donor_source);

	return note->task == thread->donor_source && note->pid == thread->pid && note->work == thread->work;
}

// The worker may run on another CPU, so it closes its dependency itself, with the item.
__noinline int dismiss_disk_worker(s32 task)
{
	struct disk_worker *note = disk_worker_of(task);
	struct entry *worker = note->task == task ? find_thread(note->pid) : NULL;

	if (!worker)
		return 0;
	if (worker->donor_source == task && worker->work == note->work)
		worker->donor_source = 0;
	note->task = 0;
	return 0;
}

// The highest open dependency on a loop device, until it is reported.
s32 loop_io SEC(".data");

static __always_inline void note_loop_io(struct demand *demand, s32 handle)
{
	if ((u32)demand->target >> MINOR_BITS == LOOP_MAJOR && tables.control.follow &&
	    demand->donor.priority >= open_priority(loop_io))
		loop_io = handle;
}

// For the tick. The worker may be taking turns with ordinary processes, which causes no other report.
__noinline int check_loop_io(void)
{
	s32 handle = loop_io;
	struct dependency_entry *io = open_dependency_of(handle);

	if (io && now_us() - io->touched_us < SLOW_IO_US)
		return 0;
	loop_io = 0;
	if (!io || !is_urgent(io->priority, true))
		return 0;
	list_wait(handle, io->priority, false);
	return announce(CONTENTION, 0, true);
}

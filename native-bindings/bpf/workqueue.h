// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Work items. An item goes to a pool: which worker runs it is known only once it has started.
#pragma once
#include "asked.h"
#include "delays.h"
#include "input.h"
#include "other-work.h"
#include "writeback.h"

// A cancelled item has no event. Its entry ages out of this map, and the daemon ends its dependency.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 4096);
	__type(key, u64);
	__type(value, struct pending);
} queued_work SEC(".maps");

// The same number follows from a worker's name: see poolOf in src/core/os/thread-kind.ts.
static __always_inline s32 pool_key(struct worker_pool *pool)
{
	return pool->cpu < 0 ? -1 - pool->id : pool->cpu * 2 + (pool->attrs->nice < 0);
}

static __always_inline bool is_writeback_queue(struct workqueue_struct *wq)
{
	char name[12] = {};

	if (wq->name[0] != 'w')
		return false;
	bpf_core_read_str(name, sizeof(name), &wq->name);
	return !bpf_strncmp(name, sizeof(name), "writeback");
}

// Decryption and the like belong to the completed request. kblockd moves on the queue, in which a task's request may stand.
static __always_inline bool follows_others_io(struct entry *queuer, struct workqueue_struct *wq)
{
	return queuer && !queuer->tgid && queuer->ends_others_io &&
	       !(wq->name[0] == 'k' && wq->name[1] == 'b' && wq->name[2] == 'l');
}

static __always_inline bool flushes_dirty_inodes(u64 work)
{
	struct bdi_writeback *wb = (void *)(work - bpf_core_field_offset(struct bdi_writeback, dwork));

	return has_dirty_inodes((u64)BPF_CORE_READ(wb, bdi));
}

static __always_inline s32 queuer_of(struct entry *thread)
{
	return thread && thread->flags & INTERRUPT_SIDE && thread->disk ? DISK_QUEUER : bpf_get_current_pid_tgid();
}

SEC("tp_btf/workqueue_queue_work")
int BPF_PROG(on_queue_work, int cpu, struct pool_workqueue *pwq, struct work_struct *work)
{
	struct demand demand = { .kind = TO_POOL, .relation = BY_WORK };
	u64 key = address_of(work);
	struct workqueue_struct *wq = pwq->wq;
	struct worker_pool *pool = read_now(pwq->pool);
	struct pending *earlier, pending;
	struct pool_note *note = NULL;
	struct entry *queuer;
	bool is_writeback;
	s32 origin;

	if (wq->flags & WQ_BH)
		return 0;
	queuer = actor(ctx);
	demand.target = pool_key(pool);
	// Read directly, it is a pointer to newer verifiers, which no function may be passed as a number.
	demand.work_function = (u64)BPF_CORE_READ(work, func);
	origin = demand.upstream = input_origin(slot_of(queuer));
	if (origin || in_interrupt(ctx, bpf_get_current_task_btf())) {
		note_input_item(key, demand.work_function, demand.target, origin);
		check_input_of_current();
	} else {
		forget_item(key);
		note_last_request(TO_POOL, demand.target);
		note_request(queuer_of(queuer), demand.target, demand.work_function);
	}
	if (is_asked(ctx, queuer, origin))
		note = note_asked_item(key, demand.target);
	else
		note_housekeeping(key, demand.target, address_of(pool));
	if (note) {
		note->work_function = demand.work_function;
		note->origin = origin;
		bpf_core_read(&note->queue_start, 3 * sizeof(u64), &wq->name);
	}
	earlier = bpf_map_lookup_elem(&queued_work, &key);
	is_writeback = is_writeback_queue(wq);
	if (is_writeback && flushes_dirty_inodes(key)) {
		demand.donor.source = FLUSH_SOURCE;
		demand.relation = BY_DIRTY;
	} else if (is_writeback && queuer && is_disk_worker(queuer)) {
		// It has dirtied those pages for anyone, and no request waits until they are written.
		return 0;
	} else if ((follows_others_io(queuer, wq) || !on_behalf_of(queuer, &demand)) &&
		   !use_watch(watch_on_work(key), &demand)) {
		// mod_delayed_work takes a pending item off its pool and queues it again.
		if (!earlier || !open_dependency_of(earlier->dependency))
			return 0;
		demand.donor = earlier->donor;
	}
	pending = open_pending(queuer, &demand);
	pending.queued_us = demand.opened_us;
	pending.is_behind = pwq->nr_active > 0;
	pending.is_for_all = is_loop_queue(wq);

	if (earlier && open_dependency_of(earlier->dependency) &&
	    earlier->donor.priority > pending.donor.priority) {
		close_dependency(pending.dependency);
	} else if (earlier) {
		close_dependency(earlier->dependency);
		*earlier = pending;
	} else if (bpf_map_update_elem(&queued_work, &key, &pending, BPF_ANY)) {
		close_dependency(pending.dependency);
	}
	return 0;
}

// An item of a BH workqueue runs in a softirq, which can come in the middle of a worker's own item.
static __always_inline struct entry *current_worker(void *ctx)
{
	struct task_struct *current = bpf_get_current_task_btf();

	return current->flags & PF_WQ_WORKER && !in_softirq(ctx, current) ? find_thread(current->pid) : NULL;
}

SEC("tp_btf/workqueue_execute_start")
int BPF_PROG(on_execute_start, struct work_struct *work)
{
	struct entry *worker = current_worker(ctx);
	u64 key = address_of(work);
	struct pending *pending;
	s64 queued_us = 0;

	if (!worker)
		return 0;
	finish_job(worker);
	set_activity(worker, EXECUTING);
	worker->runs_asked_item = start_asked_item(key);
	// It belongs to the input before it.
	if (worker->report_at_us && is_barrier(key))
		return 0;
	worker->work = key;
	if (advance_item(key, QUEUED, STARTED)) {
		worker->input_kinds = item_at(item_index(key))->kinds;
		queued_us = item_at(item_index(key))->queued_us;
	} else {
		report_if_metered(worker);
	}
	pending = bpf_map_lookup_elem(&queued_work, &key);
	if (pending && dependency_of(pending->dependency)) {
		worker->held_dependency = pending->dependency;
		take_donor(worker, &pending->donor);
		charge_queueing(pending);
		queued_us = pending->queued_us;
		if (pending->is_for_all)
			note_disk_worker(worker);
	}
	note_due(slot_of(worker), queued_us, key);
	if (worker->donor_source > 0)
		job_started(slot_of(worker), now_us());
	if (pending)
		bpf_map_delete_elem(&queued_work, &key);
	if ((worker->is_capped && item_worth_of(worker) > (worker->setting & 0xff)) ||
	    (outranks_item(worker) && holds_up_task(worker, bpf_get_current_task_btf())))
		report_item(worker);
	return 0;
}

SEC("tp_btf/workqueue_execute_end")
int BPF_PROG(on_execute_end)
{
	struct entry *worker = current_worker(ctx);

	if (worker) {
		if (advance_item(worker->work, STARTED, DONE))
			note_delivery(slot_of(worker), now_us());
		note_if_own_work(worker);
		finish_job(worker);
		set_activity(worker, BETWEEN_ITEMS);
	}
	return 0;
}

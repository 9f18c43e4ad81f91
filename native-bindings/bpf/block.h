// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Block I/O, followed bio by bio, so that merged, split and failed requests all end.
#pragma once
#include "delays.h"
#include "disk-workers.h"

enum { MAX_BIOS_PER_REQUEST = 2048 };

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 8192);
	__type(key, u64);
	__type(value, struct pending);
} bios SEC(".maps");

// The pairs of a thread and a disk that the daemon has been told of.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 256);
	__type(key, u64);
	__type(value, u32);
} completers SEC(".maps");

// Closes the bio's dependency. The thread that completes it goes on for the same task.
__noinline int end_bio(u64 bio, int completer_slot)
{
	struct pending *pending = bpf_map_lookup_elem(&bios, &bio);
	struct entry *completer = thread_at(completer_slot);

	if (!pending)
		return 0;
	if (completer && !completer->tgid)
		completer->ends_others_io = false;
	if (completer && completer->flags & INTERRUPT_SIDE) {
		charge_wait(pending->dependency, completer->last_wait_us);
		completer->last_wait_us = 0;
		take_donor(completer, &pending->donor);
	} else if (completer && !completer->tgid &&
		   (!completer->donor_source || completer->donor_priority < pending->donor.priority)) {
		take_donor(completer, &pending->donor);
		if (completer->activity == EXECUTING)
			note_disk_worker(completer);
	}
	close_dependency(pending->dependency);
	bpf_map_delete_elem(&bios, &bio);
	return 0;
}

static __always_inline int begin_bio(void *ctx, struct bio *bio)
{
	struct demand demand = { .kind = TO_DISK, .relation = BY_IO };
	struct gendisk *disk = read_now(bio->bi_bdev->bd_disk);
	struct entry *submitter;
	struct pending pending;
	u64 key = (u64)bio;

	// zram does its work in the submitter, a page at a time.
	if (disk->disk_name[0] == 'z' && disk->disk_name[1] == 'r')
		return 0;
	demand.target = disk->part0->bd_dev;
	note_last_request(TO_DISK, demand.target);
	submitter = actor(ctx);
	if (!submitter)
		return 0;
	if ((submitter->flags & (INTERRUPT_SIDE | TAKES_HANDOFFS)) == TAKES_HANDOFFS)
		submitter->disk = demand.target;
	if (submitter->tgid)
		note_disk(submitter, demand.target);
	if (!on_behalf_of(submitter, &demand))
		return 0;
	pending = open_pending(submitter, &demand);
	note_loop_io(&demand, pending.dependency);
	if (!bpf_map_update_elem(&bios, &key, &pending, BPF_NOEXIST))
		return 0;
	// The same bio, passed on to a lower device.
	end_bio(address_of(bio), -1);
	if (bpf_map_update_elem(&bios, &key, &pending, BPF_NOEXIST))
		close_dependency(pending.dependency);
	return 0;
}

SEC("?tp_btf/block_bio_queue")
int BPF_PROG(on_bio_queue, struct bio *bio)
{
	return begin_bio(ctx, bio);
}

SEC("?tp_btf/block_split")
int BPF_PROG(on_bio_split, struct bio *bio)
{
	return begin_bio(ctx, bio);
}

// For dm and md, and for bios that fail before they become requests.
SEC("?tp_btf/block_bio_complete")
int BPF_PROG(on_bio_complete, struct request_queue *queue, struct bio *bio)
{
	return end_bio(address_of(bio), -1);
}

struct bio_walk {
	struct bio *bio;
	int completer_slot;
};

static long end_next_bio(u32 index, struct bio_walk *walk)
{
	struct bio *bio = walk->bio;

	if (!bio)
		return 1;
	end_bio((u64)bio, walk->completer_slot);
	walk->bio = BPF_CORE_READ(bio, bi_next);
	return 0;
}

SEC("?tp_btf/block_rq_complete")
int BPF_PROG(on_request_complete, struct request *request)
{
	u32 device = request->q->disk->part0->bd_dev;
	struct pending *top = top_pending(TO_DISK, device);
	struct entry *completer = actor(ctx);
	struct bio_walk walk = { .completer_slot = slot_of(completer) };

	if (completer && completer->flags & INTERRUPT_SIDE) {
		if (completer->disk != device) {
			struct feed_event event = { DISK_COMPLETER, completer->pid, .device = device };
			u64 pair = (u64)completer->pid << 32 | device;

			if (!bpf_map_update_elem(&completers, &pair, &device, BPF_NOEXIST))
				emit(&event, false);
			completer->disk = device;
		}
		work_for_disk(walk.completer_slot);
	}
	if (completer && !completer->tgid)
		completer->ends_others_io = true;
	if (top) {
		walk.bio = BPF_CORE_READ(request, bio);
		bpf_loop(MAX_BIOS_PER_REQUEST, end_next_bio, &walk, 0);
	}
	return 0;
}

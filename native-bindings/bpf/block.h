// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Block I/O, followed bio by bio, so that merged, split and failed requests all end.
#pragma once
#include "links.h"

enum { MAX_BIOS_PER_REQUEST = 2048 };

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 8192);
	__type(key, u64);
	__type(value, struct claim);
} bios SEC(".maps");

// Closes the bio's link. The thread that completes it goes on for the same task.
__noinline int end_bio(u64 bio, int completer_slot)
{
	struct claim *claim = bpf_map_lookup_elem(&bios, &bio);
	struct thread *completer = thread_at(completer_slot);

	if (!claim)
		return 0;
	if (completer && completer->flags & INTERRUPT_SIDE) {
		charge_wait(claim->link, completer->last_wait_us);
		completer->last_wait_us = 0;
		take_baton(completer, &claim->baton);
	}
	close_link(claim->link);
	bpf_map_delete_elem(&bios, &bio);
	return 0;
}

static __always_inline int begin_bio(void *ctx, struct bio *bio)
{
	struct need need = { .kind = TO_DISK, .relation = BY_IO };
	struct thread *submitter = actor(ctx);
	struct claim claim;
	u64 key = (u64)bio;

	if (!on_behalf_of(submitter, &need))
		return 0;
	need.target = bio->bi_bdev->bd_disk->part0->bd_dev;
	claim = open_claim(submitter, &need);
	if (!bpf_map_update_elem(&bios, &key, &claim, BPF_NOEXIST))
		return 0;
	// The same bio, passed on to a lower device.
	end_bio(address_of(bio), -1);
	if (bpf_map_update_elem(&bios, &key, &claim, BPF_NOEXIST))
		close_link(claim.link);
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
	struct claim *top = top_claim(TO_DISK, device);
	struct thread *completer = actor(ctx);
	struct bio_walk walk = { .completer_slot = -1 };

	if (completer && completer->flags & INTERRUPT_SIDE) {
		walk.completer_slot = find_slot(completer->pid);
		if (completer->disk != device) {
			struct event event = { DISK_COMPLETER, completer->pid, .device = device };

			// Once only: a thread that serves several disks would report without end.
			if (!completer->disk)
				emit(&event, false);
			completer->disk = device;
		}
		// Anyone's completion may restart the queue in which a task's request stands.
		if (top && open_link_of(top->link))
			take_baton(completer, &top->baton);
		else
			completer->baton_source = 0;
	}
	if (top) {
		walk.bio = BPF_CORE_READ(request, bio);
		bpf_loop(MAX_BIOS_PER_REQUEST, end_next_bio, &walk, 0);
	}
	return 0;
}

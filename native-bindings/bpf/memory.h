// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Page cache that real-time tasks bring in, and their need for reclaim.
#pragma once
#include "writeback.h"

// A page has no owner, so each file's pages go to the real-time task that brought in the first.
struct cached_file {
	s32 tid;
	s32 pages;
};

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 16384);
	__type(key, u64);
	__type(value, struct cached_file);
} cached_files SEC(".maps");

static __always_inline void count_pages(struct cached_file *file, struct entry *owner, s32 pages)
{
	s32 before;

	file->pages += pages;
	if (!owner)
		return;
	before = __sync_fetch_and_add(&owner->cache_pages, pages);
	// With `follow` on, the ratio decides nothing that is worth a wake-up.
	if ((u32)before / CACHE_STEP_PAGES != (u32)(before + pages) / CACHE_STEP_PAGES &&
	    !tables.control.follow)
		announce(CACHE_CHANGED, owner->pid, false);
}

SEC("?tp_btf/mm_filemap_add_to_page_cache")
int BPF_PROG(on_cache_add, struct folio *folio)
{
	struct entry *task = current_task(), *owner;
	struct cached_file *file;
	u64 key;

	if (!task)
		return 0;
	if (tables.control.kswapd_awake)
		need_reclaim(slot_of(task));
	key = (u64)BPF_CORE_READ(folio, mapping);
	file = bpf_map_lookup_elem(&cached_files, &key);
	owner = file ? find_thread(file->tid) : NULL;
	if (!counts(owner)) {
		struct cached_file fresh = { task->pid };

		bpf_map_update_elem(&cached_files, &key, &fresh, BPF_ANY);
		file = bpf_map_lookup_elem(&cached_files, &key);
		owner = task;
	}
	if (file)
		count_pages(file, owner, folio_pages(folio));
	return 0;
}

SEC("?tp_btf/mm_filemap_delete_from_page_cache")
int BPF_PROG(on_cache_delete, struct folio *folio)
{
	struct address_space *mapping = read_now(folio->mapping);
	struct inode *inode = read_now(mapping->host);
	u64 key = (u64)mapping;
	struct cached_file *file = bpf_map_lookup_elem(&cached_files, &key);

	if (file) {
		s32 pages = folio_pages(folio);

		count_pages(file, find_task(file->tid), pages < file->pages ? -pages : -file->pages);
		if (file->pages <= 0)
			bpf_map_delete_elem(&cached_files, &key);
	}
	// Eviction and truncation drop dirty pages without any event of their own.
	if (!inode->i_size || !inode->i_count.counter)
		release_inode(inode);
	return 0;
}

SEC("?tp_btf/mm_vmscan_wakeup_kswapd")
int BPF_PROG(on_wake_kswapd)
{
	return need_reclaim(slot_of(current_task()));
}

SEC("?tp_btf/mm_vmscan_direct_reclaim_begin")
int BPF_PROG(on_direct_reclaim)
{
	return need_reclaim(slot_of(current_task()));
}

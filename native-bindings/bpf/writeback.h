// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Dirty inodes, and the flushers that write them back.
#pragma once
#include "sched.h"

enum { DIRTIERS_PER_INODE = 8 };

struct dirty_inode {
	u64 bdi;
	s32 tids[DIRTIERS_PER_INODE];
};

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 32768);
	__type(key, u64);
	__type(value, struct dirty_inode);
} dirty_inodes SEC(".maps");

// How many of those each backing device has.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 512);
	__type(key, u64);
	__type(value, s32);
} dirty_devices SEC(".maps");

static __always_inline bool has_dirty_inodes(u64 bdi)
{
	s32 *count = bpf_map_lookup_elem(&dirty_devices, &bdi);

	return count && *count > 0;
}

static __always_inline void count_dirty_inode(u64 bdi, s32 step)
{
	s32 *count = bpf_map_lookup_elem(&dirty_devices, &bdi);

	if (count)
		__sync_fetch_and_add(count, step);
	else if (step > 0)
		bpf_map_update_elem(&dirty_devices, &bdi, &step, BPF_NOEXIST);
}

static __always_inline bool add_dirtier(struct dirty_inode *record, s32 tid)
{
	for (int i = 0; i < DIRTIERS_PER_INODE; i++)
		if (record->tids[i] == tid)
			return false;
	for (int i = 0; i < DIRTIERS_PER_INODE; i++) {
		if (find_slot(record->tids[i]) < 0) {
			record->tids[i] = tid;
			return true;
		}
	}
	return false;
}

// Only regular files: a file system's own metadata would count as one more inode.
SEC("?tp_btf/writeback_dirty_folio")
int BPF_PROG(on_dirty, struct folio *folio, struct address_space *mapping)
{
	struct entry *task = current_task();
	struct dirty_inode *record;
	struct inode *inode;
	u64 key;

	if (!task || !mapping)
		return 0;
	inode = mapping->host;
	key = (u64)inode;
	if ((inode->i_mode & S_IFMT) != S_IFREG)
		return 0;
	record = bpf_map_lookup_elem(&dirty_inodes, &key);
	if (!record) {
		struct dirty_inode fresh = { (u64)BPF_CORE_READ(inode, i_sb, s_bdi) };

		if (!bpf_map_update_elem(&dirty_inodes, &key, &fresh, BPF_NOEXIST))
			count_dirty_inode(fresh.bdi, 1);
		record = bpf_map_lookup_elem(&dirty_inodes, &key);
	}
	if (!record) {
		count_full(&tables.control.full_inodes);
		return 0;
	}
	if (add_dirtier(record, task->pid)) {
		struct feed_event event = { INODE_DIRTIED, task->pid, 0, inode->i_ino, inode->i_sb->s_dev };

		__sync_fetch_and_add(&task->dirty_inodes, 1);
		emit(&event, is_urgent(task->priority, false));
	}
	return 0;
}

__noinline int release_dirtier(s32 tid, u32 device, u64 inode)
{
	struct feed_event event = { INODE_CLEANED, tid, 0, inode, device };
	struct entry *task = find_task(tid);

	if (task && task->dirty_inodes > 0) {
		__sync_fetch_and_add(&task->dirty_inodes, -1);
		emit(&event, false);
	}
	return 0;
}

static __always_inline void release_inode(struct inode *inode)
{
	u64 key = (u64)inode;
	struct dirty_inode *found = bpf_map_lookup_elem(&dirty_inodes, &key), record;
	u32 device;

	if (!found)
		return;
	record = *found;
	if (bpf_map_delete_elem(&dirty_inodes, &key))
		return;
	count_dirty_inode(record.bdi, -1);
	device = BPF_CORE_READ(inode, i_sb, s_dev);
	for (int i = 0; i < DIRTIERS_PER_INODE; i++)
		if (record.tids[i])
			release_dirtier(record.tids[i], device, inode->i_ino);
}

// No event says that an inode is clean, and the bits of i_state move between versions.
static __always_inline int release_if_clean(struct inode *inode)
{
	if (!(inode->i_mapping->i_pages.xa_flags & PAGE_CACHE_MARKS))
		release_inode(inode);
	return 0;
}

SEC("?tp_btf/sb_clear_inode_writeback")
int BPF_PROG(on_written_back, struct inode *inode)
{
	return release_if_clean(inode);
}

SEC("?tp_btf/writeback_single_inode")
int BPF_PROG(on_inode_visited, struct inode *inode)
{
	return release_if_clean(inode);
}

static __always_inline void set_activity(struct entry *worker, s32 activity)
{
	bool flush_changed = (worker->activity == FLUSHING) != (activity == FLUSHING);

	worker->activity = activity;
	if (flush_changed && tables.control.follow && worker->flags & REPORT_ACTIVITY)
		announce(THREAD_CHANGED, worker->pid, true);
}

// Once per pass, so a flusher that began for others is noticed when a task's inode joins in.
SEC("?tp_btf/writeback_start")
int BPF_PROG(on_flush_pass, struct bdi_writeback *wb)
{
	struct demand demand = { .donor = { FLUSH_SOURCE }, .relation = BY_DIRTY };
	int slot = find_slot(bpf_get_current_pid_tgid());
	struct entry *worker = thread_at(slot);

	if (!worker || worker->tgid || worker->donor_source > 0)
		return 0;
	set_activity(worker, FLUSHING);
	if (!worker->donor_source && has_dirty_inodes((u64)BPF_CORE_READ(wb, bdi)))
		assign(slot, &demand);
	return 0;
}

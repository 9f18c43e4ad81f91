// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Whether a task's process holds anything open that a device's interrupt could bring input to.
#pragma once
#include "threads.h"

// This runs inside the scheduler, so a process with more files is taken to hold a device.
enum { FILES_READ = 32 };

__noinline int is_device(u64 descriptors, u32 fd)
{
	struct file *file = NULL;
	struct socket *socket;
	struct inode *inode;
	char first = 0;
	u32 number;

	bpf_probe_read_kernel(&file, sizeof(file), (void *)descriptors + fd * sizeof(file));
	inode = BPF_CORE_READ(file, f_inode);
	switch (BPF_CORE_READ(inode, i_mode) & S_IFMT) {
	case S_IFCHR:
		number = BPF_CORE_READ(inode, i_rdev);
		return number >> 20 != MEM_MAJOR && number >> 20 != PTS_MAJOR && number != PTMX_DEVICE;
	case S_IFSOCK:
		socket = BPF_CORE_READ(file, private_data);
		number = BPF_CORE_READ(socket, sk, __sk_common.skc_family);
		return number != AF_UNIX && number != AF_NETLINK;
	case 0:
		// A GPIO line or an IIO event. The core kernel's own, such as [eventfd], are in brackets.
		bpf_probe_read_kernel(&first, 1, BPF_CORE_READ(file, f_path.dentry, d_name.name));
		return first != '[';
	}
	return false;
}

__noinline int read_holdings(int slot, u64 address, u64 open)
{
	struct fdtable *table = BPF_CORE_READ((struct task_struct *)address, files, fdt);
	u64 descriptors = (u64)BPF_CORE_READ(table, fd);
	bool holds = open >> FILES_READ || BPF_CORE_READ(table, max_fds) > 64;
	struct entry *task = thread_at(slot);
	bool is_first, is_top;

	if (!task)
		return 0;
	for (u32 fd = 0; fd < FILES_READ && !holds; fd++)
		holds = open >> fd & 1 && is_device(descriptors, fd);
	is_first = !task->files_read_us;
	task->open_files = open;
	task->files_read_us = task->awake_us | 1;
	// Its first wait may be beginning, so the daemon must know of a new highest task now.
	is_top = counts(task) && task->priority > (holds ? tables.control.top_listener : tables.control.top_priority);
	if (task->holds_no_device == holds || (is_first && is_top)) {
		task->holds_no_device = !holds;
		announce(TASK_CHANGED, task->pid, is_top && is_urgent(task->priority, true));
	}
	return 0;
}

// As a task goes to sleep. A descriptor can be closed and used again unseen, so the answer also ages.
static __always_inline void check_holdings(struct entry *task, struct task_struct *process, u64 open)
{
	if (task->open_files != (s32)open || !task->files_read_us ||
	    task->awake_us - task->files_read_us > FILES_TRUSTED_US)
		read_holdings(slot_of(task), address_of(process), open);
}

// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Which kinds of input can be a task's own, by what its process holds.
#pragma once
#include "threads.h"

// This runs inside the scheduler, so a process with more files is taken to want anything.
enum { FILES_READ = 32 };

// The core kernel's own files, such as [eventfd], are in brackets. The rest are GPIO lines and the like.
static __always_inline int input_to_anonymous(struct file *file)
{
	char name[4] = {};

	bpf_probe_read_kernel(name, sizeof(name), BPF_CORE_READ(file, f_path.dentry, d_name.name));
	if (name[0] != '[')
		return FROM_DEVICE;
	// An io_uring can hold files that have no descriptor.
	if (name[1] == 'i' && name[2] == 'o')
		return ANY_INPUT;
	return name[1] == 't' && name[2] == 'i' ? FROM_TIMER : 0;
}

// Many serial drivers have no fixed major, but a tty's file is known by what it points to.
static __always_inline bool is_tty(struct file *file)
{
	struct tty_file_private *tty = BPF_CORE_READ(file, private_data);

	return bpf_core_field_exists(tty->file) && BPF_CORE_READ(tty, file) == file;
}

// An unknown device may stand for a NIC, as tun and an EtherCAT master's do.
static __always_inline int input_to_device(struct file *file, u32 number)
{
	switch (number >> 20) {
	case MEM_MAJOR:
	case PTS_MAJOR:
		return 0;
	case INPUT_MAJOR:
	case VIDEO_MAJOR:
	case I2C_MAJOR:
	case SOUND_MAJOR:
	case SPI_MAJOR:
		return FROM_DEVICE;
	}
	if (number == PTMX_DEVICE)
		return 0;
	return is_tty(file) ? FROM_DEVICE : ANY_INPUT;
}

static __always_inline bool is_network_family(u32 family)
{
	return family != AF_UNIX && family != AF_NETLINK;
}

// No event tells of a packet that is read from a mapped ring, so a mapping has to count as use.
static __always_inline int input_to_socket(struct file *file)
{
	struct socket *socket = BPF_CORE_READ(file, private_data);

	if (!is_network_family(BPF_CORE_READ(socket, sk, __sk_common.skc_family)))
		return 0;
	return BPF_CORE_READ(file, f_mapping, i_mmap.rb_root.rb_node) ? ANY_INPUT : ON_TRIAL;
}

static __always_inline struct file *file_at(u64 descriptors, u32 fd)
{
	struct file *file = NULL;

	bpf_probe_read_kernel(&file, sizeof(file), (void *)descriptors + fd * sizeof(file));
	return file;
}

static __always_inline int input_to(struct entry *task, struct file *file)
{
	struct inode *inode = BPF_CORE_READ(file, f_inode);
	u32 type = BPF_CORE_READ(inode, i_mode) & S_IFMT;
	int wants = 0;

	if (type == S_IFSOCK)
		return input_to_socket(file);
	if (type == S_IFCHR)
		wants = input_to_device(file, BPF_CORE_READ(inode, i_rdev));
	else if (!type)
		wants = input_to_anonymous(file);
	task->holds_device |= wants & FROM_DEVICE && (type || wants == FROM_DEVICE);
	return wants;
}

// From timer_create, or from setitimer with an interval. Without one, that is a watchdog, as alarm is.
// An empty list has a null head from 6.12 on, and points to itself before.
static __always_inline bool has_signal_timers(struct task_struct *process)
{
	struct signal_struct *signal = BPF_CORE_READ(process, signal);
	void *head, *first = NULL;

	if (!bpf_core_field_exists(signal->posix_timers))
		return false;
	head = (void *)signal + bpf_core_field_offset(signal->posix_timers);
	bpf_probe_read_kernel(&first, sizeof(first), head);
	return (first && first != head) || BPF_CORE_READ(signal, it_real_incr);
}

static __always_inline bool is_real_timer_of(struct task_struct *process, u64 timer)
{
	struct signal_struct *signal = BPF_CORE_READ(process, signal);

	return bpf_core_field_exists(signal->real_timer) &&
	       timer == (u64)signal + bpf_core_field_offset(signal->real_timer);
}

// No descriptor need have changed for a new timer, so the holdings are read again.
__noinline int task_timer_started(u64 timer)
{
	struct entry *task = find_task(bpf_get_current_pid_tgid());

	if (!task || task->sets_timers)
		return 0;
	task->sets_timers = !is_real_timer_of((void *)bpf_get_current_task(), timer);
	if (!(task->wants & FROM_TIMER))
		task->files_read_us = 0;
	return 0;
}

// Returns whether a task at this priority would be the highest listener to any of these kinds.
__noinline int is_new_top(s32 priority, int kinds)
{
	for (u32 bit = 0; bit < INPUT_KINDS; bit++)
		if (kinds >> bit & 1 && priority > tables.top_listeners[bit])
			return true;
	return priority > tables.control.top_priority;
}

__noinline int note_file(int slot, u64 descriptors, u32 fd)
{
	struct entry *task = thread_at(slot);
	int wants;

	if (!task)
		return 0;
	wants = input_to(task, file_at(descriptors, fd));
	if (wants == ON_TRIAL)
		task->idle_sockets |= 1u << fd;
	return wants;
}

__noinline int has_waiter(u64 descriptors, u32 fd)
{
	struct socket *socket = BPF_CORE_READ(file_at(descriptors, fd), private_data);
	void *first = BPF_CORE_READ(socket, wq.wait.head.next);

	return first && first != __builtin_preserve_access_index(&socket->wq.wait.head);
}

// For a task that goes to sleep in a read, a poll or the like. To wait on a socket is to use it.
__noinline int check_idle_sockets(int slot, u64 address)
{
	u64 descriptors = (u64)BPF_CORE_READ((struct task_struct *)address, files, fdt, fd);
	struct entry *task = thread_at(slot);

	for (u32 fd = 0; task && fd < FILES_READ && task->idle_sockets >> fd; fd++)
		if (task->idle_sockets >> fd & 1 && has_waiter(descriptors, fd))
			return task->uses_socket = true;
	return false;
}

__noinline int read_holdings(int slot, u64 address, u64 open)
{
	struct task_struct *process = (void *)address;
	struct fdtable *table = BPF_CORE_READ(process, files, fdt);
	u64 descriptors = (u64)BPF_CORE_READ(table, fd);
	struct entry *task = thread_at(slot);
	bool is_first, is_top;
	__u8 wants;

	if (!task)
		return 0;
	is_first = !task->files_read_us;
	if (task->open_files != (s32)open)
		task->not_carriers = 0;
	task->open_files = open;
	task->files_read_us = task->awake_us | 1;
	wants = open >> FILES_READ || BPF_CORE_READ(table, max_fds) > 64 ? ANY_INPUT : 0;
	if (task->sets_timers || has_signal_timers(process))
		wants |= FROM_TIMER;
	task->idle_sockets = 0;
	task->holds_device = false;
	for (u32 fd = 0; fd < FILES_READ; fd++)
		if (open >> fd & 1 && !(wants & FROM_NIC && task->holds_device))
			wants |= note_file(slot, descriptors, fd);
	// Packets also come through USB and SPI, and protocols have timers.
	if (wants & FROM_NIC || (wants & ON_TRIAL && task->uses_socket))
		wants = ANY_INPUT;
	if (wants & FROM_DEVICE && task->polls && !task->has_had_input)
		wants |= ON_TRIAL;
	// Its first wait may be beginning, so the daemon must know of a new highest task now.
	is_top = counts(task) && is_new_top(task->priority, wants);
	if (task->wants != (wants | WANTS_KNOWN) || (is_first && is_top)) {
		task->wants = wants | WANTS_KNOWN;
		announce(TASK_CHANGED, task->pid, is_top && is_urgent(task->priority, true));
	}
	return 0;
}

// For a fact that bears on what the task may want.
static __always_inline void note_use(struct entry *task, bool *fact)
{
	if (!*fact)
		task->files_read_us = 0;
	*fact = true;
}

// As a task goes to sleep. A descriptor can be closed and used again unseen, so the answer also ages.
static __always_inline void check_holdings(struct entry *task, struct task_struct *process, u64 open)
{
	if (task->open_files != (s32)open || !task->files_read_us ||
	    task->awake_us - task->files_read_us > FILES_TRUSTED_US)
		read_holdings(slot_of(task), address_of(process), open);
	if (task->wants & ON_TRIAL && !task->uses_socket && task->state == WAITING &&
	    check_idle_sockets(slot_of(task), address_of(process)))
		read_holdings(slot_of(task), address_of(process), open);
}

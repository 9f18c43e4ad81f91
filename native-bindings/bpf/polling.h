// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Tasks that never block for their input: which thread brings it, and whether they spin until it comes.
// No tracepoint tells of a poll, and one on system calls would slow every process.
#pragma once
#include "holdings.h"
#include "input.h"
#include "learn.h"

enum { FIONREAD = 0x541b };
// A read that gives data may follow a select, which polls twice, and a FIONREAD. Those were not in vain.
enum { POLLS_PER_READ = 3 };
// A read that a device's thread preceded counts for it, and one that it did not counts against it.
enum { MOST_HITS = 16, MISS_COST = 8 };

// Only repeats on one file count, so a task that asks each of many once does not spin.
__noinline int count_poll(u32 polled, bool is_socket)
{
	struct entry *task = tables.control.follow ? find_task(bpf_get_current_pid_tgid()) : NULL;

	if (!task)
		return 0;
	if (!task->empty_polls)
		task->polled = polled;
	task->empty_polls += task->polled == polled;
	if (is_socket)
		note_use(task, &task->uses_socket);
	return 0;
}

static __always_inline int socket_polled(struct sock *socket)
{
	return is_network_family(BPF_CORE_READ(socket, __sk_common.skc_family)) ? count_poll((u64)socket, true) : 0;
}

// Hooks on functions can be preempted, so these only count. They take their arguments as numbers.
#define POLL_HOOK(function) SEC("?fentry/" #function) int on_poll_##function(u64 *arguments)

static __always_inline void *argument(u64 *arguments, int index)
{
	return (void *)address_of((void *)arguments[index]);
}

static __always_inline int on_receive(u64 *arguments)
{
	return is_task_running(bpf_get_current_task_btf()) ? socket_polled(argument(arguments, 0)) : 0;
}

static __always_inline int on_socket_file(u64 *arguments)
{
	struct socket *socket;

	if (!is_task_running(bpf_get_current_task_btf()))
		return 0;
	socket = BPF_CORE_READ((struct file *)argument(arguments, 0), private_data);
	return socket_polled(BPF_CORE_READ(socket, sk));
}

static __always_inline int on_tty_file(u64 *arguments)
{
	return is_task_running(bpf_get_current_task_btf()) ? count_poll((u64)argument(arguments, 0), false) : 0;
}

POLL_HOOK(__skb_recv_udp) { return on_receive(arguments); }
POLL_HOOK(tcp_recvmsg) { return on_receive(arguments); }
// Packet, raw and CAN sockets.
POLL_HOOK(skb_recv_datagram) { return on_receive(arguments); }
POLL_HOOK(sock_poll) { return on_socket_file(arguments); }
POLL_HOOK(sock_ioctl) { return (u32)arguments[1] == FIONREAD ? on_socket_file(arguments) : 0; }
POLL_HOOK(tty_poll) { return on_tty_file(arguments); }
POLL_HOOK(tty_ioctl) { return (u32)arguments[1] == FIONREAD ? on_tty_file(arguments) : 0; }

// For a task that has polled often enough to be spinning, or that has been spinning.
__noinline int weigh_polls(int slot)
{
	struct entry *task = thread_at(slot);
	s64 now = now_us(), since_us;
	bool did_spin;

	if (!task)
		return 0;
	did_spin = task->spun_us;
	since_us = task->counted_us > task->awake_us ? task->counted_us : task->awake_us;
	if (task->empty_polls >= SPIN_POLLS && task->empty_polls * SPIN_GAP_US >= now - since_us)
		task->spun_us = now;
	else if (now - task->spun_us > WATCH_LIFETIME_US)
		task->spun_us = 0;
	if (task->empty_polls >= SPIN_POLLS) {
		task->empty_polls = 0;
		task->counted_us = now;
	}
	if (did_spin == !!task->spun_us)
		return 0;
	if (!task->files_read_us)
		task->wants = 0;
	return announce(TASK_CHANGED, task->pid, !did_spin && is_urgent(task->priority, true));
}

static __always_inline void check_spin(struct entry *task)
{
	if (task->empty_polls >= SPIN_POLLS || task->spun_us)
		weigh_polls(slot_of(task));
}

// The kernel counts each task's calls of read, and the bytes that they gave, for any kind of file.
static __always_inline __u16 reads_of(struct entry *task, struct task_struct *process)
{
	return bpf_core_field_exists(process->ioac.syscr) ? process->ioac.syscr - task->reads : 0;
}

// Returns whether the task has read anything since the last call.
static __always_inline bool count_reads(struct entry *task, struct task_struct *process)
{
	__u16 reads = reads_of(task, process);
	u32 bytes = bpf_core_field_exists(process->ioac.rchar) ? process->ioac.rchar - task->bytes_read : 0;
	u32 answered = POLLS_PER_READ * (reads < bytes ? reads : bytes);

	task->reads += reads;
	task->bytes_read += bytes;
	task->empty_polls -= answered < task->empty_polls ? answered : task->empty_polls;
	if ((task->holds_device || !task->files_read_us) && reads > bytes && reads - bytes > task->empty_polls)
		task->empty_polls = reads - bytes;
	return bytes;
}

// Begins or ends the task's watch on the item, if that comes from its carrier.
__noinline int watch_item(int slot, u32 index, bool is_wanted)
{
	struct input_item *item = item_at(index);
	struct entry *task = thread_at(slot);
	struct watch *watch;

	if (!task || !item->work || item->origin != task->carrier)
		return 0;
	if (is_wanted)
		return watch_work(item->work, slot);
	watch = watch_on_work(item->work);
	if (watch && watch->tid == task->pid)
		watch->tid = 0;
	return 0;
}

// The threads that any task has last ruled out. A thread's place here is its bit in `not_carriers`.
enum { RULED_OUT_BITS = 32 };
s32 ruled_out_pids[RULED_OUT_BITS] SEC(".data");
u32 ruled_out_count SEC(".data");

// 0 for a thread that no task has ruled out.
__noinline u32 bit_of(s32 pid)
{
	for (u32 index = 0; index < RULED_OUT_BITS; index++)
		if (ruled_out_pids[index] == pid)
			return 1u << index;
	return 0;
}

static __always_inline void count_miss(struct entry *task, struct entry *carrier)
{
	if (task->carrier_hits >= MISS_COST) {
		task->carrier_hits -= MISS_COST;
		return;
	}
	for (u32 index = 0; index < ITEM_SLOTS; index++)
		watch_item(slot_of(task), index, false);
	if (carrier->watch_tid == task->pid)
		carrier->watch_tid = 0;
	if (!bit_of(carrier->pid))
		ruled_out_pids[bounded(ruled_out_count++) % RULED_OUT_BITS] = carrier->pid;
	task->not_carriers |= bit_of(carrier->pid);
	task->carrier = 0;
}

// The task has read something. The counters do not say from which file, so the thread that brought it is
// found by elimination: it has run before every such read.
__noinline int find_carrier(int slot)
{
	struct entry *task = thread_at(slot), *carrier;

	if (!task)
		return 0;
	carrier = find_thread(task->carrier);
	if (!carrier) {
		carrier = find_thread(last_device_thread);
		if (!carrier || carrier->delivered_us < task->woke_before_us || !(task->was_dry || task->spun_us) ||
		    task->not_carriers & bit_of(carrier->pid))
			return 0;
		task->carrier = carrier->pid;
		task->carrier_hits = 0;
		// One read proves little, but a spinner may get no second.
		if (!task->spun_us)
			return 0;
	} else if (carrier->delivered_us < task->woke_before_us) {
		// After a wake-up that read too, this may be the rest of the same data.
		if (task->was_dry)
			count_miss(task, carrier);
		return 0;
	}
	task->carrier_hits += task->carrier_hits < MOST_HITS;
	note_use(task, &task->has_had_input);
	note_answer(task, carrier->delivered_us);
	for (u32 index = 0; index < ITEM_SLOTS; index++)
		watch_item(slot, index, true);
	return watch_chain(slot_of(carrier), slot);
}

// As a task goes to sleep.
static __always_inline void check_polls(struct entry *task, struct task_struct *process)
{
	bool has_read = (task->holds_device || task->empty_polls) && count_reads(task, process);

	if (task->holds_device) {
		// A wait that a kernel thread ends names that thread itself.
		if (has_read && task->state == ASLEEP)
			find_carrier(slot_of(task));
		task->was_dry = !has_read && task->state == ASLEEP;
		task->woke_before_us = task->awake_us;
	}
	if (task->empty_polls && task->state == ASLEEP)
		note_use(task, &task->polls);
	check_spin(task);
	task->empty_polls = 0;
}

// A task that spins may never sleep, so what it holds may be unknown. Then it may be anything.
static __always_inline void check_reads_of_runner(struct entry *task, struct task_struct *process)
{
	if (task->empty_polls < SPIN_POLLS && reads_of(task, process) < SPIN_POLLS)
		return;
	if (task->open_files != (s32)BPF_CORE_READ(process, files, open_fds_init[0]))
		task->files_read_us = 0;
	count_reads(task, process);
}

// SPDX-License-Identifier: MIT OR GPL-2.0-only
// A task that reads a packet has needed the thread that brought it, even if the task never blocked.
// One that sends a packet, and polls the same socket, needs the thread that will bring the answer.
#pragma once
#include "holdings.h"
#include "learn.h"

enum { CARRIER_BITS = 10, LOOPBACK_IFINDEX = 1, INTERFACES = 64 };

// The kernel threads that have received from each. The NIC's own thread begins a poll, and whichever
// thread runs softirqs next goes on with a poll that has used up its budget. The next packet may need either.
struct {
	s32 interface;
	s32 first_pid;
	s32 last_pid;
	u32 unfinished_napi;
} receivers[INTERFACES] SEC(".data");

// Keyed by the packet's buffer, which its clones share.
struct carrier {
	u32 buffer;
	s32 pid;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1 << CARRIER_BITS);
	__type(key, u32);
	__type(value, struct carrier);
} carriers SEC(".maps");

static __always_inline struct carrier *carrier_of(u32 buffer)
{
	u32 index = hash_of(buffer, CARRIER_BITS);

	return bpf_map_lookup_elem(&carriers, &index);
}

// Read directly, it is a pointer to newer verifiers, which no function may be passed as a number.
static __always_inline u32 buffer_of(struct sk_buff *packet)
{
	return (u64)BPF_CORE_READ(packet, head);
}

static __always_inline bool may_task_want_packets(void)
{
	return tables.top_listeners[__builtin_ctz(FROM_NIC)] || tables.top_listeners[__builtin_ctz(ON_TRIAL)];
}

SEC("?tp_btf/napi_poll")
int BPF_PROG(on_napi_poll, struct napi_struct *napi, int work, int budget)
{
	struct net_device *device = napi->dev;
	typeof(receivers[0]) *receiver;

	if (!device || !may_task_want_packets())
		return 0;
	receiver = &receivers[bounded(read_now(device->ifindex)) % INTERFACES];
	if (work >= budget)
		receiver->unfinished_napi = address_of(napi);
	else if (receiver->unfinished_napi == (u32)address_of(napi))
		receiver->unfinished_napi = 0;
	return 0;
}

SEC("?tp_btf/netif_receive_skb")
int BPF_PROG(on_packet_in, struct sk_buff *packet)
{
	typeof(receivers[0]) *receiver;
	struct task_struct *current;
	struct carrier *carrier;
	s32 interface;
	u32 buffer;

	if (!may_task_want_packets())
		return 0;
	interface = read_now(packet->dev->ifindex);
	current = bpf_get_current_task_btf();
	buffer = buffer_of(packet);
	carrier = carrier_of(buffer);
	if (carrier)
		*carrier = (struct carrier){ buffer, current->pid };
	if (!(current->flags & PF_KTHREAD))
		return 0;
	receiver = &receivers[bounded(interface) % INTERFACES];
	if (!receiver->unfinished_napi || receiver->interface != interface)
		receiver->first_pid = current->pid;
	receiver->interface = interface;
	receiver->last_pid = current->pid;
	return 0;
}

__noinline int packet_read(s32 tid, u32 buffer, s32 interface)
{
	struct carrier *carrier = carrier_of(buffer);
	struct entry *task = find_task(tid), *thread;

	if (!carrier || !counts(task) || !tables.control.follow)
		return 0;
	task->empty_polls = 0;
	if (interface != LOOPBACK_IFINDEX)
		note_use(task, &task->uses_socket);
	note_use(task, &task->has_had_input);
	thread = carrier->buffer == buffer ? find_thread(carrier->pid) : NULL;
	if (!thread)
		return 0;
	note_answer(task, thread->since_us);
	return watch_chain(slot_of(thread), slot_of(task));
}

__noinline int await_answer(s32 tid, s32 receiver_pid)
{
	struct entry *task = find_task(tid), *thread = find_thread(receiver_pid);
	struct demand demand = { .kind = TO_THREAD, .target = receiver_pid, .relation = BY_LEARNED };

	if (!task || !thread || !on_behalf_of(task, &demand))
		return 0;
	// The thread may be asleep. It then goes up while the answer is on its way.
	close_dependency(open_dependency(&demand));
	return watch_chain(slot_of(thread), slot_of(task));
}

static __always_inline int packet_sent(s32 tid, u32 socket, s32 interface)
{
	typeof(receivers[0]) *receiver = &receivers[bounded(interface) % INTERFACES];
	struct entry *task = find_task(tid);

	if (!counts(task) || !socket || task->polled != socket || receiver->interface != interface ||
	    !tables.control.follow)
		return 0;
	await_answer(tid, receiver->first_pid);
	return receiver->last_pid == receiver->first_pid ? 0 : await_answer(tid, receiver->last_pid);
}

// Behind a hog and bulk traffic, the first answer would never get through to be read.
SEC("?tp_btf/net_dev_queue")
int BPF_PROG(on_packet_out, struct sk_buff *packet)
{
	struct task_struct *current = bpf_get_current_task_btf();

	if (!is_task_running(current))
		return 0;
	return packet_sent(current->pid, (u64)BPF_CORE_READ(packet, sk), BPF_CORE_READ(packet, dev, ifindex));
}

// A task also runs softirqs, which free anyone's packets.
static __always_inline int on_packet_used(void *ctx, struct sk_buff *packet)
{
	struct task_struct *current = bpf_get_current_task_btf();

	if (!packet->skb_iif || !is_task_running(current) || in_softirq(ctx, current))
		return 0;
	return packet_read(current->pid, buffer_of(packet), packet->skb_iif);
}

// TCP frees its packets with no event, and CAN copies them with none.
SEC("?tp_btf/skb_copy_datagram_iovec")
int BPF_PROG(on_packet_copied, struct sk_buff *packet)
{
	return on_packet_used(ctx, packet);
}

SEC("?tp_btf/consume_skb")
int BPF_PROG(on_packet_freed, struct sk_buff *packet)
{
	return on_packet_used(ctx, packet);
}

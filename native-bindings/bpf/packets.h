// SPDX-License-Identifier: MIT OR GPL-2.0-only
// A task that reads a packet has needed the thread that brought it, even if the task never blocked.
#pragma once
#include "learn.h"

enum { CARRIER_BITS = 10, LOOPBACK_IFINDEX = 1 };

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
	u32 index = buffer * 0x9e3779b1u >> (32 - CARRIER_BITS);

	return bpf_map_lookup_elem(&carriers, &index);
}

// Read directly, it is a pointer to newer verifiers, which no function may be passed as a number.
static __always_inline u32 buffer_of(struct sk_buff *packet)
{
	return (u64)BPF_CORE_READ(packet, head);
}

SEC("?tp_btf/netif_receive_skb")
int BPF_PROG(on_packet_in, struct sk_buff *packet)
{
	struct carrier *carrier;
	u32 buffer;

	if (!tables.top_listeners[__builtin_ctz(FROM_NIC)] && !tables.top_listeners[__builtin_ctz(ON_TRIAL)])
		return 0;
	buffer = buffer_of(packet);
	carrier = carrier_of(buffer);
	if (carrier)
		*carrier = (struct carrier){ buffer, bpf_get_current_pid_tgid() };
	return 0;
}

__noinline int packet_read(s32 tid, u32 buffer, s32 interface)
{
	struct carrier *carrier = carrier_of(buffer);
	struct entry *task = find_task(tid);
	int slot;

	if (!carrier || !counts(task) || !tables.control.follow)
		return 0;
	if (interface != LOOPBACK_IFINDEX && !task->uses_socket) {
		task->uses_socket = true;
		task->files_read_us = 0;
	}
	if (carrier->buffer != buffer)
		return 0;
	slot = find_slot(carrier->pid);
	watch_chain(slot, slot_of(task));
	return assign_to_watcher(slot, tid);
}

// A task also runs softirqs, which free anyone's packets.
static __always_inline int on_packet_used(void *ctx, struct sk_buff *packet)
{
	struct task_struct *current = bpf_get_current_task_btf();

	if (!packet->skb_iif || !is_real_time(current) || current->flags & PF_KTHREAD || in_softirq(ctx, current))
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

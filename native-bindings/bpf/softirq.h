// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What softirqs and timers tell of input: which IRQ threads are a NIC's, and whose timers are due.
#pragma once
#include "asked.h"
#include "holdings.h"
#include "input.h"

// The timer thread may be runnable already, and is then not woken.
__noinline int add_due_timers(int slot, int kinds)
{
	struct entry *thread = thread_at(slot);

	if (!thread)
		return 0;
	thread->input_kinds |= kinds;
	if (thread->state == RUNNABLE && note_input_thread(slot))
		check_input_of_current();
	return 0;
}

static __always_inline void timers_raised(struct cpu_entry *cpu)
{
	struct entry *thread = find_thread(cpu->timer_thread);

	if (!thread || thread->tgid)
		return;
	// ksoftirqd, where it has this job, may have other input in hand.
	if (!thread->hrtimers_due && !(thread->flags & RUNS_SOFTIRQS))
		thread->input_kinds = 0;
	thread->hrtimers_due = 1;
	if (!cpu->timers_due_us)
		cpu->timers_due_us = now_us();
	// A driver's timer that expired before the thread last slept or ran has been dealt with.
	add_due_timers(slot_of(thread),
		       tables.control.driver_timers_end_us >= thread->since_us ? FROM_TIMER | FROM_DEVICE : FROM_TIMER);
}

// A NIC's handler asks for this softirq itself. A USB controller leaves that to another softirq.
static __always_inline void packets_raised(void *ctx, struct task_struct *current)
{
	struct entry *thread = in_softirq(ctx, current) ? NULL : find_thread(current->pid);

	if (serves_device(thread))
		thread->input_kinds = thread->flags & SHARES_LINE ? FROM_DEVICE : FROM_NIC;
}

SEC("?tp_btf/softirq_raise")
int BPF_PROG(on_softirq_raise, unsigned int vector)
{
	struct task_struct *current = bpf_get_current_task_btf();
	bool is_own = matters(current) && !in_interrupt(ctx, current) && !is_outside_system_call(current);
	struct cpu_entry *cpu = this_cpu();

	cpu->softirq_raiser = is_own ? current->pid : 0;
	note_softirq(cpu, vector);
	if (vector == HRTIMER_SOFTIRQ)
		timers_raised(cpu);
	else if (vector == NET_RX_SOFTIRQ && is_own)
		packets_raised(ctx, current);
	return 0;
}

// While the timer thread starves, this timer's expiry raises nothing.
__noinline int driver_timer_started(u64 expires_ns)
{
	struct entry *thread = find_thread(this_cpu()->timer_thread);
	s64 expires_us = expires_ns / 1000;

	// One that is further off is a timeout, such as runtime PM's, and paces no input.
	if (expires_us > now_us() + LINGER_US)
		return 0;
	if (expires_us > tables.control.driver_timers_end_us)
		tables.control.driver_timers_end_us = expires_us;
	if (thread && !thread->tgid && thread->hrtimers_due)
		add_due_timers(slot_of(thread), FROM_DEVICE);
	return 0;
}

// A timer that is set in the course of a task's request is a link in its chain: a driver polls its
// device, or an I/O scheduler idles. The dependency lingers for as long as such a timer can run.
__noinline int pass_to_timer_thread(s32 setter_pid, u64 timer)
{
	struct demand demand = { .kind = TO_THREAD, .relation = BY_HANDOFF };
	struct entry *setter = find_thread(setter_pid), *task;
	struct dependency_entry *last;

	if (!setter || !on_behalf_of(setter, &demand))
		return 0;
	task = find_task(demand.donor.source);
	last = task ? open_dependency_of(task->last_dependency) : NULL;
	if (last && last->kind == TO_DISK)
		demand.work_function = (u32)last->target;
	else if (setter->tgid)
		return 0;
	if (BPF_CORE_READ((struct hrtimer *)timer, node.expires) / 1000ull > now_us() + LINGER_US)
		return 0;
	demand.target = cpu_at(BPF_CORE_READ((struct hrtimer *)timer, base, cpu_base, cpu))->timer_thread;
	if (demand.target && demand.target != setter_pid)
		close_dependency(open_dependency(&demand));
	return 0;
}

// On PREEMPT_RT most timers are soft, an ordinary task's sleep too: they expire in the timer thread of their CPU.
SEC("?tp_btf/hrtimer_start")
int BPF_PROG(on_timer_start, struct hrtimer *timer)
{
	struct task_struct *current;

	if (!timer->is_soft)
		return 0;
	current = bpf_get_current_task_btf();
	if (in_interrupt(ctx, current)) {
		driver_timer_started(timer->node.expires);
		return 0;
	}
	if (matters(current))
		pass_to_timer_thread(current->pid, address_of(timer));
	if (!(current->flags & PF_KTHREAD)) {
		note_alarm(current->pid, timer);
		if (is_real_time(current))
			task_timer_started(address_of(timer));
	} else if (kinds_from(find_thread(current->pid)) != FROM_NIC) {
		driver_timer_started(timer->node.expires);
	}
	return 0;
}

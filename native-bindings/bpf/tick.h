// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What the timer interrupt checks, since a task that keeps its CPU causes no other event.
#pragma once
#include "sched.h"

// Reports a lowered IRQ thread that is kept waiting, on whichever CPU.
__noinline int check_lowered(u32 index)
{
	s32 *pid = &tables.lowered_pids[index & (LOWERED_SLOTS - 1)];
	struct entry *thread = find_thread(*pid);

	if (!thread || (thread->state != RUNNABLE && thread->state != ON_RT_MUTEX && thread->state != BLOCKED))
		return 0;
	if (now_us() - thread->since_us < LOWERED_REPORT_US)
		return 0;
	*pid = 0;
	return announce(THREAD_CHANGED, thread->pid, true);
}

// Most I/O is done before a check would be due. The rest may stand behind a request that a hog holds up.
__noinline int check_slow_io(s32 pid, u32 index)
{
	s32 *listed = &tables.open_io[index & (WAIT_SLOTS - 1)], handle = *listed;
	struct dependency_entry *io = open_dependency_of(handle);
	struct entry *task = io ? find_thread(pid) : NULL;

	if (!task || !contends(task, io->priority) || now_us() - io->touched_us < SLOW_IO_US)
		return 0;
	// No handle, and not the end of the list.
	*listed = -1;
	list_wait(handle, io->priority, false);
	report_contention(pid, io->priority);
	return 0;
}

// What the thread that runs on some CPU has come to hold up, without any event.
__noinline int check_running(int slot)
{
	struct entry *runner = thread_at(slot);

	if (!runner)
		return 0;
	if (!runner->tgid) {
		if (runner->report_at_us)
			check_run_time(runner, now_us() - runner->since_us);
		check_long_item(runner);
		return 0;
	}
	if (cpu_of(runner) == this_cpu())
		check_delay(runner);
	for (u32 index = 0; index < WAIT_SLOTS && tables.open_io[index]; index++)
		check_slow_io(runner->pid, index);
	if (tables.control.follow)
		check_spin(runner);
	if (cpu_of(runner)->last_input)
		check_input(slot);
	if (!tables.control.ticking && tables.control.follow && counts(runner) &&
	    runner->priority < tables.control.top_priority && now_us() - runner->awake_us >= LONG_RUN_US)
		announce(HOG, runner->pid, false);
	return 0;
}

static long check_if_tickless(u32 index, void *unused)
{
	struct cpu_entry *cpu = cpu_at(index);

	if (cpu->is_tickless && cpu->runner)
		check_running(find_slot(cpu->runner));
	return 0;
}

// A hog causes no scheduler event, and a daemon at rest does not look. The timer tick sees it.
// A nohz_full CPU stops its tick under a hog, so the CPU that keeps time, which never does, looks for it.
SEC("?tp_btf/hrtimer_expire_entry")
int BPF_PROG(on_timer, struct hrtimer *timer)
{
	s64 due_ns = read_now(timer->node.expires) - read_now(timer->base->offset);
	struct task_struct *current = bpf_get_current_task_btf();
	struct cpu_entry *cpu = this_cpu();

	if (timer->is_soft && current->flags & PF_KTHREAD)
		note_due(find_slot(current->pid), (u64)due_ns / 1000, 0);
	if (is_task_running(current)) {
		struct entry *task = track_task(current);

		if (task && !cpu->runner)
			note_running_task(cpu, task);
		if (task && tables.control.follow)
			check_reads_of_runner(task, current);
	}
	if (cpu->runner)
		check_running(find_slot(cpu->runner));
	if (loop_io)
		check_loop_io();
	for (u32 index = 0; index < LOWERED_SLOTS && index < tables.control.lowered_count; index++)
		check_lowered(index);
	if (tables.control.has_tickless_cpus && !cpu->is_tickless)
		bpf_loop(tables.control.cpus_seen, check_if_tickless, NULL, 0);
	return 0;
}

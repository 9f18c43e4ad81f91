// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Threads and tasks that appear, change and go.
#pragma once
#include "delays.h"
#include "waits.h"

SEC("tp_btf/task_newtask")
int BPF_PROG(on_new_task, struct task_struct *task)
{
	struct entry *thread;

	// A new real-time task is found when it is first scheduled.
	if (!(task->flags & PF_KTHREAD))
		return 0;
	thread = thread_at(claim_slot(task->pid, ABOVE_TASKS));
	if (!thread)
		return 0;
	thread->kernel_flags = task->flags;
	thread->setting = task->policy << 8 | task->rt_priority;
	thread->state = RUNNABLE;
	thread->since_us = thread->awake_us = now_us();
	copy_name(thread, task->comm);
	announce(THREAD_CHANGED, task->pid, true);
	return 0;
}

SEC("tp_btf/task_rename")
int BPF_PROG(on_rename, struct task_struct *task, const char *name)
{
	struct entry *thread = find_thread(task->pid);

	if (thread) {
		copy_name(thread, name);
		announce(thread->tgid ? TASK_CHANGED : THREAD_CHANGED, task->pid, !thread->tgid);
	}
	return 0;
}

__noinline int forget(s32 pid)
{
	struct entry *thread = find_thread(pid);
	bool is_kernel;

	if (!thread)
		return 0;
	is_kernel = !thread->tgid;
	finish_job(thread);
	free_slot(slot_of(thread));
	announce(is_kernel ? THREAD_CHANGED : TASK_CHANGED, pid, false);
	return 0;
}

SEC("tp_btf/sched_process_exit")
int BPF_PROG(on_exit, struct task_struct *task)
{
	forget_sleeper(task->pid);
	if (is_real_time(task))
		end_delay(find_slot(task->pid));
	return forget(task->pid);
}

// A thread that execs takes over its process's id, and its own vanishes without an exit.
SEC("tp_btf/sched_process_exec")
int BPF_PROG(on_exec, struct task_struct *task, int old_pid)
{
	return old_pid == task->pid ? 0 : forget(old_pid);
}

// No tracepoint reports a change of policy. Without this hook, one shows when its thread next runs.
// It can be preempted in the middle of a record, so it must stay off the urgent ring.
SEC("?fexit/__sched_setscheduler")
int BPF_PROG(on_setscheduler, struct task_struct *task, struct sched_attr *attr, bool user, bool pi,
	     int error)
{
	struct task_struct *current = bpf_get_current_task_btf();
	struct entry *thread;

	if (current->tgid == tables.control.own_tgid) {
		if (task->flags & PF_KTHREAD)
			tables.control.own_calls--;
		return 0;
	}
	if (error)
		return 0;
	if (!(task->flags & PF_KTHREAD)) {
		bool is_new = find_slot(task->pid) < 0;

		thread = track_task(task);
		if (thread && is_new && task->pid != current->pid)
			thread->state = ASLEEP;
		// It may never leave its CPU again.
		if (thread && task->pid == current->pid)
			note_running_task(this_cpu(), thread);
		return 0;
	}
	thread = find_thread(task->pid);
	if (thread) {
		// What was asked for, since the daemon may have raised the thread again by now.
		bool keeps_policy = (s32)attr->sched_policy < 0;
		u32 policy = keeps_policy ? task->policy : attr->sched_policy;
		bool resets = keeps_policy ? thread->setting & RESET_ON_FORK :
					     attr->sched_flags & SCHED_FLAG_RESET_ON_FORK;

		if (!(attr->sched_flags & SCHED_FLAG_KEEP_PARAMS))
			thread->foreign = SET_TO | (resets ? RESET_ON_FORK : 0) | policy << 8 | attr->sched_priority;
		else if (thread->foreign < SET_TO)
			thread->foreign = KEPT;
		announce(THREAD_CHANGED, task->pid, false);
	}
	return 0;
}

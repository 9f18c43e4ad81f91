// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The table of kernel threads and real-time tasks.
#pragma once
#include "tables.h"

__noinline int find_slot(s32 pid)
{
	u32 first = first_slot(pid);

	if (pid <= 0)
		return -1;
	for (u32 way = 0; way < WAYS; way++)
		if (tables.entries[bounded(first + way)].pid == pid)
			return first + way;
	return -1;
}

// The pid goes last, since that frees the slot.
__noinline int free_slot(u32 slot)
{
	volatile u64 *words = (void *)&tables.entries[bounded(slot)];

	for (int word = sizeof(struct entry) / sizeof(u64) - 1; word >= 0; word--)
		words[word] = 0;
	return 0;
}

// With no room, the lowest task below `priority` gives its slot up. The daemon sees that from the newcomer's event.
__noinline int evict_task(u32 first, s32 priority)
{
	s32 lowest = priority << RANK_SHIFT;

	count_full(&tables.control.full_entries);
	for (u32 way = 0; way < WAYS; way++) {
		struct entry *entry = &tables.entries[bounded(first + way)];

		if (entry->tgid)
			lowest = keep_lowest(lowest, entry->priority, way);
	}
	if (lowest >> RANK_SHIFT >= priority)
		return -1;
	lowest = bounded(first + (lowest & RANK_INDEX));
	free_slot(lowest);
	return lowest;
}

static __always_inline bool take_slot(u32 slot, s32 pid)
{
	s32 owner = __sync_val_compare_and_swap(&tables.entries[bounded(slot)].pid, 0, pid);

	return owner == 0 || owner == pid;
}

// A free entry is all zeroes, so nothing needs setting up.
__noinline int claim_slot(s32 pid, s32 priority)
{
	u32 first = first_slot(pid);
	int evicted;

	for (u32 way = 0; way < WAYS; way++)
		if (take_slot(first + way, pid))
			return first + way;
	evicted = evict_task(first, priority);
	return evicted >= 0 && take_slot(evicted, pid) ? evicted : -1;
}

static __always_inline struct entry *thread_at(int slot)
{
	return slot < 0 ? NULL : &tables.entries[bounded(slot)];
}

static __always_inline int slot_of(struct entry *thread)
{
	return thread ? (u64)((char *)thread - (char *)tables.entries) / sizeof(*thread) : -1;
}

static __always_inline struct entry *find_thread(s32 pid)
{
	return thread_at(find_slot(pid));
}

// For a tid that has been kept, and may be a kernel thread's by now.
static __always_inline struct entry *find_task(s32 tid)
{
	struct entry *task = find_thread(tid);

	return task && task->tgid ? task : NULL;
}

// Nearly every thread is in the first of its ways, so the hottest paths look there without a call.
static __always_inline struct entry *first_way(s32 pid)
{
	return &tables.entries[first_slot(pid)];
}

static __always_inline bool is_real_time(struct task_struct *task)
{
	return (1 << SCHED_FIFO | 1 << SCHED_RR | 1 << SCHED_DEADLINE) >> task->policy & 1;
}

static __always_inline bool is_task_running(struct task_struct *current)
{
	return is_real_time(current) && !(current->flags & PF_KTHREAD);
}

static __always_inline bool has_lent_priority(struct task_struct *task)
{
	return task->prio < task->normal_prio;
}

// Tested first, so that ordinary tasks cost no more than this.
static __always_inline bool matters(struct task_struct *task)
{
	return task->flags & PF_KTHREAD ? task->pid != 0 : task->prio < MAX_RT_PRIO;
}

static __always_inline bool is_asleep(s32 state)
{
	return state != RUNNING && state != RUNNABLE;
}

static __always_inline bool counts(struct entry *task)
{
	return task && task->priority && !(task->flags & IGNORED);
}

static __always_inline void copy_name(struct entry *thread, const char *name)
{
	bpf_probe_read_kernel_str(&thread->name_start, 2 * sizeof(u64), name);
}

// Takes an address, since a function that is verified only once cannot take a kernel pointer.
__noinline int add_task(u64 address, s32 pid, s32 priority)
{
	struct task_struct *task = (void *)address;
	struct entry *entry;
	int slot;

	if (BPF_CORE_READ(task, flags) & PF_EXITING)
		return -1;
	slot = claim_slot(pid, priority);
	entry = thread_at(slot);
	if (entry) {
		entry->tgid = BPF_CORE_READ(task, tgid);
		entry->state = RUNNING;
		entry->since_us = entry->awake_us = now_us();
		copy_name(entry, task->comm);
	}
	return slot;
}

__noinline int update_task(u64 address, s32 pid, s32 priority)
{
	int slot = find_slot(pid);
	struct entry *entry;

	if (slot < 0 && priority)
		slot = add_task(address, pid, priority);
	entry = thread_at(slot);
	if (entry && entry->priority != priority) {
		entry->priority = priority;
		entry->files_read_us = 0;
		// A priority-ceiling mutex changes it twice for each lock. The daemon reads the latest.
		if (!__sync_lock_test_and_set(&entry->is_announced, 1))
			announce(TASK_CHANGED, pid, false);
	}
	return slot;
}

// Finds a task's entry and brings its priority up to date. A real-time task gets one if need be.
static __always_inline struct entry *track_task(struct task_struct *task)
{
	s32 pid = task->pid, priority = task->rt_priority;
	struct entry *entry = first_way(pid);

	if (!priority && task->policy == SCHED_DEADLINE)
		priority = DEADLINE_PRIORITY;
	if (__builtin_expect(entry->pid == pid && entry->priority == priority, true))
		return entry;
	if (task->tgid == tables.control.own_tgid)
		return NULL;
	return thread_at(update_task(address_of(task), pid, priority));
}

__noinline int is_runnable_above(s32 tid, s32 priority)
{
	struct entry *task = find_task(tid);

	return task && task->state == RUNNABLE && task->priority > priority;
}

static __always_inline void note_running_task(struct cpu_entry *cpu, struct entry *task)
{
	s32 seen = (u64)((char *)cpu - (char *)tables.cpu_entries) / sizeof(*cpu) + 1, pid = task->pid;

	task->run_queue = seen;
	cpu->runner = pid;
	if (cpu->last_task == pid)
		return;
	if (cpu->earlier_task == pid || !is_runnable_above(cpu->earlier_task, 0) || is_runnable_above(cpu->last_task, 0))
		cpu->earlier_task = cpu->last_task;
	cpu->last_task = pid;
	if (seen > tables.control.cpus_seen)
		tables.control.cpus_seen = seen;
}

// Every task's kernel stack has the same size, so it is looked up once.
u64 stack_bytes SEC(".data");

static __always_inline u64 stack_size(void)
{
	return stack_bytes ?: 32 * 1024;
}

// An interrupt that arrives in kernel mode runs on a stack of its own, and `current` is then a
// bystander. The preempt count would say so too, but x86 hides it unless KALLSYMS_ALL is set.
static __always_inline bool in_interrupt(void *ctx, struct task_struct *current)
{
	if (!stack_bytes && bpf_core_field_exists(current->stack_vm_area))
		stack_bytes = BPF_CORE_READ(current, stack_vm_area, size);
	return address_of(ctx) - (u64)current->stack >= stack_size();
}

// On x86, an interrupt that arrives in user mode stays on the task's own stack. All that shows is
// that the task is in no system call, which is also true of a page fault.
static __always_inline bool is_outside_system_call(struct task_struct *current)
{
	struct pt_regs___x86 *registers = NULL;

	if (!bpf_core_field_exists(registers->orig_ax) || current->flags & PF_KTHREAD)
		return false;
	registers = (void *)bpf_task_pt_regs(current);
	return registers->orig_ax == -1;
}

// Only PREEMPT_RT runs a softirq on the stack of a thread, and only it has this count.
static __always_inline bool in_softirq(void *ctx, struct task_struct *current)
{
	if (bpf_core_field_exists(current->softirq_disable_cnt))
		return current->softirq_disable_cnt & SOFTIRQ_OFFSET;
	return in_interrupt(ctx, current);
}

// Only for a thread that is one.
static __always_inline struct worker *running_worker(void)
{
	struct task_struct *current = (void *)bpf_get_current_task();
	struct kthread *kthread = BPF_CORE_READ(current, worker_private);

	return BPF_CORE_READ(kthread, data);
}

static __always_inline struct entry *current_task(void)
{
	struct task_struct *current = bpf_get_current_task_btf();
	struct entry *task;

	if (!is_task_running(current))
		return NULL;
	task = track_task(current);
	return counts(task) ? task : NULL;
}

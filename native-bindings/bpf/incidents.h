// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Writes a delay that has passed its threshold into the recorder's tables, and wakes nobody.
// core/feeds/tracefs/recorder/filing.ts keeps the same tables.
#pragma once
#include "holders.h"

// An incident, while it is put together.
struct draft {
	struct delay_record record;
	struct party parties[ROLES];
};

// Too large for the stack.
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, struct draft);
} drafts SEC(".maps");

static __always_inline struct draft *own_draft(void)
{
	u32 key = 0;

	return bpf_map_lookup_elem(&drafts, &key);
}

static __always_inline u32 threshold_of(struct entry *task)
{
	return task->threshold_us ?: tables.control.threshold_us ?: 0x7fffffff;
}

__noinline int name_party(struct party *party, s32 pid)
{
	struct entry *entry = find_thread(pid);

	if (!party)
		return 0;
	party->pid = pid;
	if (entry) {
		party->tgid = entry->tgid;
		party->priority = entry->priority;
		party->name_start = entry->name_start;
		party->name_end = entry->name_end;
	}
	return 0;
}

__noinline int name_starved(struct draft *draft, struct lateness *late)
{
	struct entry *thread;
	struct party *party;

	if (!draft || !late)
		return 0;
	party = &draft->parties[STARVED];
	name_party(party, late->pid);
	party->priority = late->priority;
	party->from_us = late->until_us - late->longest_us;
	party->to_us = late->until_us;
	draft->record.work_function = late->work_function;
	thread = find_thread(late->pid);
	// A worker's is that of some earlier item.
	if (thread && !thread->tgid && !(thread->kernel_flags & PF_WQ_WORKER))
		draft->record.disk = thread->disk;
	return 0;
}

// Names what ran during the longest of these waits, and the kernel thread if the wait was one's.
__noinline int blame_runner(struct draft *draft, struct lateness *late)
{
	struct party *runner;
	struct search search;

	if (!draft || !late)
		return 0;
	runner = &draft->parties[RUNNER];
	search = search_for(late);
	find_runner(&search, runner);
	draft->record.cpu = late->cpu;
	if (search.throttled_us > search.ran_us) {
		runner->pid = 0;
		if (draft->record.cause != CAUSE_LOCK)
			return draft->record.cause = CAUSE_THROTTLED;
	}
	// The idle task, which an interrupt or a hypervisor must have held up.
	if (!runner->pid && draft->record.cause == CAUSE_PREEMPTED)
		draft->record.cause = CAUSE_UNKNOWN;
	draft->record.runner_ran_us = search.ran_us;
	name_party(&draft->parties[BENEFICIARY], runner->pid ? runner->raised_for : 0);
	if (late->pid != draft->parties[DELAYED].pid && late->pid != draft->parties[HOLDER].pid)
		name_starved(draft, late);
	return 0;
}

static __always_inline void blame_holder(struct draft *draft, s32 pid)
{
	struct holder *holder = holder_at(pid);

	if (!pid || holder->party.pid != pid) {
		draft->record.cause = CAUSE_UNKNOWN;
		return;
	}
	draft->parties[HOLDER] = holder->party;
	draft->record.holder_inherits = holder->inherits;
	draft->record.doing = main_activity(pid);
	if (draft->record.doing == (holder->late.pid == pid ? HOLDER_RUNNABLE : HOLDER_STARVED))
		blame_runner(draft, &holder->late);
}

// Fills in all but the culprit.
__noinline int begin_draft(struct draft *draft, int slot, s32 cause, s64 began_us, s64 delay_us)
{
	struct entry *task = thread_at(slot);

	if (!draft || !task)
		return 0;
	__builtin_memset(draft, 0, sizeof(*draft));
	draft->record = (struct delay_record){ 0, cause, began_us, delay_us, .cpu = bpf_get_smp_processor_id() };
	return name_party(&draft->parties[DELAYED], task->pid);
}

static __always_inline struct delay_record *record_at(u32 index)
{
	return &tables.delay_records[bounded(index) & (LATEST_RECORDS + TALLIES - 1)];
}

// The service takes a record only if its serial is the same before and after.
__noinline int publish(struct draft *draft, u32 index, u32 serial)
{
	u32 place = bounded(index) & (LATEST_RECORDS + TALLIES - 1);
	struct delay_record *record = &tables.delay_records[place];

	if (!draft)
		return 0;
	__sync_lock_test_and_set(&record->serial, 0);
	*record = draft->record;
	for (u32 role = 0; role < ROLES; role++)
		tables.parties[place * ROLES + role] = draft->parties[role];
	__sync_lock_test_and_set(&record->serial, serial);
	return 0;
}

static __always_inline struct delay_tally *tally_at(u32 index)
{
	return &tables.delay_tallies[bounded(index) & (TALLIES - 1)];
}

static __always_inline s32 *buckets_of(u32 index)
{
	return &tables.delay_buckets[(bounded(index) & (TALLIES - 1)) * BUCKETS];
}

// With no room, the one that has been quiet for longest goes. The service has mostly read it by then.
__noinline int find_tally(s32 tid, s32 cause, s32 culprit, u32 serial)
{
	u32 first = hash_of(tid + culprit * 8191 + cause * 131, TALLY_BITS) & ~(TALLY_WAYS - 1), oldest = first;

	for (u32 way = 0; way < TALLY_WAYS; way++) {
		u32 index = first + way;
		struct delay_tally *tally = tally_at(index);

		if (tally->tid == tid && tally->cause == cause && tally->culprit == culprit)
			return index;
		if (tally->last_us < tally_at(oldest)->last_us)
			oldest = index;
	}
	*record_at(LATEST_RECORDS + oldest) = (struct delay_record){};
	__builtin_memset(buckets_of(oldest), 0, BUCKETS * sizeof(s32));
	*tally_at(oldest) = (struct delay_tally){ serial, tid, cause, culprit };
	return oldest;
}

__noinline int bucket_of(s64 delay_us)
{
	for (u32 bucket = 0; bucket < BUCKETS - 1; bucket++)
		if (delay_us <= FIRST_BUCKET_US << bucket)
			return bucket;
	return BUCKETS - 1;
}

__noinline int file_draft(struct draft *draft)
{
	u32 serial = __sync_fetch_and_add(&tables.recorder.serials, 1) + 1, index;
	struct delay_record *record;
	struct delay_tally *tally;

	if (!draft)
		return 0;
	record = &draft->record;
	index = find_tally(draft->parties[DELAYED].pid, record->cause,
			   draft->parties[HOLDER].pid ?: draft->parties[RUNNER].pid ?: record->disk, serial);
	tally = tally_at(index);
	if (record->delay_us > record_at(LATEST_RECORDS + index)->delay_us)
		publish(draft, LATEST_RECORDS + index, serial);
	// So that a task which is delayed in every period cannot fill the latest records.
	if (record->delay_us > tally->listed_delay_us || record->began_us - tally->listed_us > RECORD_SPACING_US) {
		publish(draft, __sync_fetch_and_add(&tables.recorder.latest, 1) % LATEST_RECORDS, serial);
		tally->listed_us = record->began_us;
		tally->listed_delay_us = record->delay_us;
	}
	tally->last_us = record->began_us;
	tally->total_us += record->delay_us;
	buckets_of(index)[bucket_of(record->delay_us) & (BUCKETS - 1)]++;
	return 0;
}

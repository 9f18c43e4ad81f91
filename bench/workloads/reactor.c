// The least that any reactor must do: a tracepoint, a ring buffer, poll, sched_setscheduler.
// It raises each kworker that one task wakes, and keeps no sets, so its reaction time is a lower
// limit for kprio's. Whoever starts it must raise irq_work/N, which carries its wake-ups.
#include "load.h"
#include <linux/bpf.h>
#include <linux/perf_event.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#define TRACEPOINT "/sys/kernel/tracing/events/sched/sched_waking/"
#define BOOST_PRIORITY 48
#define LINGER_MS 50
#define MOST_WORKERS 4096

static struct worker {
	int pid;
	bool raised;
} workers[MOST_WORKERS];
static int worker_count;

static void note_worker(int pid)
{
	char name[64];
	read_thread_name(pid, name, sizeof name);
	if (worker_count < MOST_WORKERS && !strncmp(name, "kworker/", 8) && is_kernel_thread(pid) &&
	    sched_getscheduler(pid) == SCHED_OTHER)
		workers[worker_count++].pid = pid;
}

static void set_raised(struct worker *worker, bool raised)
{
	if (worker->raised != raised)
		sched_setscheduler(worker->pid, raised ? SCHED_FIFO : SCHED_OTHER,
				   &(struct sched_param){raised ? BOOST_PRIORITY : 0});
	worker->raised = raised;
}

static void lower_all(void)
{
	for (int i = 0; i < worker_count; i++)
		set_raised(&workers[i], false);
}

static int number_in_format(const char *label)
{
	char format[4096] = "";
	int fd = check(open(TRACEPOINT "format", O_RDONLY), TRACEPOINT);
	check(read(fd, format, sizeof format - 1), TRACEPOINT);
	close(fd);
	const char *found = strstr(format, label);
	if (!found)
		fail(TRACEPOINT "format has an unknown layout");
	return atoi(found + strlen(label));
}

static int bpf(int command, union bpf_attr *attributes)
{
	return check(syscall(SYS_bpf, command, attributes, sizeof *attributes), "bpf");
}

// if (current thread == --pid) bpf_ringbuf_output(ring, &event->pid, 4, BPF_RB_FORCE_WAKEUP);
static void attach_program(int ring)
{
	const struct bpf_insn program[] = {
		{BPF_LDX | BPF_MEM | BPF_W, 1, 1, number_in_format(" pid;\toffset:"), 0},
		{BPF_STX | BPF_MEM | BPF_W, 10, 1, -4, 0},
		{BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_get_current_pid_tgid},
		{BPF_JMP32 | BPF_JNE | BPF_K, 0, 0, 7, opt.pid},
		{BPF_LD | BPF_DW | BPF_IMM, 1, BPF_PSEUDO_MAP_FD, 0, ring},
		{0},
		{BPF_ALU64 | BPF_MOV | BPF_X, 2, 10, 0, 0},
		{BPF_ALU64 | BPF_ADD | BPF_K, 2, 0, 0, -4},
		{BPF_ALU64 | BPF_MOV | BPF_K, 3, 0, 0, 4},
		{BPF_ALU64 | BPF_MOV | BPF_K, 4, 0, 0, BPF_RB_FORCE_WAKEUP},
		{BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_ringbuf_output},
		{BPF_ALU64 | BPF_MOV | BPF_K, 0, 0, 0, 1}, // Other readers still get the event.
		{BPF_JMP | BPF_EXIT, 0, 0, 0, 0},
	};
	static union bpf_attr load;
	load.prog_type = BPF_PROG_TYPE_TRACEPOINT;
	load.insns = (uintptr_t)program;
	load.insn_cnt = LENGTH(program);
	load.license = (uintptr_t) "Dual MIT/GPL";
	struct perf_event_attr event = {
		.type = PERF_TYPE_TRACEPOINT, .size = sizeof event, .config = number_in_format("\nID: ")};
	int perf = check(syscall(SYS_perf_event_open, &event, -1, 0, -1, 0), "perf_event_open");
	check(ioctl(perf, PERF_EVENT_IOC_SET_BPF, bpf(BPF_PROG_LOAD, &load)), "attaching the program");
}

void mode_reactor(void)
{
	if (!opt.pid)
		fail("reactor needs --pid");
	size_t page = getpagesize();
	static union bpf_attr map;
	map.map_type = BPF_MAP_TYPE_RINGBUF;
	map.max_entries = page;
	struct pollfd ring = {.fd = bpf(BPF_MAP_CREATE, &map), .events = POLLIN};
	_Atomic unsigned long *consumed = map_shared(ring.fd, 0, page, PROT_READ | PROT_WRITE);
	_Atomic unsigned long *produced = map_shared(ring.fd, page, 2 * page, PROT_READ);
	each_process(note_worker);
	attach_program(ring.fd);
	for (begin(); running();) {
		if (!poll(&ring, 1, LINGER_MS))
			lower_all();
		for (; *consumed != *produced; *consumed += 2 * BPF_RINGBUF_HDR_SZ) {
			_Atomic unsigned *record = (void *)((char *)produced + page + *consumed % page);
			if (record[0] & BPF_RINGBUF_BUSY_BIT)
				break;
			for (int i = 0, woken = record[2]; i < worker_count; i++)
				if (workers[i].pid == woken)
					set_raised(&workers[i], true);
		}
	}
	lower_all();
	puts("{\"event\":\"result\",\"mode\":\"reactor\"}");
}

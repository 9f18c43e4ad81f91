// kprio-load: the workloads of kprio's benchmark and tests.
#include "load.h"

static const struct mode {
	const char *name;
	void (*run)(void);
	long period_us, bytes;
	const char *help;
} modes[] = {
	{"hog", mode_hog, 100000, 0, "spin --busy-us of each period; without it, all the time"},
	{"poller", mode_poller, 0, 0, "spin all the time; report preemptions, lostUs and longestUs"},
	{"compute", mode_compute, 1000, 0, "use --busy-us (100) of CPU time"},
	{"cyclic", mode_cyclic, 1000, 0, "only wake up, as cyclictest does"},
	{"yield", mode_yield, 0, 0, "give up the CPU, as a deadline task does until its next period"},
	{"threads", mode_threads, 0, 0, "hold --count threads in all; with a period they wake up"},
	{"churn", mode_churn, 20000, 0, "start 20 threads that sleep for half a period, then join them"},
	{"inversion", mode_inversion, 0, 0, "count rounds of priority inversion among three threads on --cpu"},
	{"protect", mode_protect, 130, 0, "take and release a mutex whose priority ceiling is 10 above its own"},
	{"mutex", mode_mutex, 1000, 4096, "take a PI mutex whose --holder syncs --path, then rests --busy-us (200)"},
	{"kernel-mutex", mode_kernel_mutex, 1000, 4096, "the same with the kernel's lock on that file's position"},
	{"plain-mutex", mode_plain_mutex, 1000, 0, "take a mutex without inheritance, whose --holder computes for --busy-us; --op sleep"},
	{"pty", mode_pty, 2000, 1, "echo bytes through a pseudo-terminal; --wait; --op bytewise reads one at a time"},
	{"uart", mode_uart, 2000, 1, "echo bytes through the UART --path in loopback; --wait, --reopen"},
	{"timerfd", mode_timerfd, 2000, 0, "wait for a timerfd; --wait"},
	{"posix-timer", mode_posix_timer, 2000, 0, "wait for a POSIX timer's signal"},
	{"uring-timeout", mode_uring_timeout, 2000, 0, "wait for an io_uring timeout"},
	{"input", mode_input, 0, 0, "wait for a key of the input device --path to go down or up; --wait"},
	{"hold-file", mode_hold_file, 10000, 0, "only wake up, with the file or device --path open"},
	{"hold", mode_hold, 10000, 0, "the same, with an idle UDP socket too"},
	{"write", mode_write, 50000, 800000, "write to the file --path, wrapping at --file-mb"},
	{"logger", mode_write, 100000, 100, "the same, as a log file"},
	{"bulk", mode_write, 0, 1 << 20, "the same, without pause"},
	{"fsync", mode_fsync, 10000, 4096, "write to --path, then fsync"},
	{"fill", mode_fill, 0, 1 << 20, "make --path, --file-mb long, on disk and not cached"},
	{"dirty", mode_dirty, 0, 4096, "dirty --count files in the directory --path, then hold"},
	{"read", mode_read, 20000, 320000, "read --path through the cache; --count stops it early"},
	{"map-read", mode_map_read, 20000, 1 << 18, "fault in --path through a map, a page at a time"},
	{"direct-read", mode_direct_read, 3000, 4096, "read the file or disk --path with O_DIRECT"},
	{"aio-read", mode_aio_read, 3000, 4096, "the same through Linux AIO"},
	{"aio-write", mode_aio_write, 10000, 4096, "write --path through AIO, O_DIRECT and O_DSYNC"},
	{"touch", mode_touch, 20000, 1 << 18, "map anonymous memory, fault it in, and unmap it"},
	{"walk", mode_walk, 15000, 1 << 20, "write on round an anonymous map of --file-mb, filled at first"},
	{"grow", mode_grow, 15000, 1 << 20, "the same, with the map empty at first"},
	{"udp-send", mode_udp_send, 2000, 0, "send a packet out of NIC --from to own NIC --to"},
	{"udp-burst", mode_udp_send, 0, 0, "the same without pause, at most --count (1000000)"},
	{"udp-receive", mode_udp_receive, 2000, 0, "receive them; give the sender's period; --wait"},
	{"packet-receive", mode_packet_receive, 2000, 0, "the same from a packet socket on --to; also --wait ring"},
	{"udp-ask", mode_udp_ask, 1000, 0, "send a request out of NIC --to, and --wait for it to come back"},
	{"frame-ask", mode_frame_ask, 1000, 0, "the same with a raw Ethernet frame; --op compute looks only after --busy-us"},
	{"tunnel", mode_tunnel, 40000, 0, "pass a UDP request and its answer through a WireGuard tunnel of its own"},
	{"can-send", mode_can_send, 2000, 0, "send a frame from the CAN controller --from"},
	{"can-receive", mode_can_receive, 2000, 0, "receive them on --to; give the sender's period; --wait"},
	{"waiter", mode_waiter, 0, 0, "time one --op: refresh, grace-period, new-thread, sleep, vfork; read or command --path"},
	{"occupy", mode_occupy, 0, 0, "keep --count workers of this CPU busy with syncs of the stopped disk --path"},
	{"micro", mode_micro, 0, 0, "time --op: syscall, file, fork, exec, socket or pipe"},
	{"watch", mode_watch, 1000, 0, "print kernel threads' settings, then each change; --match"},
	{"memory", mode_memory, 50000, 0, "sample dirty and free pages"},
	{"reactor", mode_reactor, 0, 0, "raise each kworker that the task --pid wakes, for 50 ms"},
};

static void print_help(void)
{
	puts("Usage: kprio-load MODE [OPTION...]\n\n"
	     "Runs one job each period (0: without pause). Stops after --seconds, on SIGTERM or\n"
	     "SIGINT, or with its parent. Prints JSON lines: {\"event\":\"ready\",\"pid\":N} after the\n"
	     "set-up, and {\"event\":\"result\",...} last. Times are CLOCK_MONOTONIC.\n\n"
	     "A response runs from the job's scheduled release to its end. A release that is\n"
	     "overtaken by the next is never run, and counts with the time that it had waited.\n"
	     "Results: released, finished, missed (unfinished, or longer than the period), stalls\n"
	     "(runs of missed jobs), firstUs, p50Us, p99Us, maxUs, cpuUs.\n\n"
	     "Mode           period-us   bytes  job");
	for (const struct mode *m = modes; m < modes + LENGTH(modes); m++)
		printf("%-14s %9ld %7ld  %s\n", m->name, m->period_us, m->bytes, m->help);
	puts("\nOptions");
	print_options();
}

int main(int argc, char **argv)
{
	if (argc < 2)
		fail("name a mode; --help lists them");
	if (!strcmp(argv[1], "--exit")) // The child of `micro --op exec`.
		return 0;
	if (!strcmp(argv[argc - 1], "--help")) {
		print_help();
		return 0;
	}
	for (const struct mode *m = modes; m < modes + LENGTH(modes); m++) {
		if (strcmp(m->name, argv[1]))
			continue;
		opt.mode = m->name;
		opt.period_us = m->period_us;
		opt.bytes = m->bytes;
		parse_options(argc - 2, argv + 2);
		become_workload();
		if (opt.fresh)
			run_fresh(m->run);
		else
			m->run();
		return 0;
	}
	fail("unknown mode %s; --help lists them", argv[1]);
}

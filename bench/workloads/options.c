// The command line.
#include "load.h"

struct options opt = {.seconds = 5, .cpu = -1, .file_mb = 64, .batch = 1, .port = 11948, .retry_us = 100, .wait = "read"};

static const struct option {
	const char *name;
	enum { FLAG, TEXT, INTEGER, REAL } type;
	void *value;
	double least, most;
	const char *help;
} options[] = {
	{"--seconds", REAL, &opt.seconds, 0.001, 3600, "how long to run (5)"},
	{"--priority", INTEGER, &opt.priority, 0, 99, "real-time priority; implies --policy fifo"},
	{"--policy", TEXT, &opt.policy, 0, 0, "other, fifo, rr, batch, idle, deadline (10% of 10 ms)"},
	{"--nice", INTEGER, &opt.nice, -20, 19, "nice value"},
	{"--cpu", INTEGER, &opt.cpu, 0, CPU_SETSIZE - 1, "run on this CPU alone"},
	{"--name", TEXT, &opt.name, 0, 0, "thread name"},
	{"--period-us", INTEGER, &opt.period_us, 0, 3600e6, "time between releases"},
	{"--delay-us", INTEGER, &opt.delay_us, 0, 3600e6, "put off the first release, but not the end"},
	{"--busy-us", INTEGER, &opt.busy_us, 1, 3600e6, "CPU time in each period; for a request, how long to poll for its answer"},
	{"--bytes", INTEGER, &opt.bytes, 1, 1 << 28, "size of each read or write"},
	{"--path", TEXT, &opt.path, 0, 0, "file, directory or device"},
	{"--file-mb", INTEGER, &opt.file_mb, 1, 1 << 20, "largest size of a written file, or of a map (64)"},
	{"--count", INTEGER, &opt.count, 1, 1e8, "threads or files; otherwise the most jobs to run"},
	{"--batch", INTEGER, &opt.batch, 1, 1000, "packets that each job sends (1)"},
	{"--wait", TEXT, &opt.wait, 0, 0, "read (default), poll, epoll, io_uring; by polling: nonblock, dontwait, fionread, poll0"},
	{"--retry-us", INTEGER, &opt.retry_us, 0, 1e6, "a task that polls sleeps this long between tries (100); with 0 it spins"},
	{"--from", TEXT, &opt.from, 0, 0, "the NIC that sends; it must be up"},
	{"--to", TEXT, &opt.to, 0, 0, "this machine's NIC at the cable's other end, with IPv4 /24"},
	{"--port", INTEGER, &opt.port, 1, 65535, "UDP port (11948)"},
	{"--op", TEXT, &opt.op, 0, 0, "the operation to time; file needs the directory --path"},
	{"--match", TEXT, &opt.match, 0, 0, "only threads whose name matches this glob"},
	{"--holder", INTEGER, &opt.holder, 0, 99, "real-time priority of the thread that holds the lock (0)"},
	{"--pid", INTEGER, &opt.pid, 1, 1 << 22, "the task to react for"},
	{"--drop", FLAG, &opt.drop, 0, 0, "afterwards, drop the file that was read from the cache"},
	{"--reopen", FLAG, &opt.reopen, 0, 0, "open the UART for each job, and close it afterwards"},
	{"--fresh", FLAG, &opt.fresh, 0, 0, "run each job in a new process, and count its set-up"},
	{"--gate", FLAG, &opt.gate, 0, 0, "once ready, read the start time (ns) from standard input"},
	{"--samples", FLAG, &opt.samples, 0, 0, "add responsesUs, one for each release; watch marks each pass"},
	{"--histogram", FLAG, &opt.histogram, 0, 0, "keep and add a histogram instead, for long runs"},
	{"--nops", FLAG, &opt.nops, 0, 0, "spin on no-ops, which QEMU's -icount runs quickly"},
	{"--relax", FLAG, &opt.relax, 0, 0, "pause while spinning, so that -icount runs the other CPUs"},
	{"--busy-wait", FLAG, &opt.busy_wait, 0, 0, "spin until each release, which needs no timer"},
};

void print_options(void)
{
	static const char *const placeholders[] = {"", "TEXT", "N", "N"};
	for (const struct option *o = options; o < options + LENGTH(options); o++)
		printf("%-11s %-4s  %s\n", o->name, placeholders[o->type], o->help);
}

static void store(const struct option *o, const char *text)
{
	if (o->type == TEXT) {
		*(const char **)o->value = text;
		return;
	}
	char *end;
	double number = strtod(text, &end);
	if (end == text || *end || !(number >= o->least && number <= o->most))
		fail("%s takes a number from %g to %.0f, not %s", o->name, o->least, o->most, text);
	if (o->type == REAL)
		*(double *)o->value = number;
	else
		*(long *)o->value = number;
}

void parse_options(int argc, char **argv)
{
	for (int i = 0; i < argc; i++) {
		const struct option *o = options;
		while (strcmp(o->name, argv[i]))
			if (++o == options + LENGTH(options))
				fail("unknown option %s; --help lists them", argv[i]);
		if (o->type == FLAG)
			*(bool *)o->value = true;
		else if (++i == argc)
			fail("%s needs a value", o->name);
		else
			store(o, argv[i]);
	}
}

const char *required(const char *value, const char *option)
{
	if (!value)
		fail("%s needs %s", opt.mode, option);
	return value;
}

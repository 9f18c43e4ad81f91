// One wait, of a kind that a poller on another CPU can hold up.
#include "load.h"
#include <linux/aio_abi.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#define BLOCK_BYTES 4096
#define WRITEBACK_NICE "/sys/devices/virtual/workqueue/writeback/nice"
#define MOST_SYNCS 64
#define SETTLE_NS (500 * NS_PER_US)

static int file;
static char *block;
static int next_nice;

static void open_refresh(void)
{
	file = check(open("/proc/sys/vm/stat_refresh", O_WRONLY), "/proc/sys/vm/stat_refresh");
}

static void refresh(void)
{
	check(write(file, "1", 1), "refreshing the statistics");
}

// With no protocol, it receives nothing.
static void open_packet_socket(void)
{
	file = check(socket(AF_PACKET, SOCK_RAW, 0), "opening a packet socket");
}

static void close_socket(void)
{
	close(file);
}

static void open_nice(void)
{
	char text[16] = "";
	file = check(open(WRITEBACK_NICE, O_RDWR), WRITEBACK_NICE);
	check(read(file, text, sizeof text - 1), WRITEBACK_NICE);
	next_nice = atoi(text) % 19 + 1;
}

// A workqueue with new attributes gets a new pool, and the writer waits for its first worker.
static void change_nice(void)
{
	check(dprintf(file, "%d", next_nice), WRITEBACK_NICE);
}

static void open_direct(void)
{
	file = check(open(required(opt.path, "--path"), O_RDONLY | O_DIRECT), opt.path);
	block = allocate(BLOCK_BYTES);
}

static void read_block(void)
{
	check(pread(file, block, BLOCK_BYTES, 0), opt.path);
}

static void run_command(void)
{
	if (system(required(opt.path, "--path")))
		fail("%s failed", opt.path);
}

// The parent's sleep is uninterruptible, and needs no kernel thread.
static void wait_for_vfork(void)
{
	pid_t child = check(vfork(), "vfork");
	if (!child) {
		sleep_until(end_ns);
		_exit(0);
	}
	waitpid(child, NULL, 0);
}

static void allow_every_cpu(void)
{
	cpu_set_t cpus;
	memset(&cpus, 0xff, sizeof cpus);
	check(sched_setaffinity(0, sizeof cpus, &cpus), "widening the affinity");
}

static const struct wait {
	const char *name;
	void (*set_up)(void), (*before_sleep)(void), (*run)(void);
} waits[] = {
	{"refresh", open_refresh, NULL, refresh},
	{"grace-period", open_packet_socket, NULL, close_socket},
	{"new-thread", open_nice, NULL, change_nice},
	{"read", open_direct, NULL, read_block},
	{"command", NULL, NULL, run_command},
	{"vfork", NULL, NULL, wait_for_vfork},
	// The sleep until the start is itself the wait. Its timer stays on --cpu.
	{"sleep", NULL, allow_every_cpu, NULL},
};

void mode_waiter(void)
{
	const struct wait *wait = waits;
	while (strcmp(wait->name, required(opt.op, "--op")))
		if (++wait == waits + LENGTH(waits))
			fail("unknown operation %s; --help lists them", opt.op);
	if (wait->set_up)
		wait->set_up();
	await_gate();
	if (wait->before_sleep)
		wait->before_sleep();
	sleep_until(start_ns);
	int64_t began_ns = wait->run ? now_ns() : start_ns;
	if (wait->run && !stopping)
		wait->run();
	printf("{\"event\":\"result\",\"mode\":\"waiter\",\"pid\":%d,\"beganUs\":%lld,\"endedUs\":%lld}\n",
	       getpid(), began_ns / NS_PER_US, now_ns() / NS_PER_US);
}

// Each AIO sync takes a worker of this CPU's pool, for as long as the device does not answer.
void mode_occupy(void)
{
	aio_context_t aio = 0;
	struct iocb sync = {.aio_lio_opcode = IOCB_CMD_FSYNC}, *list = &sync;
	sync.aio_fildes = check(open(required(opt.path, "--path"), O_RDONLY), opt.path);
	check(syscall(SYS_io_setup, MOST_SYNCS, &aio), "io_setup");
	begin();
	for (long i = 0; i < opt.count && i < MOST_SYNCS; i++) {
		check(syscall(SYS_io_submit, aio, 1, &list), "io_submit");
		sleep_until(now_ns() + SETTLE_NS); // Any work that a sync queues must come before the next.
	}
	sleep_until(end_ns);
	puts("{\"event\":\"result\",\"mode\":\"occupy\"}");
}

// A task that only takes a lock, which a lower thread holds, mostly while it syncs a file.
#include "load.h"
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int file;
static char *block;
static bool is_kernel_lock;

// The kernel's lock is the one on the file's position, which it takes for threads that share a descriptor.
static bool take_lock(void)
{
	if (is_kernel_lock)
		return completed(lseek(file, 0, SEEK_SET), "lseek");
	pthread_mutex_lock(&mutex);
	pthread_mutex_unlock(&mutex);
	return true;
}

static void sync_file(void)
{
	check(write(file, block, opt.bytes), "write");
	if (!is_kernel_lock)
		check(fsync(file), "fsync");
}

static void compute_or_sleep(void)
{
	(opt.op && !strcmp(opt.op, "sleep") ? sleep_until : spin_until)(now_ns() + opt.busy_us * NS_PER_US);
}

static void *hold(void *unused)
{
	while (!start_ns)
		sleep_until(now_ns() + 1000 * NS_PER_US);
	sleep_until(start_ns);
	while (running()) {
		pthread_mutex_lock(&mutex);
		(block ? sync_file : compute_or_sleep)();
		pthread_mutex_unlock(&mutex);
		sleep_until(now_ns() + opt.busy_us * NS_PER_US);
	}
	return unused;
}

static void start_holder(void)
{
	pthread_t holder;
	sigset_t all, before;
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &before); // Stop signals must reach the main thread.
	pthread_attr_t attributes;
	pthread_attr_init(&attributes);
	pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
	pthread_attr_setschedpolicy(&attributes, opt.holder ? SCHED_FIFO : SCHED_OTHER);
	pthread_attr_setschedparam(&attributes, &(struct sched_param){opt.holder});
	errno = pthread_create(&holder, &attributes, hold, NULL);
	check(errno ? -1 : 0, "creating the holder");
	pthread_setname_np(holder, "holder");
	pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static void run_beside_holder(int open_flags)
{
	pthread_mutexattr_t inheriting;
	pthread_mutexattr_init(&inheriting);
	pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT);
	pthread_mutex_init(&mutex, &inheriting);
	opt.busy_us = opt.busy_us ? opt.busy_us : 200;
	block = allocate(opt.bytes);
	file = check(open(required(opt.path, "--path"), O_WRONLY | O_CREAT | O_TRUNC | open_flags, 0600),
		     opt.path);
	start_holder();
	run_periodic(take_lock);
}

void mode_mutex(void)
{
	run_beside_holder(0);
}

void mode_plain_mutex(void)
{
	start_holder();
	run_periodic(take_lock);
}

void mode_kernel_mutex(void)
{
	is_kernel_lock = true;
	run_beside_holder(O_APPEND | O_SYNC);
}

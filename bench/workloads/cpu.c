// Modes that need only the CPU.
#include "load.h"
#include <pthread.h>

#define THREAD_STACK_BYTES (128 * 1024)
#define CHURNED_THREADS 20
#define CEILING_ABOVE 10
#define CALIBRATION_BLOCKS 1000

static void run_nops(long blocks)
{
	for (long i = 0; i < blocks; i++)
		__asm__ volatile(".rept 250\nnop\n.endr");
}

// Some microseconds without a look at the clock, which is slow to emulate.
void spin(void)
{
	if (opt.nops)
		run_nops(50);
	else
		for (volatile int i = 0; i < 2000; i++)
			;
#ifdef __x86_64__
	if (opt.relax)
		__builtin_ia32_pause();
#endif
}

void spin_until(int64_t ns)
{
	while (!stopping && now_ns() < ns)
		spin();
}

void mode_hog(void)
{
	int64_t period_ns = opt.period_us * NS_PER_US, busy_ns = opt.busy_us * NS_PER_US;
	begin();
	for (int64_t now; !stopping && (now = now_ns()) < end_ns;) {
		int64_t phase_ns = period_ns ? (now - start_ns) % period_ns : 0;
		int64_t next_ns = now - phase_ns + period_ns;
		if (busy_ns && phase_ns >= busy_ns)
			sleep_until(next_ns < end_ns ? next_ns : end_ns);
		else
			spin();
	}
	printf("{\"event\":\"result\",\"mode\":\"hog\",\"cpuUs\":%lld,\"elapsedUs\":%lld}\n",
	       clock_ns(CLOCK_PROCESS_CPUTIME_ID) / NS_PER_US, (now_ns() - start_ns) / NS_PER_US);
}

static int64_t job_ns;
static long job_blocks;

static bool compute(void)
{
	int64_t until_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID) + job_ns;
	while (clock_ns(CLOCK_THREAD_CPUTIME_ID) < until_ns)
		if (!running())
			return false;
	return true;
}

static bool compute_nops(void)
{
	run_nops(job_blocks);
	return true;
}

// Where time counts instructions, a job's length can be counted out, with no look at the clock.
static long blocks_lasting(int64_t ns)
{
	int64_t least_ns = INT64_MAX;
	for (int i = 0; i < 10; i++) {
		int64_t began_ns = now_ns();
		run_nops(CALIBRATION_BLOCKS);
		int64_t took_ns = now_ns() - began_ns;
		if (took_ns < least_ns)
			least_ns = took_ns;
	}
	return ns * CALIBRATION_BLOCKS / least_ns + 1;
}

void mode_compute(void)
{
	job_ns = (opt.busy_us ? opt.busy_us : 100) * NS_PER_US;
	if (opt.nops)
		job_blocks = blocks_lasting(job_ns);
	run_periodic(opt.nops ? compute_nops : compute);
}

static bool nothing(void)
{
	return true;
}

static bool yield(void)
{
	return completed(sched_yield(), "sched_yield");
}

void mode_yield(void)
{
	run_periodic(yield);
}

void mode_cyclic(void)
{
	run_periodic(nothing);
}

static pthread_mutex_t ceiling_mutex;

// The C library changes the thread's priority at each call.
static bool lock_and_unlock(void)
{
	errno = pthread_mutex_lock(&ceiling_mutex) ?: pthread_mutex_unlock(&ceiling_mutex);
	check(errno ? -1 : 0, "taking the mutex");
	return true;
}

void mode_protect(void)
{
	pthread_mutexattr_t attributes;
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_PROTECT);
	errno = pthread_mutexattr_setprioceiling(&attributes, opt.priority + CEILING_ABOVE);
	check(errno ? -1 : 0, "setting the mutex's ceiling");
	pthread_mutex_init(&ceiling_mutex, &attributes);
	run_periodic(lock_and_unlock);
}

// A thread that ended at once would be gone before anyone could take note of it.
static void *live_briefly(void *unused)
{
	sleep_until(now_ns() + opt.period_us * NS_PER_US / 2);
	return unused;
}

static bool start_and_join(void)
{
	pthread_t threads[CHURNED_THREADS];
	for (int i = 0; i < CHURNED_THREADS; i++) {
		errno = pthread_create(&threads[i], NULL, live_briefly, NULL);
		check(errno ? -1 : 0, "creating a thread");
	}
	for (int i = 0; i < CHURNED_THREADS; i++)
		pthread_join(threads[i], NULL);
	return true;
}

void mode_churn(void)
{
	// Small stacks are reused. Mapping each anew would measure the memory manager.
	pthread_attr_t attributes;
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, THREAD_STACK_BYTES);
	pthread_setattr_default_np(&attributes);
	run_periodic(start_and_join);
}

static void *hold(void *unused)
{
	while (!stopping)
		sleep_until(now_ns() + (opt.period_us ? opt.period_us * NS_PER_US : 3600 * NS_PER_S));
	return unused;
}

void mode_threads(void)
{
	pthread_attr_t attributes;
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, THREAD_STACK_BYTES);
	sigset_t all, before;
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &before); // Stop signals must reach the main thread.
	for (long i = 1; i < opt.count; i++) {
		pthread_t thread;
		errno = pthread_create(&thread, &attributes, hold, NULL);
		check(errno ? -1 : 0, "creating a thread");
	}
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	begin();
	sleep_until(end_ns);
	printf("{\"event\":\"result\",\"mode\":\"threads\",\"threads\":%ld}\n", opt.count ? opt.count : 1);
}

// Timers that expire in a kernel thread on PREEMPT_RT.
#include "load.h"
#include <linux/io_uring.h>
#include <sys/timerfd.h>

static timer_t timer;
static sigset_t timer_signal;

// Begins the run, and gives the timer setting that expires at each release.
static struct itimerspec begin_schedule(void)
{
	if (!opt.period_us)
		fail("%s needs a --period-us above 0", opt.mode);
	reserve_jobs();
	begin();
	// A timer set in the past would expire in the call that sets it.
	int64_t period_ns = opt.period_us * NS_PER_US;
	start_ns += period_ns;
	return (struct itimerspec){to_timespec(period_ns), to_timespec(start_ns)};
}

void mode_timerfd(void)
{
	int fd = check(timerfd_create(CLOCK_MONOTONIC, 0), "timerfd_create");
	prepare_wait(fd);
	struct itimerspec schedule = begin_schedule();
	check(timerfd_settime(fd, TFD_TIMER_ABSTIME, &schedule, NULL), "timerfd_settime");
	uint64_t expiries;
	for (long index = -1; wants_jobs() && completed(wait_and_read(&expiries, 8), "read");)
		finish_job(index += expiries, 0);
	close(fd);
	report_jobs();
}

void mode_posix_timer(void)
{
	sigaddset(&timer_signal, SIGRTMIN);
	sigprocmask(SIG_BLOCK, &timer_signal, NULL);
	struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN};
	check(timer_create(CLOCK_MONOTONIC, &event, &timer), "timer_create");
	struct itimerspec schedule = begin_schedule();
	check(timer_settime(timer, TIMER_ABSTIME, &schedule, NULL), "timer_settime");
	siginfo_t info;
	for (long index = -1; wants_jobs() && completed(sigwaitinfo(&timer_signal, &info), "sigwaitinfo");)
		finish_job(index += 1 + info.si_overrun, 0);
	timer_delete(timer);
	report_jobs();
}

static bool await_timeout(int64_t ns)
{
	struct __kernel_timespec time = {ns / NS_PER_S, ns % NS_PER_S};
	long result = run_in_uring(&(struct io_uring_sqe){.opcode = IORING_OP_TIMEOUT,
							  .addr = (uintptr_t)&time,
							  .len = 1,
							  .timeout_flags = IORING_TIMEOUT_ABS});
	return (result < 0 && errno == ETIME) || completed(result, "an io_uring timeout");
}

void mode_uring_timeout(void)
{
	open_uring();
	begin_schedule();
	int64_t period_ns = opt.period_us * NS_PER_US;
	for (long index = 0; wants_jobs() && await_timeout(start_ns + index * period_ns); index++) {
		index = (now_ns() - start_ns) / period_ns;
		finish_job(index, 0);
	}
	report_jobs();
}

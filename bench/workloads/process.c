// The workload process itself: its scheduling, its bounds in time, and its clock.
#include "load.h"
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#define SET_UP_LIMIT_S 300
#define GRACE_S 2

volatile sig_atomic_t stopping;
int64_t ready_ns, start_ns, end_ns;

static const char *const policies[] = {"other", "fifo", "rr", "batch", "", "idle", "deadline"};

const char *policy_name(unsigned policy)
{
	return policy < LENGTH(policies) ? policies[policy] : "unknown";
}

void fail(const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	fputs("kprio-load: ", stderr);
	vfprintf(stderr, format, arguments);
	fputc('\n', stderr);
	exit(1);
}

long check(long result, const char *what)
{
	if (result < 0)
		fail("%s: %s", what, strerror(errno));
	return result;
}

// Zeroed, and page-aligned as O_DIRECT needs.
void *allocate(size_t bytes)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	check(memory == MAP_FAILED ? -1 : 0, "allocating memory");
	return memory;
}

void *map_shared(int fd, off_t offset, size_t bytes, int protection)
{
	void *memory = mmap(NULL, bytes, protection, MAP_SHARED, fd, offset);
	check(memory == MAP_FAILED ? -1 : 0, "mapping a ring");
	return memory;
}

int64_t clock_ns(clockid_t clock)
{
	struct timespec time;
	clock_gettime(clock, &time);
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

int64_t now_ns(void)
{
	return clock_ns(CLOCK_MONOTONIC);
}

struct timespec to_timespec(int64_t ns)
{
	return (struct timespec){.tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S};
}

// The one kind of timer that expires in the interrupt itself on PREEMPT_RT, so it cannot starve.
void sleep_until(int64_t ns)
{
	struct timespec time = to_timespec(ns);
	while (!stopping && clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL) == EINTR)
		;
}

bool running(void)
{
	return !stopping && now_ns() < end_ns;
}

static void on_stop_signal(int signal)
{
	(void)signal;
	stopping = true;
	alarm(1); // Interrupts a wait that began just after this signal.
}

static void set_scheduling(void)
{
	const char *name = opt.policy ? opt.policy : opt.priority ? "fifo" : NULL;
	if (!name && !opt.nice)
		return;
	struct scheduling wanted = {.size = sizeof wanted, .nice = opt.nice, .priority = opt.priority};
	while (name && strcmp(policies[wanted.policy], name))
		if (++wanted.policy == LENGTH(policies))
			fail("unknown policy %s; --help lists them", name);
	if (wanted.policy == SCHED_DEADLINE) {
		wanted.runtime_ns = 1000 * NS_PER_US;
		wanted.deadline_ns = wanted.period_ns = 10000 * NS_PER_US;
	}
	check(syscall(SYS_sched_setattr, 0, &wanted, 0), "setting the policy and priority");
}

void become_workload(void)
{
	pid_t parent = getppid();
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() != parent)
		exit(1);
	struct sigaction stop = {.sa_handler = on_stop_signal};
	sigaction(SIGTERM, &stop, NULL);
	sigaction(SIGINT, &stop, NULL);
	sigaction(SIGALRM, &stop, NULL);
	alarm(SET_UP_LIMIT_S);
	setvbuf(stdout, NULL, _IOLBF, 0);
	if (opt.name)
		prctl(PR_SET_NAME, opt.name);
	if (opt.cpu >= 0) {
		cpu_set_t cpus;
		CPU_ZERO(&cpus);
		CPU_SET(opt.cpu, &cpus);
		check(sched_setaffinity(0, sizeof cpus, &cpus), "--cpu");
	}
	// As real-time programs do, if they have the right. First, or its page faults would be the task's delays.
	if (opt.priority)
		mlockall(MCL_CURRENT);
	set_scheduling();
}

void await_gate(void)
{
	printf("{\"event\":\"ready\",\"pid\":%d}\n", getpid());
	long long gate_ns = 0;
	if (opt.gate && scanf("%lld", &gate_ns) != 1)
		fail("--gate: no start time arrived");
	int64_t now = ready_ns = now_ns();
	if (gate_ns > now + SET_UP_LIMIT_S * NS_PER_S)
		fail("--gate: the start time is more than %d s away", SET_UP_LIMIT_S);
	start_ns = gate_ns ? gate_ns : now;
	end_ns = start_ns + (int64_t)(opt.seconds * NS_PER_S);
	start_ns += opt.delay_us * NS_PER_US;
	alarm((end_ns > now ? (end_ns - now) / NS_PER_S : 0) + GRACE_S);
}

void begin(void)
{
	await_gate();
	if (start_ns > ready_ns)
		sleep_until(start_ns);
}

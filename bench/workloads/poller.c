// A task that never gives up its CPU, and what is taken from it. An emulator's clock has gaps
// that are no preemptions, so a gap only prompts a look at the kernel's own accounts.
#include "load.h"
#include <inttypes.h>
#include <sys/resource.h>

static int schedstat;
static struct account {
	long runs;
	int64_t delay_ns;
} first, last;
static int64_t longest_ns;
// Without a run that the stop adds: on PREEMPT_RT, taking a signal can sleep on its sender's lock.
static long runs_before_stop;

static struct account read_schedstat(void)
{
	char text[96] = "";
	struct account now = {};
	check(pread(schedstat, text, sizeof text - 1, 0), "reading schedstat");
	sscanf(text, "%*s %" SCNd64 " %ld", &now.delay_ns, &now.runs);
	return now;
}

// Never while polling: it takes a lock that readers of /proc take too, and so can sleep.
static long read_preemptions(void)
{
	struct rusage usage;
	getrusage(RUSAGE_THREAD, &usage);
	return usage.ru_nivcsw;
}

static void update_account(void)
{
	struct account now = read_schedstat();
	if (now.delay_ns - last.delay_ns > longest_ns)
		longest_ns = now.delay_ns - last.delay_ns;
	if (!stopping)
		runs_before_stop = now.runs;
	last = now;
}

void mode_poller(void)
{
	schedstat = check(open("/proc/thread-self/schedstat", O_RDONLY), "/proc/thread-self/schedstat");
	read_schedstat(); // The first read allocates, and so may sleep.
	begin();
	long earlier_preemptions = read_preemptions();
	first = last = read_schedstat();
	runs_before_stop = first.runs;
	int64_t began_ns = now_ns(), now = began_ns, shortest_ns = NS_PER_S;
	while (!stopping && now < end_ns) {
		int64_t before_ns = now;
		spin();
		now = now_ns();
		if (now - before_ns < shortest_ns)
			shortest_ns = now - before_ns;
		if (now - before_ns > shortest_ns * 5 / 4)
			update_account();
	}
	update_account();
	long preemptions = read_preemptions() - earlier_preemptions;
	long sleeps = runs_before_stop - first.runs - preemptions;
	printf("{\"event\":\"result\",\"mode\":\"poller\",\"pid\":%d,\"beganUs\":%lld,\"endedUs\":%lld,"
	       "\"preemptions\":%ld,\"sleeps\":%ld,\"lostUs\":%lld,\"longestUs\":%lld}\n",
	       getpid(), began_ns / NS_PER_US, now / NS_PER_US, preemptions, sleeps > 0 ? sleeps : 0,
	       (last.delay_ns - first.delay_ns) / NS_PER_US, longest_ns / NS_PER_US);
}

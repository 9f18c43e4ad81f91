// A task that never gives up its CPU, and what is taken from it. An emulator's clock has gaps
// that are no preemptions, so a gap only prompts a look at the kernel's own accounts.
#include "load.h"
#include <inttypes.h>
#include <sys/resource.h>

static int schedstat;
static struct account {
	long runs, preemptions, sleeps;
	int64_t delay_ns;
} first, last;
static int64_t longest_ns;

static struct account read_schedstat(void)
{
	char text[96] = "";
	struct account now = {};
	check(pread(schedstat, text, sizeof text - 1, 0), "reading schedstat");
	sscanf(text, "%*s %" SCNd64 " %ld", &now.delay_ns, &now.runs);
	return now;
}

static void update_account(void)
{
	struct account now = read_schedstat();
	if (now.runs == last.runs)
		return;
	// Only now: it takes a lock that readers of /proc take too, and on PREEMPT_RT that can sleep.
	struct rusage usage;
	getrusage(RUSAGE_THREAD, &usage);
	now.preemptions = usage.ru_nivcsw;
	now.sleeps = usage.ru_nvcsw;
	if (now.delay_ns - last.delay_ns > longest_ns)
		longest_ns = now.delay_ns - last.delay_ns;
	last = now;
}

void mode_poller(void)
{
	schedstat = check(open("/proc/thread-self/schedstat", O_RDONLY), "/proc/thread-self/schedstat");
	read_schedstat(); // The first read allocates, and so may sleep.
	begin();
	update_account();
	first = last;
	longest_ns = 0;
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
	printf("{\"event\":\"result\",\"mode\":\"poller\",\"pid\":%d,\"beganUs\":%lld,\"endedUs\":%lld,"
	       "\"preemptions\":%ld,\"sleeps\":%ld,\"lostUs\":%lld,\"longestUs\":%lld}\n",
	       getpid(), began_ns / NS_PER_US, now / NS_PER_US, last.preemptions - first.preemptions,
	       last.sleeps - first.sleeps, (last.delay_ns - first.delay_ns) / NS_PER_US,
	       longest_ns / NS_PER_US);
}

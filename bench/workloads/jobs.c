// Releases jobs and records their response times. Every release gives one sample, run or not,
// so a stall cannot hide itself.
#include "load.h"

#define UNPACED_SAMPLES 100000
#define MOST_SAMPLES 20000000

static float *responses_us;
static long capacity, released, finished, missed, stalls;
static float first_us, max_us;
static bool stalled, is_lost;
static int64_t job_end_ns;

static int64_t release_ns(long index)
{
	return start_ns + index * (opt.period_us * NS_PER_US);
}

void reserve_jobs(void)
{
	if (opt.histogram) {
		reserve_histogram();
		return;
	}
	double wanted = opt.period_us ? opt.seconds * 1e6 / opt.period_us + 1 : UNPACED_SAMPLES;
	if (wanted > MOST_SAMPLES)
		fail("too many jobs; raise --period-us or lower --seconds");
	capacity = wanted;
	responses_us = allocate(capacity * sizeof *responses_us);
}

static void record(int64_t response_ns, bool done)
{
	float response_us = response_ns / 1e3;
	bool late = !done || (opt.period_us && response_us > opt.period_us);
	if (opt.histogram)
		add_to_histogram(release_ns(released) - start_ns, response_us);
	else if (released < capacity)
		responses_us[released] = response_us;
	if (!released)
		first_us = response_us;
	if (response_us > max_us)
		max_us = response_us;
	released++;
	finished += done;
	missed += late;
	stalls += late && !stalled;
	stalled = late;
}

static void drop_jobs_before(int64_t limit_ns, int64_t now)
{
	while (release_ns(released) < limit_ns && release_ns(released) < end_ns)
		record(now - release_ns(released), false);
}

void forget_jobs(void)
{
	released = finished = missed = stalls = first_us = max_us = stalled = 0;
}

int64_t first_response_ns(void)
{
	return first_us * NS_PER_US;
}

void end_job_at(int64_t ns)
{
	job_end_ns = ns;
}

bool lose_job(void)
{
	return is_lost = true;
}

void finish_job(long index, int64_t began_ns)
{
	int64_t now = job_end_ns ? job_end_ns : now_ns();
	bool done = !is_lost;
	job_end_ns = is_lost = 0;
	if (!opt.period_us) {
		record(now - began_ns, done);
		return;
	}
	drop_jobs_before(release_ns(index), now);
	if (index == released && release_ns(index) < end_ns)
		record(now - release_ns(index), done && now <= end_ns + opt.period_us * NS_PER_US);
}

static bool count_reached(void)
{
	return opt.count && finished >= opt.count;
}

bool wants_jobs(void)
{
	return !count_reached() && running();
}

static int ascending(const void *a, const void *b)
{
	return (*(float *)a > *(float *)b) - (*(float *)a < *(float *)b);
}

static float percentile(long kept, int percent)
{
	if (opt.histogram)
		return histogram_percentile(percent);
	return kept ? responses_us[(kept * percent + 99) / 100 - 1] : 0;
}

void report_jobs(void)
{
	int64_t cpu_ns = clock_ns(CLOCK_PROCESS_CPUTIME_ID), now = now_ns();
	if (opt.period_us && !count_reached())
		drop_jobs_before(stopping ? now - opt.period_us * NS_PER_US : now, now);
	// Printing takes milliseconds, which must not land on another workload's last jobs.
	if (opt.gate)
		sleep_until(end_ns + 20000 * NS_PER_US);
	signal(SIGALRM, SIG_IGN); // It would cut the output short while the reader is starved.
	long kept = released < capacity ? released : capacity;
	printf("{\"event\":\"result\",\"mode\":\"%s\",\"released\":%ld,\"finished\":%ld,\"missed\":%ld,"
	       "\"stalls\":%ld,\"cpuUs\":%lld,\"firstUs\":%.1f",
	       opt.mode, released, finished, missed, stalls, cpu_ns / NS_PER_US, first_us);
	if (opt.samples) {
		printf(",\"responsesUs\":[");
		for (long i = 0; i < kept; i++) {
			long long tenths = responses_us[i] * 10.0 + 0.5; // %f is slow under emulation.
			printf("%s%lld.%lld", i ? "," : "", tenths / 10, tenths % 10);
		}
		printf("]");
	}
	if (opt.histogram)
		print_histogram();
	else
		qsort(responses_us, kept, sizeof *responses_us, ascending);
	printf(",\"p50Us\":%.1f,\"p99Us\":%.1f,\"maxUs\":%.1f}\n", percentile(kept, 50),
	       percentile(kept, 99), max_us);
}

bool completed(long result, const char *what)
{
	return !(result < 0 && errno == EINTR) && check(result, what) >= 0;
}

void run_periodic(bool (*job)(void))
{
	reserve_jobs();
	begin();
	while (!count_reached() && release_ns(released) < end_ns) {
		if (opt.period_us)
			(opt.busy_wait ? spin_until : sleep_until)(release_ns(released));
		int64_t began_ns = now_ns();
		if (stopping || began_ns >= end_ns || !job())
			break;
		finish_job(opt.period_us ? (began_ns - start_ns) / (opt.period_us * NS_PER_US) : 0,
			   began_ns);
	}
	report_jobs();
}

void run_receiver(bool (*receive)(struct stamp *stamp))
{
	reserve_jobs();
	begin();
	struct stamp stamp = {0};
	int64_t period_ns = opt.period_us * NS_PER_US;
	while (wants_jobs() && receive(&stamp)) {
		start_ns = stamp.start_ns; // The sender's schedule is the one that counts.
		finish_job(period_ns ? (stamp.sent_ns - start_ns) / period_ns : 0, stamp.sent_ns);
		if (period_ns && stamp.sent_ns + period_ns >= end_ns)
			break;
	}
	report_jobs();
}

// Response times of a run that is too long to keep each one: counts to three significant digits,
// and the worst of each tenth of a second.
#include "load.h"

#define BINS_PER_DECADE 1000
#define DECADES 9
#define SLICE_MS 100

static long *counts, total, slices;
static float *worst_us;

void reserve_histogram(void)
{
	counts = allocate(DECADES * BINS_PER_DECADE * sizeof *counts);
	worst_us = allocate((size_t)(opt.seconds * 1000 / SLICE_MS + 2) * sizeof *worst_us);
}

void add_to_histogram(int64_t since_start_ns, float response_us)
{
	long long digits = response_us * 10.0 + 0.5;
	int decade = 0;
	for (; digits >= BINS_PER_DECADE; decade++)
		digits /= 10;
	counts[decade * BINS_PER_DECADE + digits]++;
	total++;
	long slice = since_start_ns / (SLICE_MS * 1000 * NS_PER_US);
	if (response_us > worst_us[slice])
		worst_us[slice] = response_us;
	slices = slice + 1;
}

static double bin_us(int bin)
{
	double us = bin % BINS_PER_DECADE / 10.0;
	for (int decade = bin / BINS_PER_DECADE; decade > 0; decade--)
		us *= 10;
	return us;
}

float histogram_percentile(int percent)
{
	int bin = 0;
	for (long seen = counts[0]; seen * 100LL < (long long)total * percent;)
		seen += counts[++bin];
	return bin_us(bin);
}

void print_histogram(void)
{
	printf(",\"histogram\":[");
	for (int bin = 0, printed = 0; bin < DECADES * BINS_PER_DECADE; bin++)
		if (counts[bin])
			printf("%s[%.1f,%ld]", printed++ ? "," : "", bin_us(bin), counts[bin]);
	printf("],\"worst\":[");
	for (long slice = 0; slice < slices; slice++)
		printf("%s[%ld,%.1f]", slice ? "," : "", slice * SLICE_MS, worst_us[slice]);
	printf("]");
}

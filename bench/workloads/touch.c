// Anonymous memory. When little is free, a fault wakes kswapd or waits for reclaim.
#include "load.h"
#include <sys/mman.h>

static bool touch(void)
{
	return completed(munmap(allocate(opt.bytes), opt.bytes), "munmap");
}

void mode_touch(void)
{
	run_periodic(touch);
}

static char *map;
static size_t map_bytes, page_bytes;

// A page of one repeated word would be stored without being compressed.
static void write_next_page(void)
{
	static size_t offset;
	static uint64_t serial;
	memset(map + offset, 'x', page_bytes);
	*(uint64_t *)(map + offset) = ++serial;
	offset = (offset + page_bytes) % map_bytes;
}

static bool walk(void)
{
	for (long written = 0; written < opt.bytes; written += page_bytes)
		write_next_page();
	return true;
}

static void make_map(void)
{
	page_bytes = getpagesize();
	map_bytes = (size_t)opt.file_mb << 20;
	map = mmap(NULL, map_bytes, PROT_READ | PROT_WRITE,
		   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	check(map == MAP_FAILED ? -1 : 0, "allocating memory");
}

void mode_grow(void)
{
	make_map();
	run_periodic(walk);
}

void mode_walk(void)
{
	make_map();
	for (size_t filled = 0; filled < map_bytes; filled += page_bytes) {
		if (stopping)
			fail("stopped before the map was full");
		write_next_page();
	}
	run_periodic(walk);
}

// File and disk I/O.
#include "load.h"
#include <limits.h>
#include <linux/aio_abi.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

static int file;
static char *buffer;
static off_t offset, size;
static aio_context_t aio;
static int aio_command;

static void open_for_writing(const char *path, int flags)
{
	struct stat status;
	if (!stat(path, &status) && !S_ISREG(status.st_mode))
		fail("%s is not a regular file; writing would destroy what it holds", path);
	file = check(open(path, O_WRONLY | O_CREAT | flags, 0600), path);
	size = (off_t)opt.file_mb << 20;
	if (!buffer)
		buffer = memset(allocate(opt.bytes), 'x', opt.bytes);
}

static void open_for_reading(int flags)
{
	file = check(open(required(opt.path, "--path"), O_RDONLY | flags), opt.path);
	size = lseek(file, 0, SEEK_END);
	if (size < opt.bytes)
		fail("%s is shorter than --bytes; make it with the mode fill", opt.path);
	buffer = allocate(opt.bytes);
}

static off_t next_offset(void)
{
	if (offset + opt.bytes > size)
		offset = 0;
	offset += opt.bytes;
	return offset - opt.bytes;
}

static bool write_next(void)
{
	return completed(pwrite(file, buffer, opt.bytes, next_offset()), opt.path);
}

static bool write_and_sync(void)
{
	return write_next() && completed(fsync(file), opt.path);
}

static bool read_next(void)
{
	return completed(pread(file, buffer, opt.bytes, next_offset()), opt.path);
}

void mode_write(void)
{
	open_for_writing(required(opt.path, "--path"), 0);
	run_periodic(write_next);
}

void mode_fsync(void)
{
	open_for_writing(required(opt.path, "--path"), 0);
	run_periodic(write_and_sync);
}

void mode_fill(void)
{
	open_for_writing(required(opt.path, "--path"), O_DIRECT);
	while (offset + opt.bytes <= size)
		if (stopping || !write_next())
			fail("stopped before %s was full", opt.path);
	check(fsync(file), opt.path);
	begin();
	printf("{\"event\":\"result\",\"mode\":\"fill\",\"bytes\":%lld}\n", (long long)offset);
}

void mode_dirty(void)
{
	long files = 0;
	required(opt.path, "--path");
	do {
		char path[PATH_MAX];
		snprintf(path, sizeof path, "%s/dirty-%d-%ld", opt.path, getpid(), files);
		open_for_writing(path, O_EXCL);
		completed(write(file, buffer, opt.bytes), path);
		close(file);
	} while (++files < opt.count && !stopping);
	begin();
	sleep_until(end_ns);
	printf("{\"event\":\"result\",\"mode\":\"dirty\",\"files\":%ld}\n", files);
}

void mode_read(void)
{
	open_for_reading(0);
	run_periodic(read_next);
	if (opt.drop)
		posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
}

static const volatile char *map;

static bool fault_in(void)
{
	off_t start = next_offset();
	for (long at = 0; at < opt.bytes; at += getpagesize())
		(void)map[start + at];
	return true;
}

void mode_map_read(void)
{
	open_for_reading(0);
	posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
	map = map_shared(file, 0, size, PROT_READ);
	check(madvise((void *)map, size, MADV_RANDOM), "madvise");
	run_periodic(fault_in);
}

void mode_direct_read(void)
{
	open_for_reading(O_DIRECT);
	run_periodic(read_next);
}

static bool submit_and_wait(void)
{
	struct iocb request = {.aio_lio_opcode = aio_command,
			       .aio_fildes = file,
			       .aio_buf = (uintptr_t)buffer,
			       .aio_nbytes = opt.bytes,
			       .aio_offset = next_offset()};
	struct iocb *requests[] = {&request};
	struct io_event event;
	check(syscall(SYS_io_submit, aio, 1, requests), "io_submit");
	if (!completed(syscall(SYS_io_getevents, aio, 1, 1, &event, NULL), "io_getevents"))
		return false;
	errno = -event.res;
	return completed(event.res, opt.path);
}

static void run_aio(int command)
{
	aio_command = command;
	check(syscall(SYS_io_setup, 1, &aio), "io_setup");
	run_periodic(submit_and_wait);
}

void mode_aio_read(void)
{
	open_for_reading(O_DIRECT);
	run_aio(IOCB_CMD_PREAD);
}

void mode_aio_write(void)
{
	open_for_writing(required(opt.path, "--path"), O_DIRECT | O_DSYNC);
	// A write that extends the file would finish inside io_submit.
	check(ftruncate(file, size), opt.path);
	run_aio(IOCB_CMD_PWRITE);
}

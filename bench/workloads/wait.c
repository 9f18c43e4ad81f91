// The ways in which a task can wait for input.
#include "load.h"
#include <linux/io_uring.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

static int input, epoll;
static int64_t give_up_ns;
static long (*read_input)(void *buffer, size_t bytes);

void begin_wait(long limit_us)
{
	give_up_ns = limit_us ? now_ns() + limit_us * NS_PER_US : 0;
}

bool pause_before_retry(void)
{
	int64_t now = now_ns();
	errno = ETIMEDOUT;
	if (give_up_ns && now >= give_up_ns)
		return false;
	if (opt.retry_us)
		sleep_until(now + opt.retry_us * NS_PER_US);
	errno = EINTR;
	// A task that spins may starve the timer that would stop it.
	return !stopping && (opt.retry_us || now < end_ns);
}

static long by_read(void *buffer, size_t bytes)
{
	return read(input, buffer, bytes);
}

static int poll_input(int timeout_ms)
{
	return poll(&(struct pollfd){.fd = input, .events = POLLIN}, 1, timeout_ms);
}

static long by_poll(void *buffer, size_t bytes)
{
	return poll_input(-1) < 0 ? -1 : by_read(buffer, bytes);
}

static long by_epoll(void *buffer, size_t bytes)
{
	struct epoll_event event;
	return epoll_wait(epoll, &event, 1, -1) < 0 ? -1 : by_read(buffer, bytes);
}

static long by_io_uring(void *buffer, size_t bytes)
{
	return run_in_uring(&(struct io_uring_sqe){
		.opcode = IORING_OP_READ, .fd = input, .addr = (uintptr_t)buffer, .len = bytes, .off = -1});
}

static long by_nonblock(void *buffer, size_t bytes)
{
	long result;
	while ((result = by_read(buffer, bytes)) < 0 && errno == EAGAIN && pause_before_retry())
		;
	return result;
}

static long by_dontwait(void *buffer, size_t bytes)
{
	long result;
	while ((result = recv(input, buffer, bytes, MSG_DONTWAIT)) < 0 && errno == EAGAIN &&
	       pause_before_retry())
		;
	return result;
}

static long by_fionread(void *buffer, size_t bytes)
{
	for (int waiting; check(ioctl(input, FIONREAD, &waiting), "FIONREAD"), !waiting;)
		if (!pause_before_retry())
			return -1;
	return by_read(buffer, bytes);
}

static long by_poll0(void *buffer, size_t bytes)
{
	while (poll_input(0) <= 0)
		if (!pause_before_retry())
			return -1;
	return by_read(buffer, bytes);
}

static bool wait_is(const char *way)
{
	return !strcmp(opt.wait, way);
}

// It may be called again, for a device that has been closed and opened anew.
void prepare_wait(int fd)
{
	bool first = !read_input;
	input = fd;
	if (wait_is("read")) {
		read_input = by_read;
	} else if (wait_is("poll")) {
		read_input = by_poll;
	} else if (wait_is("epoll")) {
		struct epoll_event wanted = {.events = EPOLLIN};
		if (first)
			epoll = check(epoll_create1(0), "epoll_create1");
		check(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &wanted), "epoll_ctl");
		read_input = by_epoll;
	} else if (wait_is("io_uring")) {
		if (first)
			open_uring();
		read_input = by_io_uring;
	} else if (wait_is("nonblock")) {
		check(fcntl(fd, F_SETFL, O_NONBLOCK), "O_NONBLOCK");
		read_input = by_nonblock;
	} else if (wait_is("dontwait")) {
		read_input = by_dontwait;
	} else if (wait_is("fionread")) {
		read_input = by_fionread;
	} else if (wait_is("poll0")) {
		read_input = by_poll0;
	} else {
		fail("%s cannot --wait by %s; --help lists the ways", opt.mode, opt.wait);
	}
}

long wait_and_read(void *buffer, size_t bytes)
{
	return read_input(buffer, bytes);
}

// The ways in which a task can wait for input.
#include "load.h"
#include <linux/io_uring.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/syscall.h>

static int input, waiter;
static long (*read_input)(void *buffer, size_t bytes);
static struct io_uring_params ring;
static char *ring_memory;
static struct io_uring_sqe *submission;

static long by_read(void *buffer, size_t bytes)
{
	return read(input, buffer, bytes);
}

static long by_poll(void *buffer, size_t bytes)
{
	struct pollfd wanted = {.fd = input, .events = POLLIN};
	return poll(&wanted, 1, -1) < 0 ? -1 : by_read(buffer, bytes);
}

static long by_epoll(void *buffer, size_t bytes)
{
	struct epoll_event event;
	return epoll_wait(waiter, &event, 1, -1) < 0 ? -1 : by_read(buffer, bytes);
}

static _Atomic unsigned *ring_field(unsigned offset)
{
	return (_Atomic unsigned *)(ring_memory + offset);
}

static long by_io_uring(void *buffer, size_t bytes)
{
	*submission = (struct io_uring_sqe){
		.opcode = IORING_OP_READ, .fd = input, .addr = (uintptr_t)buffer, .len = bytes, .off = -1};
	++*ring_field(ring.sq_off.tail);
	unsigned head = *ring_field(ring.cq_off.head);
	for (int submit = 1; *ring_field(ring.cq_off.tail) == head; submit = 0) {
		if (stopping) {
			errno = EINTR;
			return -1;
		}
		completed(syscall(SYS_io_uring_enter, waiter, submit, 1, IORING_ENTER_GETEVENTS, NULL, 0),
			  "io_uring_enter");
	}
	struct io_uring_cqe *completions = (void *)(ring_memory + ring.cq_off.cqes);
	int result = completions[head & (ring.cq_entries - 1)].res;
	++*ring_field(ring.cq_off.head);
	errno = -result;
	return result < 0 ? -1 : result;
}

void prepare_wait(int fd)
{
	input = fd;
	if (!strcmp(opt.wait, "read")) {
		read_input = by_read;
	} else if (!strcmp(opt.wait, "poll")) {
		read_input = by_poll;
	} else if (!strcmp(opt.wait, "epoll")) {
		struct epoll_event wanted = {.events = EPOLLIN};
		waiter = check(epoll_create1(0), "epoll_create1");
		check(epoll_ctl(waiter, EPOLL_CTL_ADD, fd, &wanted), "epoll_ctl");
		read_input = by_epoll;
	} else if (!strcmp(opt.wait, "io_uring")) {
		waiter = check(syscall(SYS_io_uring_setup, 1, &ring), "io_uring_setup");
		// With one entry, both rings fit in the first page of their shared mapping.
		ring_memory = map_shared(waiter, IORING_OFF_SQ_RING, getpagesize(), PROT_READ | PROT_WRITE);
		submission = map_shared(waiter, IORING_OFF_SQES, sizeof *submission, PROT_READ | PROT_WRITE);
		read_input = by_io_uring;
	} else {
		fail("--wait takes read, poll, epoll or io_uring, not %s", opt.wait);
	}
}

long wait_and_read(void *buffer, size_t bytes)
{
	return read_input(buffer, bytes);
}

// An io_uring that has one request in flight at a time.
#include "load.h"
#include <linux/io_uring.h>
#include <sys/mman.h>
#include <sys/syscall.h>

static int uring;
static struct io_uring_params ring;
static char *ring_memory;
static struct io_uring_sqe *submission;

static _Atomic unsigned *ring_field(unsigned offset)
{
	return (_Atomic unsigned *)(ring_memory + offset);
}

void open_uring(void)
{
	uring = check(syscall(SYS_io_uring_setup, 1, &ring), "io_uring_setup");
	// With one entry, both rings fit in the first page of their shared mapping.
	ring_memory = map_shared(uring, IORING_OFF_SQ_RING, getpagesize(), PROT_READ | PROT_WRITE);
	submission = map_shared(uring, IORING_OFF_SQES, sizeof *submission, PROT_READ | PROT_WRITE);
}

long run_in_uring(const struct io_uring_sqe *request)
{
	*submission = *request;
	++*ring_field(ring.sq_off.tail);
	unsigned head = *ring_field(ring.cq_off.head);
	for (int submit = 1; *ring_field(ring.cq_off.tail) == head; submit = 0) {
		if (stopping) {
			errno = EINTR;
			return -1;
		}
		completed(syscall(SYS_io_uring_enter, uring, submit, 1, IORING_ENTER_GETEVENTS, NULL, 0),
			  "io_uring_enter");
	}
	struct io_uring_cqe *completions = (void *)(ring_memory + ring.cq_off.cqes);
	int result = completions[head & (ring.cq_entries - 1)].res;
	++*ring_field(ring.cq_off.head);
	errno = -result;
	return result < 0 ? -1 : result;
}

// What the modes of kprio-load share: options, the clock, and the record of jobs.
#pragma once
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define NS_PER_US 1000LL
#define NS_PER_S 1000000000LL
#define LENGTH(array) (sizeof(array) / sizeof *(array))

struct options {
	const char *mode, *policy, *name, *path, *wait, *op, *from, *to, *match;
	double seconds;
	long priority, nice, cpu, period_us, delay_us, busy_us, bytes, file_mb, count, batch, port, pid, holder, retry_us;
	bool gate, samples, histogram, nops, relax, busy_wait, drop, reopen, fresh;
};

// options.c
extern struct options opt;
void parse_options(int argc, char **argv);
void print_options(void);
const char *required(const char *value, const char *option);

// process.c
extern volatile sig_atomic_t stopping;
extern int64_t ready_ns, start_ns, end_ns;
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
long check(long result, const char *what);
void *allocate(size_t bytes);
void *map_shared(int fd, off_t offset, size_t bytes, int protection);
void become_workload(void);
// Ends a mode's set-up: says so, waits for the start, and sets the three times above.
void begin(void);
// The same, but returns as soon as the times are known.
void await_gate(void);
bool running(void);
int64_t clock_ns(clockid_t clock);
int64_t now_ns(void);
struct timespec to_timespec(int64_t ns);
void sleep_until(int64_t ns);

// The first version of the kernel's struct sched_attr, which only recent C libraries declare.
struct scheduling {
	uint32_t size, policy;
	uint64_t flags;
	int32_t nice;
	uint32_t priority;
	uint64_t runtime_ns, deadline_ns, period_ns;
};
const char *policy_name(unsigned policy);

// jobs.c
void reserve_jobs(void);
// Job `index`, released every period from start_ns, is done. Earlier ones not yet seen never ran.
void finish_job(long index, int64_t began_ns);
// False at the end of the run, or once --count jobs are finished.
bool wants_jobs(void);
void report_jobs(void);
// Begins, runs `job` each period until the end or until it returns false, and reports.
void run_periodic(bool (*job)(void));
// For such a job, if its response ended before it returns.
void end_job_at(int64_t ns);
// For such a job, if it has given up. Returns true, to go on with the next.
bool lose_job(void);
// When a sender's schedule began, and when it sent this packet.
struct stamp {
	int64_t start_ns, sent_ns;
};
// The same for jobs that a sender releases. Each ends when `receive` has its stamp.
void run_receiver(bool (*receive)(struct stamp *stamp));
void forget_jobs(void);
int64_t first_response_ns(void);
// True if a call succeeded, false if the run's end interrupted it. Any other error is fatal.
bool completed(long result, const char *what);

// histogram.c
void reserve_histogram(void);
void add_to_histogram(int64_t since_start_ns, float response_us);
float histogram_percentile(int percent);
// Prints the fields `histogram`, of [us, count], and `worst`, of [ms since the start, us].
void print_histogram(void);

// cpu.c
void spin(void);
void spin_until(int64_t ns);

// wait.c
void prepare_wait(int fd);
// Reads the descriptor in the way that --wait names.
long wait_and_read(void *buffer, size_t bytes);
// From now on, a task that polls or spins gives up after this long, or never with 0.
void begin_wait(long limit_us);
// What a task that polls does between tries. False with errno ETIMEDOUT, or EINTR if the run is being stopped.
bool pause_before_retry(void);

// uring.c
struct io_uring_sqe;
void open_uring(void);
// Submits a request and waits for it. Returns as a system call does.
long run_in_uring(const struct io_uring_sqe *request);

// fresh.c
void run_fresh(void (*mode)(void));

// kthreads.c
bool is_kernel_thread(int pid);
void read_thread_name(int pid, char *name, size_t size);
void each_process(void (*visit)(int pid));

void mode_hog(void), mode_compute(void), mode_cyclic(void), mode_threads(void), mode_churn(void);
void mode_pty(void), mode_uart(void), mode_timerfd(void), mode_posix_timer(void);
void mode_write(void), mode_fsync(void), mode_fill(void), mode_dirty(void);
void mode_read(void), mode_direct_read(void), mode_aio_read(void), mode_aio_write(void);
void mode_touch(void), mode_walk(void), mode_grow(void), mode_inversion(void), mode_protect(void);
void mode_uring_timeout(void), mode_input(void), mode_hold(void), mode_hold_file(void);
void mode_udp_send(void), mode_udp_receive(void), mode_packet_receive(void);
void mode_udp_ask(void), mode_frame_ask(void), mode_mutex(void), mode_kernel_mutex(void);
void mode_plain_mutex(void), mode_map_read(void), mode_yield(void);
void mode_can_send(void), mode_can_receive(void);
void mode_poller(void), mode_waiter(void), mode_occupy(void), mode_tunnel(void);
void mode_micro(void), mode_watch(void), mode_memory(void), mode_reactor(void);

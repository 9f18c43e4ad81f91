// --fresh: each job is the first one of a new process. Its response includes that process's
// set-up, since opening a device can wait for kernel threads too, but not the fork or the exit.
#include "load.h"
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

// How far ahead a new process sets its timer.
#define CHILD_PERIOD_US 2000

static void (*run_mode)(void);
static int64_t *response_ns;
static int nowhere;

static _Noreturn void be_child(void)
{
	int64_t born_ns = now_ns();
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	dup2(nowhere, STDOUT_FILENO);
	opt.seconds = (double)(end_ns - born_ns) / NS_PER_S + 1;
	opt.delay_us = 0;
	opt.gate = opt.samples = opt.histogram = false;
	opt.period_us = CHILD_PERIOD_US;
	opt.count = 1;
	forget_jobs();
	run_mode();
	*response_ns = ready_ns - born_ns + first_response_ns();
	exit(0);
}

static bool run_child(void)
{
	int64_t began_ns = now_ns();
	pid_t child = check(fork(), "fork");
	if (!child)
		be_child();
	int status;
	if (!completed(waitpid(child, &status, 0), "waitpid")) {
		kill(child, SIGTERM); // So that it puts its device back as it was.
		waitpid(child, NULL, 0);
		return false;
	}
	if (status)
		fail("a new process failed");
	end_job_at(began_ns + *response_ns);
	return true;
}

void run_fresh(void (*mode)(void))
{
	run_mode = mode;
	nowhere = check(open("/dev/null", O_WRONLY), "/dev/null");
	response_ns = mmap(NULL, sizeof *response_ns, PROT_READ | PROT_WRITE,
			   MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	check(response_ns == MAP_FAILED ? -1 : 0, "allocating memory");
	run_periodic(run_child);
}

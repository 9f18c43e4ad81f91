// The cost of ordinary operations, in the manner of lmbench.
#include "load.h"
#include <limits.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static int to_peer, from_peer;
static char file_path[PATH_MAX];

static void null_syscall(void)
{
	syscall(SYS_getppid);
}

static void create_and_delete(void)
{
	close(check(open(file_path, O_WRONLY | O_CREAT | O_EXCL, 0600), file_path));
	unlink(file_path);
}

static void run_child(bool exec)
{
	pid_t child = check(fork(), "fork");
	if (!child) {
		if (exec)
			execl("/proc/self/exe", "kprio-load", "--exit", NULL);
		_exit(exec);
	}
	int status = 0;
	if (completed(waitpid(child, &status, 0), "waitpid") && status && !stopping)
		fail("the child failed");
}

static void fork_and_exit(void)
{
	run_child(false);
}

static void fork_and_exec(void)
{
	run_child(true);
}

static void ping_pong(void)
{
	char byte = 'x';
	if (completed(write(to_peer, &byte, 1), "write"))
		completed(read(from_peer, &byte, 1), "read");
}

// The peer ends when this process closes its side.
static void start_peer(bool sockets)
{
	int out[2], back[2];
	check(sockets ? socketpair(AF_UNIX, SOCK_STREAM, 0, out) : pipe(out), "connecting");
	check(sockets ? socketpair(AF_UNIX, SOCK_STREAM, 0, back) : pipe(back), "connecting");
	if (!check(fork(), "fork")) {
		close(out[1]);
		for (char byte; read(out[0], &byte, 1) == 1 && write(back[1], &byte, 1) == 1;)
			;
		_exit(0);
	}
	to_peer = out[1];
	from_peer = back[0];
}

static void (*prepare_operation(const char *name))(void)
{
	if (!strcmp(name, "syscall"))
		return null_syscall;
	if (!strcmp(name, "fork"))
		return fork_and_exit;
	if (!strcmp(name, "exec"))
		return fork_and_exec;
	if (!strcmp(name, "file")) {
		snprintf(file_path, sizeof file_path, "%s/micro-%d", required(opt.path, "--path"), getpid());
		return create_and_delete;
	}
	if (strcmp(name, "socket") && strcmp(name, "pipe"))
		fail("--op takes syscall, file, fork, exec, socket or pipe, not %s", name);
	start_peer(!strcmp(name, "socket"));
	return ping_pong;
}

void mode_micro(void)
{
	void (*operation)(void) = prepare_operation(required(opt.op, "--op"));
	int batch = operation == null_syscall ? 1000 : 10; // Keeps the clock's cost out.
	operation();
	begin();
	long count = 0;
	int64_t began_ns = now_ns();
	do {
		for (int i = 0; i < batch; i++)
			operation();
		count += batch;
	} while (running() && (!opt.count || count < opt.count));
	printf("{\"event\":\"result\",\"mode\":\"micro\",\"operations\":%ld,\"eachNs\":%.1f}\n", count,
	       (double)(now_ns() - began_ns) / count);
}

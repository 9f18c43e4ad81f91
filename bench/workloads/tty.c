// Echoes through terminals. The byte reaches the reader only after a kworker has run.
#include "load.h"
#include <sys/ioctl.h>
#include <termios.h>

static const int loopback_bit = 0x8000; // TIOCM_LOOP, which the C library leaves out.
static int output = -1, terminal;
static struct termios original;

static void read_raw(int fd)
{
	check(tcgetattr(fd, &original), "reading the terminal's settings");
	struct termios raw = original;
	cfmakeraw(&raw);
	cfsetspeed(&raw, B115200);
	raw.c_cflag |= CLOCAL | CREAD;
	check(tcsetattr(fd, TCSANOW, &raw), "making the terminal raw");
	prepare_wait(terminal = fd);
}

static bool echo(void)
{
	static bool gave_up;
	char byte = 'x';
	// The late answer is thrown away unread, as servo SDKs do.
	if (gave_up)
		tcflush(terminal, TCIFLUSH);
	if (!completed(write(output, &byte, 1), "write"))
		return false;
	begin_wait(opt.busy_us);
	long result = wait_and_read(&byte, 1);
	gave_up = result < 0 && errno == ETIMEDOUT;
	return gave_up ? lose_job() : completed(result, "read");
}

void mode_pty(void)
{
	output = check(posix_openpt(O_RDWR | O_NOCTTY), "opening /dev/ptmx");
	check(unlockpt(output), "unlockpt");
	read_raw(check(open(ptsname(output), O_RDWR | O_NOCTTY), "opening the pseudo-terminal"));
	run_periodic(echo);
}

static void close_uart(void)
{
	if (output < 0)
		return;
	ioctl(output, TIOCMBIC, &loopback_bit);
	tcsetattr(output, TCSANOW, &original);
	close(output);
	output = -1;
}

static void open_uart(void)
{
	// O_NONBLOCK, or the open would wait for a carrier.
	output = check(open(opt.path, O_RDWR | O_NOCTTY | O_NONBLOCK), opt.path);
	fcntl(output, F_SETFL, 0);
	read_raw(output);
	check(ioctl(output, TIOCMBIS, &loopback_bit), "putting the UART in loopback");
}

// The driver may sleep for some ticks in a close, so that is no part of the response.
static bool open_and_echo(void)
{
	open_uart();
	bool echoed = echo();
	end_job_at(now_ns());
	close_uart();
	return echoed;
}

void mode_uart(void)
{
	required(opt.path, "--path");
	atexit(close_uart);
	if (!opt.reopen)
		open_uart();
	run_periodic(opt.reopen ? open_and_echo : echo);
}

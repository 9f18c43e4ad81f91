// Echoes through terminals. The byte reaches the reader only after a kworker has run.
#include "load.h"
#include <sys/ioctl.h>
#include <termios.h>

#define MOST_BYTES 2048

static const int loopback_bit = 0x8000; // TIOCM_LOOP, which the C library leaves out.
static int output = -1, terminal;
static struct termios original;

static void read_raw(int fd)
{
	if (opt.bytes > MOST_BYTES)
		fail("a terminal takes --bytes up to %d", MOST_BYTES);
	check(tcgetattr(fd, &original), "reading the terminal's settings");
	struct termios raw = original;
	cfmakeraw(&raw);
	cfsetspeed(&raw, B115200);
	raw.c_cflag |= CLOCAL | CREAD;
	check(tcsetattr(fd, TCSANOW, &raw), "making the terminal raw");
	prepare_wait(terminal = fd);
}

// Each job has a value of its own, so that a late answer to the last is not taken for its own.
static bool echo(void)
{
	static char value, bytes[MOST_BYTES];
	static bool gave_up;
	// The late answer is thrown away unread, as servo SDKs do.
	if (gave_up)
		tcflush(terminal, TCIFLUSH);
	memset(bytes, ++value, opt.bytes);
	if (!completed(write(output, bytes, opt.bytes), "write"))
		return false;
	begin_wait(opt.busy_us);
	for (long missing = opt.bytes; missing > 0;) {
		long count = wait_and_read(bytes, opt.op ? 1 : missing);
		gave_up = count < 0 && errno == ETIMEDOUT;
		if (count < 0)
			return gave_up ? lose_job() : completed(count, "read");
		while (count > 0)
			missing -= bytes[--count] == value;
	}
	return true;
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

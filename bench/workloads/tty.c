// Echoes through terminals. The byte reaches the reader only after a kworker has run.
#include "load.h"
#include <sys/ioctl.h>
#include <termios.h>

static const int loopback_bit = 0x8000; // TIOCM_LOOP, which the C library leaves out.
static int output;
static struct termios original;

static void read_raw(int fd)
{
	check(tcgetattr(fd, &original), "reading the terminal's settings");
	struct termios raw = original;
	cfmakeraw(&raw);
	cfsetspeed(&raw, B115200);
	raw.c_cflag |= CLOCAL | CREAD;
	check(tcsetattr(fd, TCSANOW, &raw), "making the terminal raw");
	prepare_wait(fd);
}

static bool echo(void)
{
	char byte = 'x';
	return completed(write(output, &byte, 1), "write") && completed(wait_and_read(&byte, 1), "read");
}

void mode_pty(void)
{
	output = check(posix_openpt(O_RDWR | O_NOCTTY), "opening /dev/ptmx");
	check(unlockpt(output), "unlockpt");
	read_raw(check(open(ptsname(output), O_RDWR | O_NOCTTY), "opening the pseudo-terminal"));
	run_periodic(echo);
}

static void restore_uart(void)
{
	ioctl(output, TIOCMBIC, &loopback_bit);
	tcsetattr(output, TCSANOW, &original);
}

void mode_uart(void)
{
	// O_NONBLOCK, or the open would wait for a carrier.
	output = check(open(required(opt.path, "--path"), O_RDWR | O_NOCTTY | O_NONBLOCK), opt.path);
	fcntl(output, F_SETFL, 0);
	read_raw(output);
	atexit(restore_uart);
	check(ioctl(output, TIOCMBIS, &loopback_bit), "putting the UART in loopback");
	run_periodic(echo);
}

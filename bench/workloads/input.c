// Events from an input device. Their own time stamps are taken after the wait for the interrupt's
// thread, and would hide it. So a response is the time since the event before.
#include "load.h"
#include <linux/input.h>
#include <sys/ioctl.h>

// Repeats come from a timer, and events from before the start were only waiting to be read.
static bool is_new_key(struct input_event event)
{
	int64_t time_ns = event.input_event_sec * NS_PER_S + event.input_event_usec * NS_PER_US;
	return event.type == EV_KEY && event.value <= 1 && time_ns >= start_ns;
}

static bool await_key(void)
{
	struct input_event event;
	do {
		if (!completed(wait_and_read(&event, sizeof event), opt.path))
			return false;
	} while (!is_new_key(event));
	return true;
}

void mode_input(void)
{
	int fd = check(open(required(opt.path, "--path"), O_RDONLY), opt.path);
	check(ioctl(fd, EVIOCSCLOCKID, &(int){CLOCK_MONOTONIC}), opt.path);
	prepare_wait(fd);
	run_periodic(await_key);
}

// Events from an input device. Their own time stamps are taken after the wait for the interrupt's
// thread, and would hide it. So a response is the time since the event before.
#include "load.h"
#include <linux/input.h>

static bool await_key(void)
{
	struct input_event event;
	do {
		if (!completed(wait_and_read(&event, sizeof event), opt.path))
			return false;
	} while (event.type != EV_KEY || event.value > 1); // Repeats come from a timer.
	return true;
}

void mode_input(void)
{
	prepare_wait(check(open(required(opt.path, "--path"), O_RDONLY), opt.path));
	run_periodic(await_key);
}

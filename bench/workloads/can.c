// Frames between two CAN controllers of this machine, on a bus that has nothing else on it.
#include "frame.h"
#include <linux/can.h>

// The identifier that yields to every other.
#define FRAME_ID (CAN_EFF_FLAG | CAN_EFF_MASK)

// A whole stamp would not fit in a frame's eight bytes.
struct short_stamp {
	uint32_t job, release_us;
};

static int can;

static void open_can(const char *nic)
{
	if (!opt.period_us)
		fail("%s needs a --period-us above 0", opt.mode);
	can = check(socket(AF_CAN, SOCK_RAW, CAN_RAW), "opening a CAN socket");
	struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = nic_index(nic)};
	check(bind(can, (struct sockaddr *)&address, sizeof address), nic);
}

static bool send_frame(void)
{
	long job = (now_ns() - start_ns) / (opt.period_us * NS_PER_US);
	// Rounded down, it would fit one more release before the end, which the receiver would await.
	int64_t start_us = (start_ns + NS_PER_US - 1) / NS_PER_US;
	struct short_stamp stamp = {job, start_us + job * opt.period_us};
	struct can_frame frame = {.can_id = FRAME_ID, .can_dlc = sizeof stamp};
	memcpy(frame.data, &stamp, sizeof stamp);
	long sent = write(can, &frame, sizeof frame);
	return (sent < 0 && errno == ENOBUFS) || completed(sent, opt.from);
}

void mode_can_send(void)
{
	open_can(required(opt.from, "--from"));
	run_periodic(send_frame);
}

static bool receive_frame(struct stamp *stamp)
{
	struct can_frame frame;
	do {
		if (!completed(wait_and_read(&frame, sizeof frame), opt.to))
			return false;
	} while (frame.can_id != FRAME_ID);
	struct short_stamp sent;
	memcpy(&sent, frame.data, sizeof sent);
	int64_t now_us = now_ns() / NS_PER_US;
	stamp->sent_ns = (now_us - (uint32_t)(now_us - sent.release_us)) * NS_PER_US;
	stamp->start_ns = stamp->sent_ns - sent.job * (opt.period_us * NS_PER_US);
	return true;
}

void mode_can_receive(void)
{
	open_can(required(opt.to, "--to"));
	prepare_wait(can);
	run_receiver(receive_frame);
}

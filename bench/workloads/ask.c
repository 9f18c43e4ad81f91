// A request and its answer through the NIC --to, as a fieldbus master or a control link has them.
// The far end has to send each request back. It is at this NIC's address with bit 7 turned over.
#include "frame.h"
#include <arpa/inet.h>
#include <linux/if_packet.h>

#define ETHERTYPE_ETHERCAT 0x88a4

static int link_fd;
static struct __attribute__((packed)) request {
	struct ether_header ethernet;
	int64_t number;
	char padding[40];
} request;
// A UDP socket makes the headers itself.
static size_t skipped_bytes;
static struct sockaddr_in far_end;

static bool ask(void)
{
	struct request answer = {0};
	size_t bytes = sizeof request - skipped_bytes;
	request.number++;
	long sent = sendto(link_fd, (char *)&request + skipped_bytes, bytes, 0,
			   skipped_bytes ? (struct sockaddr *)&far_end : NULL, skipped_bytes ? sizeof far_end : 0);
	if (sent < 0 && (errno == ENOBUFS || errno == EAGAIN))
		return lose_job();
	if (!completed(sent, "send"))
		return false;
	if (opt.op) {
		spin_until(now_ns() + opt.busy_us * NS_PER_US);
		while (recv(link_fd, &answer, sizeof answer, MSG_DONTWAIT) > 0)
			;
		return true;
	}
	begin_wait(opt.busy_us ? opt.busy_us : opt.period_us / 2);
	while (answer.number != request.number)
		if (wait_and_read((char *)&answer + skipped_bytes, bytes) < 0)
			return errno == ETIMEDOUT ? lose_job() : completed(-1, "read");
	return true;
}

void mode_udp_ask(void)
{
	link_fd = check(socket(AF_INET, SOCK_DGRAM, 0), "opening a UDP socket");
	struct sockaddr_in own = {.sin_family = AF_INET, .sin_port = htons(opt.port)};
	own.sin_addr = address_of_nic(link_fd, required(opt.to, "--to"));
	check(bind(link_fd, (struct sockaddr *)&own, sizeof own), "binding --port");
	check(setsockopt(link_fd, SOL_SOCKET, SO_BINDTODEVICE, opt.to, strlen(opt.to)), opt.to);
	far_end = own;
	far_end.sin_addr.s_addr ^= FAR_END_BIT;
	skipped_bytes = sizeof request.ethernet;
	prepare_wait(link_fd);
	run_periodic(ask);
}

void mode_frame_ask(void)
{
	link_fd = check(socket(AF_PACKET, SOCK_RAW, 0), "opening a packet socket");
	struct sockaddr_ll nic = {.sll_family = AF_PACKET,
				  .sll_protocol = htons(ETHERTYPE_ETHERCAT),
				  .sll_ifindex = nic_index(required(opt.to, "--to"))};
	check(bind(link_fd, (struct sockaddr *)&nic, sizeof nic), opt.to);
	memset(request.ethernet.ether_dhost, 0xff, ETH_ALEN);
	memset(request.ethernet.ether_shost, 0x02, ETH_ALEN);
	request.ethernet.ether_type = nic.sll_protocol;
	prepare_wait(link_fd);
	run_periodic(ask);
}

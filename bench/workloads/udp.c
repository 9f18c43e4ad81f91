// UDP between two NICs of this machine, joined back to back. The sender takes no address: it
// builds frames for the MAC and IP address of the local NIC --to, so it can reach nobody else.
// Raw frames also keep the kernel from short-cutting local traffic through the loopback device.
#include "frame.h"
#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/ioctl.h>

#define BURST_PACKETS 1000000

static struct frame frame;
static int sender;

int nic_index(const char *name)
{
	int index = if_nametoindex(name);
	if (!index)
		fail("there is no network interface called %s", name);
	return index;
}

static struct ifreq ask_nic(int any_socket, const char *name, unsigned long request)
{
	struct ifreq answer = {0};
	snprintf(answer.ifr_name, sizeof answer.ifr_name, "%s", name);
	if (ioctl(any_socket, request, &answer) < 0)
		fail("NIC %s: %s; both NICs must exist, and --to needs an IPv4 address", name,
		     strerror(errno));
	return answer;
}

struct in_addr address_of_nic(int any_socket, const char *name)
{
	struct ifreq answer = ask_nic(any_socket, name, SIOCGIFADDR);
	struct sockaddr_in own;
	memcpy(&own, &answer.ifr_addr, sizeof own);
	return own.sin_addr;
}

static uint16_t header_checksum(struct iphdr header)
{
	uint16_t words[sizeof header / 2];
	uint32_t sum = 0;
	memcpy(words, &header, sizeof header);
	for (size_t i = 0; i < LENGTH(words); i++)
		sum += words[i];
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum;
}

static void address_frame(void)
{
	struct ifreq to = ask_nic(sender, opt.to, SIOCGIFHWADDR);
	memcpy(frame.ethernet.ether_dhost, to.ifr_hwaddr.sa_data, ETH_ALEN);
	frame.ethernet.ether_type = htons(ETHERTYPE_IP);
	struct in_addr own = address_of_nic(sender, opt.to);
	// The kernel drops packets that claim one of its own addresses as their source.
	frame.ip = (struct iphdr){.version = 4,
				  .ihl = 5,
				  .tot_len = htons(sizeof frame - sizeof frame.ethernet),
				  .ttl = 1,
				  .protocol = IPPROTO_UDP,
				  .saddr = own.s_addr ^ FAR_END_BIT,
				  .daddr = own.s_addr};
	frame.ip.check = header_checksum(frame.ip);
	frame.udp.source = frame.udp.dest = htons(opt.port);
	frame.udp.len = htons(sizeof frame.udp + sizeof frame.stamp);
}

static void bind_sender(void)
{
	struct sockaddr_ll nic = {.sll_family = AF_PACKET, .sll_ifindex = nic_index(opt.from)};
	check(bind(sender, (struct sockaddr *)&nic, sizeof nic), opt.from);
	struct ifreq from = ask_nic(sender, opt.from, SIOCGIFHWADDR);
	memcpy(frame.ethernet.ether_shost, from.ifr_hwaddr.sa_data, ETH_ALEN);
}

static bool send_frame(void)
{
	frame.stamp = (struct stamp){start_ns, now_ns()};
	long sent = send(sender, &frame, sizeof frame, 0);
	return (sent < 0 && errno == ENOBUFS) || completed(sent, "send");
}

static bool send_batch(void)
{
	for (long sent = 0; sent < opt.batch; sent++)
		if (!send_frame())
			return false;
	return true;
}

void mode_udp_send(void)
{
	required(opt.from, "--from");
	required(opt.to, "--to");
	if (!opt.period_us && !opt.count)
		opt.count = BURST_PACKETS;
	sender = check(socket(AF_PACKET, SOCK_RAW, 0), "opening a packet socket");
	address_frame();
	bind_sender();
	run_periodic(send_batch);
}

static bool receive_datagram(struct stamp *stamp)
{
	return completed(wait_and_read(stamp, sizeof *stamp), "read");
}

void mode_udp_receive(void)
{
	int fd = check(socket(AF_INET, SOCK_DGRAM, 0), "opening a UDP socket");
	struct sockaddr_in any = {.sin_family = AF_INET, .sin_port = htons(opt.port)};
	check(bind(fd, (struct sockaddr *)&any, sizeof any), "binding --port");
	prepare_wait(fd);
	run_receiver(receive_datagram);
}

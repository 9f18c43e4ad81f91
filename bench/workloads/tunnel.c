// UDP requests and answers through WireGuard. Both ends are in a network namespace of this process's
// own, joined by its loopback device, so no packet can reach anyone else.
#include "load.h"
#include <arpa/inet.h>
#include <linux/genetlink.h>
#include <linux/rtnetlink.h>
#include <linux/wireguard.h>
#include <net/if.h>
#include <sys/ioctl.h>

#define FIRST_ADDRESS 0xc0000201 // 192.0.2.1
#define FIRST_PORT 51820

// The two key pairs that RFC 7748 publishes as its example. There is nothing to keep secret.
static const char *const private_keys[] = {
	"77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a",
	"5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb",
}, *const public_keys[] = {
	"8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a",
	"de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f",
};

static const char names[2][IFNAMSIZ] = {"kprio0", "kprio1"};
static int ends[2];
static union {
	struct nlmsghdr header;
	char bytes[4096];
} message;

static void *append(const void *data, size_t bytes)
{
	void *place = memcpy(message.bytes + message.header.nlmsg_len, data, bytes);
	message.header.nlmsg_len += NLMSG_ALIGN(bytes);
	return place;
}

static void begin_message(int type, int flags, const void *head, size_t bytes)
{
	memset(&message, 0, sizeof message);
	message.header = (struct nlmsghdr){NLMSG_HDRLEN, type, NLM_F_REQUEST | flags};
	append(head, bytes);
}

static struct nlattr *add(int type, const void *data, size_t bytes)
{
	struct nlattr *attribute = append(&(struct nlattr){NLA_HDRLEN + bytes, type}, NLA_HDRLEN);
	append(data, bytes);
	return attribute;
}

static struct nlattr *open_nest(int type)
{
	return add(type | NLA_F_NESTED, "", 0);
}

static void close_nest(struct nlattr *nest)
{
	nest->nla_len = message.bytes + message.header.nlmsg_len - (char *)nest;
}

static void add_key(int type, const char *hex)
{
	unsigned char key[WG_KEY_LEN];
	for (size_t i = 0; i < sizeof key; i++)
		sscanf(hex + 2 * i, "%2hhx", &key[i]);
	add(type, key, sizeof key);
}

// The answer takes the message's place.
static void ask(int netlink, const char *what)
{
	check(send(netlink, &message, message.header.nlmsg_len, 0), what);
	check(recv(netlink, &message, sizeof message, 0), what);
	struct nlmsgerr *answer = NLMSG_DATA(&message.header);
	if (message.header.nlmsg_type == NLMSG_ERROR && answer->error)
		fail("%s: %s", what, strerror(-answer->error));
}

static struct sockaddr_in address(uint32_t host, int port)
{
	return (struct sockaddr_in){AF_INET, htons(port), {htonl(host)}};
}

static void create_interface(int end)
{
	int netlink = check(socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE), "opening a netlink socket");
	begin_message(RTM_NEWLINK, NLM_F_CREATE | NLM_F_ACK, &(struct ifinfomsg){0}, sizeof(struct ifinfomsg));
	add(IFLA_IFNAME, names[end], strlen(names[end]) + 1);
	struct nlattr *info = open_nest(IFLA_LINKINFO);
	add(IFLA_INFO_KIND, WG_GENL_NAME, sizeof WG_GENL_NAME);
	close_nest(info);
	ask(netlink, "creating a WireGuard interface");
	close(netlink);
}

static int wireguard_family(int netlink)
{
	begin_message(GENL_ID_CTRL, 0, &(struct genlmsghdr){CTRL_CMD_GETFAMILY, 1}, GENL_HDRLEN);
	add(CTRL_ATTR_FAMILY_NAME, WG_GENL_NAME, sizeof WG_GENL_NAME);
	ask(netlink, "looking WireGuard up");
	struct nlattr *attribute = (void *)(message.bytes + NLMSG_HDRLEN + GENL_HDRLEN);
	while (attribute->nla_type != CTRL_ATTR_FAMILY_ID)
		attribute = (void *)((char *)attribute + NLA_ALIGN(attribute->nla_len));
	return *(uint16_t *)(attribute + 1);
}

static void introduce_peer(int end)
{
	int netlink = check(socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC), "opening a netlink socket");
	struct sockaddr_in endpoint = address(INADDR_LOOPBACK, FIRST_PORT + !end);
	begin_message(wireguard_family(netlink), NLM_F_ACK,
		      &(struct genlmsghdr){WG_CMD_SET_DEVICE, WG_GENL_VERSION}, GENL_HDRLEN);
	add(WGDEVICE_A_IFNAME, names[end], strlen(names[end]) + 1);
	add(WGDEVICE_A_LISTEN_PORT, &(uint16_t){FIRST_PORT + end}, sizeof(uint16_t));
	add_key(WGDEVICE_A_PRIVATE_KEY, private_keys[end]);
	struct nlattr *nests[4] = {open_nest(WGDEVICE_A_PEERS)};
	nests[1] = open_nest(0);
	add_key(WGPEER_A_PUBLIC_KEY, public_keys[!end]);
	add(WGPEER_A_ENDPOINT, &endpoint, sizeof endpoint);
	nests[2] = open_nest(WGPEER_A_ALLOWEDIPS);
	nests[3] = open_nest(0);
	add(WGALLOWEDIP_A_FAMILY, &(uint16_t){AF_INET}, sizeof(uint16_t));
	add(WGALLOWEDIP_A_IPADDR, &(uint32_t){htonl(FIRST_ADDRESS + !end)}, sizeof(uint32_t));
	add(WGALLOWEDIP_A_CIDR_MASK, &(uint8_t){32}, 1);
	for (size_t i = 0; i < LENGTH(nests); i++)
		close_nest(nests[i]);
	ask(netlink, "configuring WireGuard");
	close(netlink);
}

static void bring_up(int fd, const char *name)
{
	struct ifreq request = {.ifr_flags = IFF_UP};
	strcpy(request.ifr_name, name);
	check(ioctl(fd, SIOCSIFFLAGS, &request), name);
}

static void open_end(int end)
{
	struct sockaddr_in own = address(FIRST_ADDRESS + end, opt.port);
	struct sockaddr_in other = address(FIRST_ADDRESS + !end, opt.port);
	struct ifreq request = {0};
	int fd = ends[end] = check(socket(AF_INET, SOCK_DGRAM, 0), "opening a UDP socket");
	create_interface(end);
	introduce_peer(end);
	strcpy(request.ifr_name, names[end]);
	memcpy(&request.ifr_addr, &own, sizeof own);
	check(ioctl(fd, SIOCSIFADDR, &request), names[end]);
	memcpy(&request.ifr_dstaddr, &other, sizeof other);
	check(ioctl(fd, SIOCSIFDSTADDR, &request), names[end]);
	bring_up(fd, "lo");
	bring_up(fd, names[end]);
	// Otherwise the other end's address would be a local one.
	check(setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, names[end], IFNAMSIZ), names[end]);
	check(bind(fd, (struct sockaddr *)&own, sizeof own), "binding --port");
	check(connect(fd, (struct sockaddr *)&other, sizeof other), "connecting the tunnel's ends");
}

static bool pass(int from, int to)
{
	char packet[64] = "";
	return completed(write(from, packet, sizeof packet), "write") &&
	       completed(read(to, packet, sizeof packet), "read");
}

static bool ask_and_answer(void)
{
	return pass(ends[0], ends[1]) && pass(ends[1], ends[0]);
}

static void configure(const char *path, int value)
{
	int fd = check(open(path, O_WRONLY), path);
	check(dprintf(fd, "%d", value), path);
	close(fd);
}

void mode_tunnel(void)
{
	check(unshare(CLONE_NEWNET), "making a network namespace");
	// Each packet comes from one of the namespace's own addresses.
	configure("/proc/sys/net/ipv4/conf/all/accept_local", 1);
	configure("/proc/sys/net/ipv4/conf/all/rp_filter", 0);
	configure("/proc/sys/net/ipv4/conf/default/rp_filter", 0);
	open_end(0);
	open_end(1);
	ask_and_answer(); // The handshake.
	run_periodic(ask_and_answer);
}

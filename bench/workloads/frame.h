// What udp-send puts on the wire.
#pragma once
#include "load.h"
#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/udp.h>

struct __attribute__((packed)) frame {
	struct ether_header ethernet;
	struct iphdr ip;
	struct udphdr udp;
	struct stamp stamp;
};

// The other end of the cable has this machine's address, with this bit turned over.
#define FAR_END_BIT htonl(0x80)

int nic_index(const char *name);
struct in_addr address_of_nic(int any_socket, const char *name);

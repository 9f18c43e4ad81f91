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

int nic_index(const char *name);

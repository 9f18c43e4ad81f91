// Takes udp-send's frames from a packet socket, as an EtherCAT master or a capture program does.
#include "frame.h"
#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <sys/mman.h>

#define RING_SLOTS 256
#define SLOT_BYTES 256

static char *ring;
static long (*read_frame)(void *buffer, size_t bytes) = wait_and_read;

static void map_ring(int fd)
{
	// Version 3 would hold frames back until a block is full or a timer runs out.
	int version = TPACKET_V2;
	struct tpacket_req shape = {.tp_block_size = RING_SLOTS * SLOT_BYTES,
				    .tp_block_nr = 1,
				    .tp_frame_size = SLOT_BYTES,
				    .tp_frame_nr = RING_SLOTS};
	check(setsockopt(fd, SOL_PACKET, PACKET_VERSION, &version, sizeof version), "PACKET_VERSION");
	check(setsockopt(fd, SOL_PACKET, PACKET_RX_RING, &shape, sizeof shape), "PACKET_RX_RING");
	ring = map_shared(fd, 0, shape.tp_block_size, PROT_READ | PROT_WRITE);
}

// Makes no system call on the socket.
static long read_ring(void *buffer, size_t bytes)
{
	static unsigned next;
	struct tpacket2_hdr *slot = (void *)(ring + next % RING_SLOTS * SLOT_BYTES);
	while (!(__atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER))
		if (!pause_before_retry())
			return -1;
	if (bytes > slot->tp_snaplen)
		bytes = slot->tp_snaplen;
	memcpy(buffer, (char *)slot + slot->tp_mac, bytes);
	__atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
	next++;
	return bytes;
}

static bool receive_frame(struct stamp *stamp)
{
	struct frame frame;
	for (long bytes; completed(bytes = read_frame(&frame, sizeof frame), "read");) {
		if (bytes < (long)sizeof frame || frame.ip.protocol != IPPROTO_UDP ||
		    frame.udp.dest != htons(opt.port))
			continue;
		*stamp = frame.stamp;
		return true;
	}
	return false;
}

void mode_packet_receive(void)
{
	int fd = check(socket(AF_PACKET, SOCK_RAW, 0), "opening a packet socket");
	struct sockaddr_ll nic = {.sll_family = AF_PACKET,
				  .sll_protocol = htons(ETHERTYPE_IP),
				  .sll_ifindex = nic_index(required(opt.to, "--to"))};
	if (strcmp(opt.wait, "ring")) {
		prepare_wait(fd);
	} else {
		map_ring(fd);
		read_frame = read_ring;
	}
	check(bind(fd, (struct sockaddr *)&nic, sizeof nic), opt.to);
	run_receiver(receive_frame);
}

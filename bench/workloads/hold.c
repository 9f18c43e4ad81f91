// A periodic task that has a file and a socket open, and needs neither.
#include "load.h"
#include <netinet/in.h>

void mode_hold(void)
{
	check(open(required(opt.path, "--path"), O_RDWR | O_CREAT, 0600), opt.path);
	int fd = check(socket(AF_INET, SOCK_DGRAM, 0), "opening a UDP socket");
	struct sockaddr_in any_port = {.sin_family = AF_INET};
	check(bind(fd, (struct sockaddr *)&any_port, sizeof any_port), "binding a UDP socket");
	mode_cyclic();
}

// Periodic tasks that have a file, or also a socket, open and need neither.
#include "load.h"
#include <netinet/in.h>

void mode_hold_file(void)
{
	check(open(required(opt.path, "--path"), O_RDWR | O_CREAT | O_NOCTTY, 0600), opt.path);
	mode_cyclic();
}

void mode_hold(void)
{
	int fd = check(socket(AF_INET, SOCK_DGRAM, 0), "opening a UDP socket");
	struct sockaddr_in any_port = {.sin_family = AF_INET};
	check(bind(fd, (struct sockaddr *)&any_port, sizeof any_port), "binding a UDP socket");
	mode_hold_file();
}

// Finds kernel threads in /proc.
#include "load.h"
#include <dirent.h>

#define PF_KTHREAD 0x00200000

static void read_process_file(int pid, const char *file, char *text, size_t size)
{
	char path[64];
	snprintf(path, sizeof path, "/proc/%d/%s", pid, file);
	int fd = open(path, O_RDONLY);
	long length = fd < 0 ? 0 : read(fd, text, size - 1);
	text[length > 0 ? length - 1 : 0] = 0; // Drops the final newline.
	if (fd >= 0)
		close(fd);
}

bool is_kernel_thread(int pid)
{
	char stat[1024];
	unsigned flags;
	read_process_file(pid, "stat", stat, sizeof stat);
	const char *fields = strrchr(stat, ')');
	return fields && sscanf(fields, ") %*c %*d %*d %*d %*d %*d %u", &flags) == 1 &&
	       flags & PF_KTHREAD;
}

void read_thread_name(int pid, char *name, size_t size)
{
	read_process_file(pid, "comm", name, size);
}

void each_process(void (*visit)(int pid))
{
	DIR *proc = opendir("/proc");
	check(proc ? 0 : -1, "/proc");
	for (struct dirent *entry; (entry = readdir(proc));)
		if (atoi(entry->d_name) > 0)
			visit(atoi(entry->d_name));
	closedir(proc);
}

// SPDX-License-Identifier: MIT
/* Reads /proc/sys/net, which shows the namespace of the thread that opens it. */
#include "loader/kernel/sysctl.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

uint32_t tpi_sysctl(const char *format, ...)
{
	char path[128] = "/proc/sys/net/", text[16] = "";
	size_t len = strlen(path);
	va_list args;
	ssize_t got;
	int fd;

	va_start(args, format);
	vsnprintf(path + len, sizeof(path) - len, format, args);
	va_end(args);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return 0;
	got = read(fd, text, sizeof(text) - 1);
	close(fd);
	return got > 0 ? strtoul(text, NULL, 10) : 0;
}

void tpi_multipath_read(struct tpi_multipath settings[TPI_FAMILIES])
{
	for (int version = 4; version <= 6; version += 2) {
		struct tpi_multipath *setting = &settings[TPI_FAMILY(version)];
		uint32_t policy = tpi_sysctl("ipv%d/fib_multipath_hash_policy", version);

		if (policy == TPI_HASH_CUSTOM)
			setting->fields = tpi_sysctl("ipv%d/fib_multipath_hash_fields", version);
		setting->policy = policy;
	}
}

// SPDX-License-Identifier: MIT
/* Serves the site with libmicrohttpd, from the daemon's own loop. */
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include "tools/tpid/daemon.h"
#include "tools/tpid/site.h"

#define MAX_CONNECTIONS 16 /* each may hold an answer in memory */
#define IDLE_SECONDS	10

static void serve(void *context);

static struct MHD_Daemon *server;
static struct watch watch = { .events = POLLIN, .ready = serve };
static struct timer timer = { .expired = serve };

/* Clients that ask together share one answer, so that many hold up the loop no longer than one. */
static void run_server(void)
{
	site_expire();
	MHD_run(server);
	site_expire();
}

static void serve(void *context)
{
	MHD_UNSIGNED_LONG_LONG wait_ms;

	/* The second run listens again if the first has ended connections at the limit. */
	run_server();
	run_server();
	if (MHD_get_timeout(server, &wait_ms) == MHD_YES)
		timer_start(&timer, wait_ms);
}

static struct addrinfo *resolve(const char *address)
{
	const struct addrinfo hints = { .ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM };
	const char *port = strrchr(address, ':');
	size_t brackets = *address == '[';
	struct addrinfo *found;
	char host[NI_MAXHOST], *end;
	unsigned long number;

	if (!port || port == address || (brackets ? port[-1] != ']' : strchr(address, ':') != port))
		return NULL;
	number = strtoul(port + 1, &end, 10);
	if (*end || !number || number > UINT16_MAX)
		return NULL;
	snprintf(host, sizeof(host), "%.*s", (int)(port - address - 2 * brackets),
		 address + brackets);
	return getaddrinfo(host, port + 1, &hints, &found) ? NULL : found;
}

static int open_socket(const char *address, struct tpi_error *err)
{
	struct addrinfo *at = resolve(address);
	const int on = 1;
	int fd;

	if (!at)
		return tpi_fail(err, EINVAL, "\"%s\" is not ADDR:PORT, [ADDR]:PORT or off",
				address);
	fd = socket(at->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	/* At boot the address may come later than the daemon, hence IP_FREEBIND. */
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
	    setsockopt(fd, IPPROTO_IP, IP_FREEBIND, &on, sizeof(on)) ||
	    bind(fd, at->ai_addr, at->ai_addrlen) || listen(fd, SOMAXCONN)) {
		tpi_error_set(err, errno, "cannot listen on %s: %s", address, strerror(errno));
		if (fd >= 0)
			close(fd);
		fd = -1;
	}
	freeaddrinfo(at);
	return fd;
}

int http_start(const char *address, struct tpi_error *err)
{
	int fd = open_socket(address, err);

	if (fd < 0)
		return -1;
	server = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, site_answer, NULL,
				  MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
				  MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS,
				  MHD_OPTION_END);
	if (!server)
		return tpi_fail(err, EIO, "cannot start the HTTP server on %s", address);
	watch.fd = MHD_get_daemon_info(server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
	return watch_start(&watch, err);
}

void http_stop(void)
{
	if (server)
		MHD_stop_daemon(server);
}

// SPDX-License-Identifier: MIT
/* A client connects to ospfd from some port, and ospfd connects back to the next one. */
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "loader/igp/live/api.h"

#define API_PORT   2607
#define PORT_TRIES 16
#define READ_SIZE  65536
#define MAX_UNSENT (4 << 20)

void tpi_api_socket_init(struct tpi_api_socket *api)
{
	*api = (struct tpi_api_socket){ .replies.fd = -1, .notifications.fd = -1, .listener = -1 };
}

/* It keeps errno, which may tell why the descriptor is given up. */
static void close_fd(int *fd)
{
	int why = errno;

	if (*fd >= 0)
		close(*fd);
	errno = why;
	*fd = -1;
}

void tpi_api_socket_close(struct tpi_api_socket *api)
{
	close_fd(&api->replies.fd);
	close_fd(&api->notifications.fd);
	close_fd(&api->listener);
	vec_free(&api->replies.in.bytes);
	vec_free(&api->notifications.in.bytes);
	vec_free(&api->out.bytes);
	tpi_api_socket_init(api);
}

/*
 * ospfd serves its API before it has read `router ospf`, but its handlers take an instance for
 * granted. An instance shows by its raw socket, whose "port" is the IP protocol.
 */
static bool has_instance(void)
{
	FILE *sockets = fopen("/proc/thread-self/net/raw", "re");
	bool found = !sockets;
	char line[256];

	while (!found && fgets(line, sizeof(line), sockets))
		found = strstr(line, ":0059 ");
	if (sockets)
		fclose(sockets);
	return found;
}

static struct sockaddr_in loopback(uint16_t port)
{
	return (struct sockaddr_in){ AF_INET, htons(port), .sin_addr = { htonl(INADDR_LOOPBACK) } };
}

static int bound_socket(uint16_t port)
{
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct sockaddr_in where = loopback(port);

	if (fd >= 0 && bind(fd, (struct sockaddr *)&where, sizeof(where)))
		close_fd(&fd);
	return fd;
}

static int bind_two_ports(struct tpi_api_socket *api)
{
	for (int i = 0; i < PORT_TRIES && api->replies.fd < 0; i++) {
		struct sockaddr_in where = {};
		socklen_t len = sizeof(where);

		close_fd(&api->listener);
		api->listener = bound_socket(0);
		if (api->listener < 0 ||
		    getsockname(api->listener, (struct sockaddr *)&where, &len))
			return -1;
		api->replies.fd = bound_socket(ntohs(where.sin_port) - 1);
	}
	return api->replies.fd < 0 ? -1 : listen(api->listener, 1);
}

static int connection_failed(struct tpi_error *err)
{
	if (errno == ECONNREFUSED)
		return tpi_fail(err, errno, "nothing listens on port %d: ospfd needs its option -a",
				API_PORT);
	return tpi_fail(err, errno, "cannot talk to ospfd: %s", strerror(errno));
}

int tpi_api_socket_open(struct tpi_api_socket *api, struct tpi_feed *feed, struct tpi_error *err)
{
	struct sockaddr_in ospfd = loopback(API_PORT);
	int on = 1;

	api->resumed = tpi_api_keeper_collect(api);
	if (api->resumed)
		return tpi_feed_watch(feed, api->replies.fd) ||
				       tpi_feed_watch(feed, api->notifications.fd)
			       ? connection_failed(err)
			       : 0;
	if (!has_instance())
		return tpi_fail(err, ESRCH, "ospfd is not running, or has no `router ospf`");
	if (bind_two_ports(api) || tpi_feed_watch(feed, api->listener) ||
	    setsockopt(api->replies.fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)))
		return connection_failed(err);
	if (connect(api->replies.fd, (struct sockaddr *)&ospfd, sizeof(ospfd)) &&
	    errno != EINPROGRESS)
		return connection_failed(err);
	return tpi_feed_watch(feed, api->replies.fd) ? connection_failed(err) : 0;
}

static void consume(struct tpi_writer *buffer, size_t len)
{
	buffer->bytes.len -= len;
	memmove(buffer->bytes.at, buffer->bytes.at + len, buffer->bytes.len);
}

static int send_requests(struct tpi_api_socket *api, struct tpi_error *err)
{
	ssize_t sent;

	if (api->out.failed || api->out.bytes.len > MAX_UNSENT)
		return tpi_fail(err, ENOBUFS, "ospfd takes no requests");
	if (!api->out.bytes.len)
		return 0;
	sent = send(api->replies.fd, api->out.bytes.at, api->out.bytes.len, MSG_NOSIGNAL);
	if (sent < 0)
		return errno == EAGAIN ? 0 : connection_failed(err);
	consume(&api->out, sent);
	return 0;
}

static int read_stream(struct tpi_api_stream *stream, struct tpi_feed *feed, struct tpi_error *err)
{
	uint8_t bytes[READ_SIZE];
	ssize_t len = recv(stream->fd, bytes, sizeof(bytes), 0);

	if (len < 0)
		return errno == EAGAIN ? 0 : connection_failed(err);
	if (!len)
		return tpi_fail(err, ECONNRESET, "ospfd has closed the connection");
	tpi_write_bytes(&stream->in, bytes, len);
	if (stream->in.failed)
		return tpi_no_memory(err);
	len = tpi_api_take(feed, stream->in.bytes.at, stream->in.bytes.len);
	if (len < 0)
		return tpi_fail(err, EPROTO, "port %d does not speak ospfd's API", API_PORT);
	consume(&stream->in, len);
	return 0;
}

int tpi_api_socket_run(struct tpi_api_socket *api, struct tpi_feed *feed, struct tpi_error *err)
{
	if (send_requests(api, err) || read_stream(&api->replies, feed, err))
		return -1;
	if (api->notifications.fd >= 0)
		return read_stream(&api->notifications, feed, err);

	api->notifications.fd = accept4(api->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	if (api->notifications.fd < 0)
		return errno == EAGAIN ? 0 : connection_failed(err);
	close_fd(&api->listener);
	return tpi_feed_watch(feed, api->notifications.fd) ? connection_failed(err) : 0;
}

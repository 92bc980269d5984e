// SPDX-License-Identifier: MIT
/*
 * ospfd flushes a client's LSAs as soon as its connections close. So for a restart a child process,
 * the keeper, holds them open, and passes them to the next run over a Unix socket.
 */
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/igp/live/api.h"

#define KEEP_MS	    60000
#define COLLECT_S   2
#define CONNECTIONS 2

/* An abstract address belongs to the network namespace, as ospfd's port does. */
static const struct sockaddr_un address = { AF_UNIX, "\0srv6-tpi/ospfd-api" };

struct parcel {
	struct msghdr message;
	struct iovec note;
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(CONNECTIONS * sizeof(int))];
};

static void wrap(struct parcel *parcel, struct iovec note)
{
	*parcel = (struct parcel){ .note = note };
	parcel->message = (struct msghdr){ .msg_iov = &parcel->note,
					   .msg_iovlen = 1,
					   .msg_control = parcel->control,
					   .msg_controllen = sizeof(parcel->control) };
}

/* Such an address has no permissions, so each end checks the other. */
static bool is_same_user(int fd)
{
	struct ucred peer;
	socklen_t len = sizeof(peer);

	return !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &len) && peer.uid == geteuid();
}

static void send_connections(int to, const int *fds, uint8_t note)
{
	struct parcel parcel;
	struct cmsghdr *rights;

	wrap(&parcel, (struct iovec){ &note, sizeof(note) });
	rights = CMSG_FIRSTHDR(&parcel.message);
	*rights = (struct cmsghdr){ CMSG_LEN(CONNECTIONS * sizeof(int)), SOL_SOCKET, SCM_RIGHTS };
	memcpy(CMSG_DATA(rights), fds, CONNECTIONS * sizeof(int));
	sendmsg(to, &parcel.message, MSG_NOSIGNAL);
}

/* The next run needs the ports and the locks that this one had. */
static void close_others(const int *kept, size_t count)
{
	int highest = 0;

	for (size_t i = 0; i < count; i++)
		highest = kept[i] > highest ? kept[i] : highest;
	closefrom(highest + 1);
	for (int fd = 0; fd < highest; fd++) {
		bool keep = false;

		for (size_t i = 0; i < count; i++)
			keep |= kept[i] == fd;
		if (!keep)
			close(fd);
	}
}

/* Ends when the connections are collected, when ospfd closes them, or when the time is up. */
static void keep(const struct tpi_api_socket *api, int listener)
{
	const int fds[] = { api->replies.fd, api->notifications.fd, listener };
	struct pollfd waits[] = { { listener, POLLIN, 0 }, { api->replies.fd, POLLRDHUP, 0 } };
	uint64_t end = monotonic_ms() + KEEP_MS;
	sigset_t none;

	close_others(fds, ARRAY_SIZE(fds));
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	for (uint64_t now; (now = monotonic_ms()) < end;) {
		int heir;

		if (poll(waits, ARRAY_SIZE(waits), (int)(end - now)) <= 0 || waits[1].revents)
			return;
		heir = accept(listener, NULL, NULL);
		if (heir < 0)
			continue;
		if (is_same_user(heir)) {
			close(listener);
			send_connections(heir, fds, api->taken);
			return;
		}
		close(heir);
	}
}

void tpi_api_keeper_start(const struct tpi_api_socket *api)
{
	int listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (listener < 0)
		return;
	if (!bind(listener, (const struct sockaddr *)&address, sizeof(address)) &&
	    !listen(listener, 1) && !fork()) {
		keep(api, listener);
		_exit(0);
	}
	close(listener);
}

static bool receive_connections(int from, struct tpi_api_socket *api)
{
	const struct cmsghdr *rights;
	struct parcel parcel;
	int fds[CONNECTIONS];

	wrap(&parcel, (struct iovec){ &api->taken, sizeof(api->taken) });
	if (recvmsg(from, &parcel.message, MSG_CMSG_CLOEXEC | MSG_DONTWAIT) <= 0)
		return false;
	rights = CMSG_FIRSTHDR(&parcel.message);
	if (!rights || rights->cmsg_len != CMSG_LEN(sizeof(fds)))
		return false;
	memcpy(fds, CMSG_DATA(rights), sizeof(fds));
	api->replies.fd = fds[0];
	api->notifications.fd = fds[1];
	return true;
}

bool tpi_api_keeper_collect(struct tpi_api_socket *api)
{
	struct pollfd keeper = { socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
				 POLLIN, 0 };
	bool collected;

	if (keeper.fd < 0)
		return false;
	collected = !connect(keeper.fd, (const struct sockaddr *)&address, sizeof(address)) &&
		    is_same_user(keeper.fd) && poll(&keeper, 1, COLLECT_S * 1000) > 0 &&
		    receive_connections(keeper.fd, api);
	close(keeper.fd);
	return collected;
}

void tpi_live_decline_api(void)
{
	struct tpi_api_socket api;

	tpi_api_socket_init(&api);
	tpi_api_keeper_collect(&api);
	tpi_api_socket_close(&api);
}

/* SPDX-License-Identifier: MIT */
/* Between the messages of ospfd's API and the connections that carry them. */
#ifndef TPI_IGP_LIVE_API_H
#define TPI_IGP_LIVE_API_H

#include "loader/igp/live/feed.h"

/* Acts on the whole messages in `bytes`. Returns their length, or -1 if this is not ospfd's API. */
ssize_t tpi_api_take(struct tpi_feed *feed, const uint8_t *bytes, size_t len);

struct tpi_api_stream {
	int fd;
	struct tpi_writer in;
};

struct tpi_api_socket {
	struct tpi_api_stream replies, notifications;
	int listener; /* until ospfd has connected back */
	struct tpi_writer out;
	uint8_t taken; /* a bit for each flooding scope that ospfd or another client has */
	bool resumed;  /* the connections are an earlier run's, with all that it had registered */
};

void tpi_api_socket_init(struct tpi_api_socket *socket);

/* Nothing here waits for ospfd. After a failure the caller closes. */
int tpi_api_socket_open(struct tpi_api_socket *socket, struct tpi_feed *feed,
			struct tpi_error *err);

/* Sends what is in `out`, and passes what has arrived to tpi_api_take(). */
int tpi_api_socket_run(struct tpi_api_socket *socket, struct tpi_feed *feed, struct tpi_error *err);
void tpi_api_socket_close(struct tpi_api_socket *socket);

/* Leaves the connections, which must be between two messages, for the next run to collect. */
void tpi_api_keeper_start(const struct tpi_api_socket *api);
bool tpi_api_keeper_collect(struct tpi_api_socket *api);

#endif

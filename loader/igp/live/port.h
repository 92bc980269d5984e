/* SPDX-License-Identifier: MIT */
/* A device that IGP frames come in by, below the kernel's IP stack. */
#ifndef TPI_IGP_LIVE_PORT_H
#define TPI_IGP_LIVE_PORT_H

#include <linux/if_ether.h>
#include <sys/types.h>

#include "loader/config/model.h"
#include "loader/error.h"

struct tpi_port {
	int fd; /* -1 while closed */
	int ifindex;
	unsigned int mtu;
	unsigned int peer_mtu; /* of a veth's other end in this namespace, or 0 */
	uint8_t mac[ETH_ALEN];
	union tpi_addr link_local;
};

/*
 * Follows the device of that name: opens the socket, or refreshes the facts. Returns 1 if the
 * socket is a new one. If the device is missing or down, it closes the socket and fails.
 */
int tpi_port_update(struct tpi_port *port, const char *dev, struct tpi_error *err);
void tpi_port_close(struct tpi_port *port);

/* The next frame's length, or -1 if none is waiting. `outgoing` tells that this node sent it. */
ssize_t tpi_port_receive(const struct tpi_port *port, void *frame, size_t size, bool *outgoing);

#endif

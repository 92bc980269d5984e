/* SPDX-License-Identifier: MIT */
/* Netlink requests whose answers go to a callback. */
#ifndef TPI_KERNEL_NETLINK_H
#define TPI_KERNEL_NETLINK_H

#include <netlink/attr.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>
#include <stdbool.h>

#include "loader/error.h"

/* Returns 0, or a negative NLE_ code that ends the request. */
typedef int tpi_netlink_visitor(struct nlmsghdr *message, void *context);

struct tpi_netlink_request {
	int type;
	bool single; /* asks for one object, and not for a dump */
	const void *header;
	size_t header_len;
	struct {
		int type; /* 0 for none */
		uint32_t value;
	} attribute;
};

struct nl_sock *tpi_netlink_open(int protocol, struct tpi_error *err);

/* Returns 0 or a negative NLE_ code, which is NLE_DUMP_INTR if the kernel's list changed. */
int tpi_netlink_ask(struct nl_sock *socket, const struct tpi_netlink_request *request,
		    tpi_netlink_visitor *visit, void *context);

/* Runs `scan` on a socket of its own, and again if the kernel's `things` changed under it. */
int tpi_netlink_scan(int protocol, int (*scan)(struct nl_sock *socket, void *context),
		     void *context, const char *things, struct tpi_error *err);

static inline uint32_t tpi_attr_u32(const struct nlattr *attribute)
{
	return attribute && nla_len(attribute) >= (int)sizeof(uint32_t) ? nla_get_u32(attribute)
									: 0;
}

/* Finds an attribute in a nest, which may be NULL. */
static inline struct nlattr *tpi_attr_in(const struct nlattr *nest, int type)
{
	return nest ? nla_find(nla_data(nest), nla_len(nest), type) : NULL;
}

#endif

// SPDX-License-Identifier: MIT
/* Sends a netlink request with libnl, and walks the answer. */
#include "loader/kernel/netlink.h"

#include <errno.h>

#define RECEIVE_BUFFER 65536
#define SCAN_ATTEMPTS  20

struct nl_sock *tpi_netlink_open(int protocol, struct tpi_error *err)
{
	struct nl_sock *socket = nl_socket_alloc();
	int status = socket ? nl_connect(socket, protocol) : -NLE_NOMEM;
	int on = 1;

	if (status) {
		tpi_error_set(err, EIO, "cannot open a netlink socket: %s", nl_geterror(status));
		nl_socket_free(socket);
		return NULL;
	}
	/* Only with strict checks does the kernel filter a dump, such as routes by their table. */
	setsockopt(nl_socket_get_fd(socket), SOL_NETLINK, NETLINK_GET_STRICT_CHK, &on, sizeof(on));
	nl_socket_set_msg_buf_size(socket, RECEIVE_BUFFER);
	nl_socket_enable_msg_peek(socket);
	return socket;
}

struct walk {
	tpi_netlink_visitor *visit;
	void *context;
	int status;
};

/* Reads on after a failure, so that the socket is ready for the next request. */
static int step(struct nl_msg *message, void *context)
{
	struct walk *walk = context;

	if (!walk->status)
		walk->status = walk->visit(nlmsg_hdr(message), walk->context);
	return NL_OK;
}

static int send_request(struct nl_sock *socket, const struct tpi_netlink_request *request)
{
	struct nl_msg *message =
		nlmsg_alloc_simple(request->type, request->single ? 0 : NLM_F_DUMP);
	int status = -NLE_NOMEM;

	if (message)
		status = nlmsg_append(message, (void *)request->header, request->header_len,
				      NLMSG_ALIGNTO);
	if (!status && request->attribute.type)
		status = nla_put_u32(message, request->attribute.type, request->attribute.value);
	if (!status)
		status = nl_send_auto(socket, message);
	nlmsg_free(message);
	return status;
}

int tpi_netlink_ask(struct nl_sock *socket, const struct tpi_netlink_request *request,
		    tpi_netlink_visitor *visit, void *context)
{
	struct walk walk = { .visit = visit, .context = context };
	int status;

	nl_socket_disable_auto_ack(socket);
	status = send_request(socket, request);
	if (status < 0)
		return status;
	nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_CUSTOM, step, &walk);
	status = nl_recvmsgs_default(socket);
	return status < 0 ? status : walk.status;
}

int tpi_netlink_scan(int protocol, int (*scan)(struct nl_sock *socket, void *context),
		     void *context, const char *things, struct tpi_error *err)
{
	int status = -NLE_DUMP_INTR;

	for (int i = 0; i < SCAN_ATTEMPTS && status == -NLE_DUMP_INTR; i++) {
		struct nl_sock *socket = tpi_netlink_open(protocol, err);

		if (!socket)
			return -1;
		status = scan(socket, context);
		nl_socket_free(socket);
	}
	if (status)
		return tpi_fail(err, EIO, "cannot list the %s: %s", things, nl_geterror(status));
	return 0;
}

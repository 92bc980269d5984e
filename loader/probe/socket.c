// SPDX-License-Identifier: MIT
/*
 * Sends probes by the kernel's routes. Replies are read before the IPv6 stack has them, since that
 * discards an SRH unless seg6_enabled is set.
 */
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/probe/probe.h"

/* Probes that wait for one dead neighbour must leave room for those of the other lists. */
#define BUFFER_BYTES (8 << 20)

static int set_option(int fd, int name, int value)
{
	return setsockopt(fd, SOL_SOCKET, name, &value, sizeof(value));
}

/* Lets in the packets that end in the socket's ID. */
static int attach_filter(const struct tpi_probe_socket *probes)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_LEN, 0),
		BPF_STMT(BPF_ALU | BPF_SUB | BPF_K, sizeof(probes->id)),
		BPF_STMT(BPF_MISC | BPF_TAX, 0),
		BPF_STMT(BPF_LD | BPF_W | BPF_IND, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(probes->id), 0, 1),
		BPF_STMT(BPF_RET | BPF_K, TPI_PROBE_SIZE),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	struct sock_fprog program = { ARRAY_SIZE(code), code };

	return setsockopt(probes->in, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

int tpi_probe_open(struct tpi_probe_socket *probes, struct tpi_error *err)
{
	const int flags = SOCK_NONBLOCK | SOCK_CLOEXEC;

	*probes = (struct tpi_probe_socket){
		.out = socket(AF_INET6, SOCK_RAW | flags, IPPROTO_RAW),
		.in = socket(AF_PACKET, SOCK_DGRAM | flags, htons(ETH_P_IPV6)),
	};
	if (probes->out >= 0 && probes->in >= 0 &&
	    getrandom(&probes->id, sizeof(probes->id), 0) == sizeof(probes->id) &&
	    !attach_filter(probes) && !set_option(probes->out, SO_PRIORITY, TPI_PROBE_PRIORITY) &&
	    !set_option(probes->out, SO_SNDBUFFORCE, BUFFER_BYTES) &&
	    !set_option(probes->in, SO_RCVBUFFORCE, BUFFER_BYTES))
		return 0;
	tpi_error_set(err, errno, "cannot open the sockets for probes: %s", strerror(errno));
	tpi_probe_close(probes);
	return -1;
}

void tpi_probe_close(struct tpi_probe_socket *probes)
{
	if (probes->out >= 0)
		close(probes->out);
	if (probes->in >= 0)
		close(probes->in);
	probes->out = probes->in = -1;
}

static uint64_t next_nonce(struct tpi_probe_socket *probes)
{
	/* Once the first call has succeeded, none for up to 256 bytes can fail. */
	if (!probes->nonces_left && getrandom(probes->nonces, sizeof(probes->nonces), 0) < 0)
		abort();
	probes->nonces_left = (probes->nonces_left ?: ARRAY_SIZE(probes->nonces)) - 1;
	return probes->nonces[probes->nonces_left] | 1;
}

int tpi_probe_send(struct tpi_probe_socket *probes, const struct tpi_probe_path *path,
		   struct tpi_probe probe, struct tpi_probe_sent *sent, struct tpi_error *err)
{
	const union tpi_addr *next =
		tpi_addr_is_zero(&path->next_hop) ? &path->segments[path->first] : &path->next_hop;
	struct sockaddr_in6 to = { .sin6_family = AF_INET6, .sin6_scope_id = path->ifindex };
	uint8_t packet[TPI_PROBE_SIZE];
	int len;

	memcpy(&to.sin6_addr, next, sizeof(*next));
	probe.tag.socket = probes->id;
	probe.tag.nonce = next_nonce(probes);
	len = tpi_probe_build(path, &probe, packet, err);
	*sent = (struct tpi_probe_sent){ probe.tag.nonce, monotonic_us() };
	if (len < 0)
		return -1;
	if (sendto(probes->out, packet, len, 0, (struct sockaddr *)&to, sizeof(to)) < 0)
		return tpi_fail(err, EIO, "cannot send to %s: %s", tpi_addr_text(next).s,
				strerror(errno));
	return 0;
}

bool tpi_probe_receive(const struct tpi_probe_socket *probes, uint8_t ioam_type,
		       struct tpi_probe_reply *reply)
{
	uint8_t packet[TPI_PROBE_SIZE];
	ssize_t len;

	while ((len = recv(probes->in, packet, sizeof(packet), 0)) >= 0)
		if (tpi_probe_parse(reply, packet, len, ioam_type))
			return true;
	return false;
}

int64_t tpi_probe_match(const struct tpi_probe_path *path, struct tpi_probe_sent *sent,
			const struct tpi_probe_reply *reply)
{
	if (!sent->nonce || sent->nonce != reply->tag.nonce ||
	    !tpi_addr_equal(&reply->destination, &path->source))
		return -1;
	sent->nonce = 0;
	return (int64_t)(monotonic_us() - sent->time_us);
}

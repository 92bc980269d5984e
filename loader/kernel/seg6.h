/* SPDX-License-Identifier: MIT */
/* The kernel's SRv6: the `seg6` and `seg6local` encapsulations of its routes. */
#ifndef TPI_KERNEL_SEG6_H
#define TPI_KERNEL_SEG6_H

#include "loader/kernel/route.h"

/* Two compare as their first tpi_encap_size() bytes. */
struct tpi_encap {
	const char *name; /* of the behaviour */
	const char *kept; /* why only the kernel can run it, or NULL */
	union tpi_addr next_hop;
	uint32_t hash;	  /* of the attributes, which tells those apart that the kernel keeps */
	uint32_t device;  /* of the route */
	uint32_t ifindex; /* of the next hop, or 0 if a route leads there */
	uint32_t table;	  /* that a SID looks in; 0 for the main one */
	uint16_t flavors;
	uint8_t behaviour, block_len, csid_len; /* as in tpi_action */
	bool is_sid, reduced;
	uint8_t segment_count;
	union tpi_addr segments[TPI_MAX_SEGMENTS]; /* in the order of travel */
};

static inline size_t tpi_encap_size(const struct tpi_encap *encap)
{
	return offsetof(struct tpi_encap, segments) + encap->segment_count * sizeof(union tpi_addr);
}

/* Returns false if the tunnel is of another kind. */
bool tpi_encap_parse(struct tpi_encap *encap, struct tpi_lwt lwt, uint32_t device);

/* What `ip sr tunsrc show` tells. It is zero when not set, and on a kernel with no seg6. */
int tpi_tunnel_source(union tpi_addr *source, struct tpi_error *err);

#endif

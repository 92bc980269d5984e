/* SPDX-License-Identifier: MIT */
/* The network namespace as the kernel has it: devices, what is attached to them, and addresses. */
#ifndef TPI_KERNEL_HOST_H
#define TPI_KERNEL_HOST_H

#include <linux/if_ether.h>

#include "loader/config/model.h"
#include "loader/error.h"

#define TPI_ONE_BUFFER_MTU 3498 /* what a page holds beside XDP's headroom and the skb's tail */

enum tpi_device_kind {
	TPI_DEVICE_OTHER,
	TPI_DEVICE_VETH,
	TPI_DEVICE_VLAN,
	TPI_DEVICE_VRF,
	TPI_DEVICE_BOND,
	TPI_DEVICE_BRIDGE,
	TPI_DEVICE_MACVLAN,
};

/* What sits in a device's place for an ingress qdisc. */
enum tpi_qdisc {
	TPI_QDISC_NONE,
	TPI_QDISC_CLSACT,
	TPI_QDISC_OTHER,
};

/* The places of our tc filters. */
enum tpi_filter {
	TPI_INGRESS,
	TPI_EGRESS,
	TPI_DIRECTIONS,
	TPI_SUCCESSOR = TPI_DIRECTIONS, /* a second ingress filter, for the length of a migration */
	TPI_FILTERS,
};

/* One of our programs in its place. */
struct tpi_hook {
	uint32_t program;  /* its id; 0 if there is none of ours */
	uint32_t state;	   /* the id of its state map, which tells one instance from another */
	uint16_t priority; /* of a clsact filter */
	bool tcx;
	bool behind;  /* on tc: something of another's runs first, and may take its packets */
	bool blocked; /* and no priority would put ours before it */
};

struct tpi_device {
	char name[IFNAMSIZ];
	uint32_t ifindex, flags, mtu, master;
	enum tpi_device_kind kind;
	bool ethernet;
	uint8_t mac[ETH_ALEN];
	uint32_t lower;	     /* the parent of a VLAN or macvlan, or a veth's peer */
	int32_t lower_netns; /* the id of that device's namespace, or -1 for this one */
	uint16_t vlan;	     /* of an 802.1Q device */
	uint32_t table;	     /* of a VRF */
	uint32_t xdp_root;   /* the XDP program that the device runs, whosever it is */
	bool generic;
	bool promiscuous;   /* for whatever cause: `flags` tells only of `ip link set promisc` */
	bool filters_vlans; /* of a bridge */
	bool carries_vlans; /* some device above it is a VLAN */
	bool carries_macs;  /* or a bridge or macvlan */
	enum tpi_qdisc qdisc;

	/* Left for loader/node/hooks to fill in */
	struct tpi_hook xdp, tc[TPI_FILTERS];
	bool dispatcher;	 /* xdp_root is libxdp's dispatcher */
	unsigned int co_tenants; /* other programs in that dispatcher */

	/* From tpi_host_scan_addresses() and tpi_host_scan_features() */
	uint32_t addr4;
	union tpi_addr addr6;
	bool takes_redirects;
	bool needs_headroom; /* its driver may put a header of its own before a redirected frame */
	bool hides_tags;     /* frames of VLANs can reach it, and XDP sees them with no tag */
	bool leaks_tags;     /* the same, but only while a capture or the like opens its filter */
	bool peer_has_vlans; /* of a veth that runs XDP, or is a bond's member */
	bool hides_headers;  /* XDP gets each frame with an empty first buffer */

	bool joining, leaving, draining; /* marks for the length of one change */
};

struct tpi_vrf {
	uint32_t table, ifindex;
};

/* Addresses of the node itself, in the VRF that has this ifindex or with 0 in none. */
struct tpi_local {
	struct tpi_prefix prefix;
	uint32_t vrf;
};

/* A zeroed one is empty. */
struct tpi_host {
	VEC(struct tpi_device) devices; /* by ifindex */
	VEC(struct tpi_device *) by_name;
	VEC(struct tpi_vrf) vrfs;
	VEC(struct tpi_local) locals;
	VEC(struct tpi_local) local_routes; /* those of them that are routes, as of `stamp` */
	uint64_t stamp;
	bool has_ip6_rules; /* that lead to other tables than the usual ones */
};

/* Reads the devices anew. Pointers to the earlier ones do not last. */
int tpi_host_scan(struct tpi_host *host, struct tpi_error *err);

/*
 * These add to a scan: addresses and local routes, and which devices take redirects. It keeps the
 * routes that it listed last if `stamp` is the same as then, and not 0.
 */
int tpi_host_scan_addresses(struct tpi_host *host, uint64_t stamp, struct tpi_error *err);
int tpi_host_scan_features(struct tpi_host *host, struct tpi_error *err);
void tpi_host_free(struct tpi_host *host);

struct tpi_device *tpi_host_device(const struct tpi_host *host, uint32_t ifindex);
struct tpi_device *tpi_host_named(const struct tpi_host *host, const char *name);

/* Like tpi_host_named(), for a name that a user gave. */
struct tpi_device *tpi_host_require(const struct tpi_host *host, const char *name,
				    struct tpi_error *err);

/* The device that carries a device's frames: the parent of an 802.1Q device, or else itself. */
const struct tpi_device *tpi_host_port(const struct tpi_host *host, const struct tpi_device *dev);

/* The ifindex of the VRF device that has a routing table, or 0. */
uint32_t tpi_host_vrf(const struct tpi_host *host, uint32_t table);

/* The VRF that a device belongs to or is, or NULL. */
const struct tpi_device *tpi_host_vrf_of(const struct tpi_host *host, const struct tpi_device *dev);

/* Fills in what the kernel tells of a veth's other end, in whichever namespace it is. */
bool tpi_host_peer(const struct tpi_device *veth, struct tpi_device *peer);

/* Sets peer_has_vlans. */
void tpi_host_scan_peers(struct tpi_host *host);

/* Whether our XDP program runs on the device, or on the bond whose member it is. */
bool tpi_host_runs_xdp(const struct tpi_host *host, const struct tpi_device *dev);

/* Runs an ethtool request, which begins with its command. */
bool tpi_host_ask_ethtool(const struct tpi_device *dev, void *request);

/* The answer to an ETHTOOL_G command that yields one number, or 0. */
uint32_t tpi_host_ethtool(const struct tpi_device *dev, uint32_t command);

/* Whether bpf_fib_lookup() can be told a table. It reads the kernel's BTF, which is slow. */
bool tpi_kernel_has_table_lookup(void);

/* ---- drivers.c and stack.c. The scans above call the first two. ---- */

void tpi_host_scan_drivers(struct tpi_host *host);
void tpi_host_mark_stacks(struct tpi_host *host);

static inline bool tpi_is_chosen_by_mac(const struct tpi_device *dev)
{
	return dev->kind == TPI_DEVICE_BRIDGE || dev->kind == TPI_DEVICE_MACVLAN;
}

/* A master that takes its ports' frames as they are. */
static inline bool tpi_is_plain_master(const struct tpi_device *dev)
{
	return dev->kind == TPI_DEVICE_BOND ||
	       (dev->kind == TPI_DEVICE_BRIDGE && !dev->filters_vlans);
}

/* A port's master, if only the kernel can tell which device its frames are for; or NULL. */
const struct tpi_device *tpi_host_opaque_master(const struct tpi_host *host,
						const struct tpi_device *port);

/* The devices that pass frames up to one, each after the `last`, which starts as NULL. */
const struct tpi_device *tpi_host_next_lower(const struct tpi_host *host,
					     const struct tpi_device *upper,
					     const struct tpi_device *last);

/* NOLINTBEGIN(bugprone-macro-parentheses): `lower` is declared here */
#define tpi_for_each_lower(lower, host, upper)                                                     \
	for (const struct tpi_device *lower = NULL;                                                \
	     (lower = tpi_host_next_lower(host, upper, lower));)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Whether the data plane sees all that a device receives: on the device, or on those below. */
bool tpi_host_is_served(const struct tpi_host *host, const struct tpi_device *dev);

#endif

/* SPDX-License-Identifier: MIT */
/* The network namespace as the kernel has it: devices, what is attached to them, and addresses. */
#ifndef TPI_KERNEL_HOST_H
#define TPI_KERNEL_HOST_H

#include <linux/if_ether.h>

#include "loader/config/model.h"
#include "loader/error.h"

enum tpi_device_kind {
	TPI_DEVICE_OTHER,
	TPI_DEVICE_VETH,
	TPI_DEVICE_VLAN,
	TPI_DEVICE_VRF,
	TPI_DEVICE_BOND,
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
	uint32_t program; /* its id; 0 if there is none of ours */
	uint32_t state;	  /* the id of its state map, which tells one instance from another */
	bool tcx;
	bool behind; /* on tc: something of another's runs first, and may take its packets */
};

struct tpi_device {
	char name[IFNAMSIZ];
	uint32_t ifindex, flags, mtu, master;
	enum tpi_device_kind kind;
	bool ethernet;
	uint8_t mac[ETH_ALEN];
	uint32_t lower;	     /* a VLAN's parent or a veth's peer */
	int32_t lower_netns; /* the id of that device's namespace, or -1 for this one */
	uint16_t vlan;	     /* of an 802.1Q device */
	uint32_t table;	     /* of a VRF */
	uint32_t xdp_root;   /* the XDP program that the device runs, whosever it is */
	bool generic;
	enum tpi_qdisc qdisc;

	/* Left for loader/node/hooks to fill in */
	struct tpi_hook xdp, tc[TPI_FILTERS];
	bool dispatcher;	 /* xdp_root is libxdp's dispatcher */
	unsigned int co_tenants; /* other programs in that dispatcher */

	/* From tpi_host_scan_addresses() and tpi_host_scan_features() */
	uint32_t addr4;
	union tpi_addr addr6;
	bool takes_redirects;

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

/* These add to a scan: addresses and local routes, and which devices take redirects. It keeps the
 * routes that it listed last if `stamp` is the same as then, and not 0. */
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

/* The answer to an ETHTOOL_G command that yields one number, or 0. */
uint32_t tpi_host_ethtool(const struct tpi_device *dev, uint32_t command);

/* Whether bpf_fib_lookup() can be told a table. It reads the kernel's BTF, which is slow. */
bool tpi_kernel_has_table_lookup(void);

#endif

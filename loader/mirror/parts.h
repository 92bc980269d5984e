/* SPDX-License-Identifier: MIT */
/*
 * What the mirror's parts share: routes use groups, groups use adjacencies, and those belong to
 * devices.
 */
#ifndef TPI_MIRROR_PARTS_H
#define TPI_MIRROR_PARTS_H

#include "loader/hash.h"
#include "loader/kernel/route.h"
#include "loader/mirror/mirror.h"
#include "loader/trie/trie.h"

#include <linux/if_ether.h>
#include <net/if.h>

/* After the C library's, which lacks IFF_LOWER_UP. */
#include <linux/if.h>

struct mirror_device {
	struct tpi_hash_entry entry;
	struct tpi_mirror_device *shown;
	char name[IFNAMSIZ];
	uint32_t ifindex, state, master;
	uint32_t vrf_table; /* of a VRF's own device */
	uint32_t paths;	    /* that go by it, dead ones too */
	uint16_t mtu[TPI_FAMILIES];
	uint8_t mac[ETH_ALEN];
	bool known; /* its link has been described */
	bool plain; /* it is Ethernet, and finds its neighbours' addresses */
	bool has_dead_paths;
};

/* What the routes of one scope are shown for a group of SRv6 paths. */
struct mirror_view {
	struct tpi_scope scope;
	union tpi_group *shown;
	struct tpi_srv6_route *host;	  /* whose lodger that is, or NULL */
	const struct tpi_offload *joined; /* its target, if that belongs to no one path */
};

/* The paths of a nexthop object, or those that some routes have in common. */
struct mirror_group {
	struct tpi_hash_entry entry;
	union tpi_group *shown;
	uint32_t users;
	uint32_t object; /* or 0 */
	uint8_t version; /* of a path with no gateway */
	uint8_t type;	 /* an RTN_ value, or RTN_UNSPEC for an object that does not exist */
	bool unusual;
	uint8_t srv6; /* TPI_OFFLOAD_SIDS and TPI_OFFLOAD_ENCAPS, for the paths that it has */
	VEC(struct mirror_view) views;
	VEC(struct tpi_next_hop) paths;
	VEC(struct tpi_adjacency *) held; /* by what is shown */
};

/* One of the routes that the kernel has for a prefix. They form a list from the leaf's value[1]. */
struct mirror_route {
	struct mirror_group *group; /* NULL stands for routes that a message left in doubt */
	uint32_t next, metric, selector;
	uint32_t traits : 30;
	uint32_t local : 1; /* it is in the table `local` */
	uint32_t unusual : 1;
};

/* What the rules of a family come to. A dump has them in the order in which they apply. */
struct mirror_rules {
	bool any, has_local, has_vrf, has_main, unusual;
	uint32_t in_default; /* routes in the table `default`, which the mirror does not look in */
};

struct tpi_mirror {
	struct tpi_heap *heap;
	struct tpi_mirror_head *head;
	struct tpi_mirror_status *status;
	struct tpi_hash_table devices, groups;
	VEC(struct mirror_route) routes; /* the first is no route */
	uint32_t free_route;
	union tpi_group *ask_kernel;
	size_t next_polled;

	struct tpi_offloader *offloader; /* or NULL */
	struct tpi_hash_table encaps;
	VEC(struct mirror_encap *) numbered; /* the same by number, with NULL for a free one */
	VEC(uint32_t) free_numbers;
	struct mirror_encap *idle; /* a list of those that no path may have any more */

	struct mirror_rules rules[TPI_FAMILIES];
	bool devices_changed, groups_changed; /* since the last tpi_mirror_settle() */
};

/* Visits all structs of a hash table. The one in hand may be deleted. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is a variable's name. */
#define mirror_for_each(item, table)                                                               \
	for (size_t bucket_ = 0; bucket_ < (table)->size; bucket_++)                               \
		for (struct tpi_hash_entry *next_ = (table)->buckets[bucket_];                     \
		     (item = (void *)next_) && (next_ = next_->next, true);)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Each function that takes a message returns like tpi_mirror_apply(). */

/* ---- devices.c ---- */

struct mirror_device *mirror_device_find(const struct tpi_mirror *mirror, uint32_t ifindex);

/* Messages may name a device before one describes it. */
struct mirror_device *mirror_device_get(struct tpi_mirror *mirror, uint32_t ifindex,
					struct tpi_error *err);
int mirror_apply_link(struct tpi_mirror *mirror, struct nlmsghdr *message, struct tpi_error *err);
int mirror_apply_address(struct tpi_mirror *mirror, struct nlmsghdr *message,
			 struct tpi_error *err);
int mirror_apply_netconf(struct tpi_mirror *mirror, struct nlmsghdr *message,
			 struct tpi_error *err);

/* ---- neighbours.c ---- */

/* The adjacency for a gateway, or with NULL for the whole link. It lasts until it is released. */
struct tpi_adjacency *mirror_adjacency_hold(struct tpi_mirror *mirror,
					    const struct mirror_device *dev, uint8_t version,
					    const union tpi_addr *gateway, struct tpi_error *err);
void mirror_adjacency_release(struct tpi_mirror *mirror, struct tpi_adjacency *adjacency);

/* Gives a device's adjacencies its address and MTUs. */
void mirror_adjacencies_update(struct tpi_mirror *mirror, struct mirror_device *dev);
void mirror_adjacencies_remove(struct tpi_mirror *mirror, const struct mirror_device *dev);
int mirror_apply_neighbour(struct tpi_mirror *mirror, struct nlmsghdr *message,
			   struct tpi_error *err);

/* ---- groups.c ---- */

/* The group of a route's nexthop object, or of its paths, which this sorts. */
struct mirror_group *mirror_group_hold(struct tpi_mirror *mirror, struct tpi_route *route,
				       struct tpi_error *err);
void mirror_group_release(struct tpi_mirror *mirror, struct mirror_group *group);
bool mirror_group_has_path(const struct mirror_group *group, const struct tpi_next_hop *path);
int mirror_groups_settle(struct tpi_mirror *mirror, struct tpi_error *err);
int mirror_apply_nexthop(struct tpi_mirror *mirror, struct nlmsghdr *message,
			 struct tpi_error *err);

/* The path itself, or that of the object which it names. NULL if that has no plain single one. */
const struct tpi_next_hop *mirror_path_resolve(const struct tpi_mirror *mirror,
					       const struct tpi_next_hop *path);

/* Whether a route has an SRv6 path, under `offload srv6`. */
bool mirror_route_is_srv6(const struct tpi_mirror *mirror, const struct tpi_route *route);

/* ---- encaps.c ---- */

/* Gives each SRv6 path the number of its encapsulation, in place of the hash. */
int mirror_encaps_number(struct tpi_mirror *mirror, struct tpi_route *route, struct tpi_error *err);

/* TPI_OFFLOAD_SIDS, TPI_OFFLOAD_ENCAPS, or 0 for any other path and for NULL. */
uint8_t mirror_encap_kind(const struct tpi_mirror *mirror, const struct tpi_next_hop *path);

/* Counts a path that a group has gained or lost. */
void mirror_encap_count(struct tpi_mirror *mirror, const struct tpi_next_hop *path, int step);

/* What an SRv6 path does in a scope. */
const struct tpi_offload *mirror_encap_action(struct tpi_mirror *mirror,
					      const struct tpi_next_hop *path,
					      struct tpi_scope scope, struct tpi_error *err);
void mirror_encaps_settle(struct tpi_mirror *mirror);
void mirror_encaps_free(struct tpi_mirror *mirror);

/* ---- views.c ---- */

/* What a route is shown for a group with `srv6`. Only the first call for a scope can fail. */
const union tpi_group *mirror_view_get(struct tpi_mirror *mirror, struct mirror_group *group,
				       struct tpi_srv6_route *route, struct tpi_error *err);

/* Brings a group's `srv6` and its views in line with its paths. */
int mirror_views_update(struct tpi_mirror *mirror, struct mirror_group *group,
			struct tpi_error *err);
void mirror_views_remove(struct tpi_mirror *mirror, struct mirror_group *group);

/* ---- leaves.c ---- */

/* Under `offload srv6`, makes the index of bpf/offload.h. A leaf leaves it when it is retired. */
int mirror_sid_index_start(struct tpi_mirror *mirror, struct tpi_error *err);
void mirror_sid_index_add(struct tpi_mirror *mirror, const uint32_t *root,
			  const struct tpi_leaf *leaf);

/* The leaf for a route: `leaf`, or a new one if that is NULL or lacks what an SRv6 route needs. */
struct tpi_leaf *mirror_leaf_get(struct tpi_mirror *mirror, uint32_t *root, struct tpi_leaf *leaf,
				 const struct tpi_route *route, struct tpi_error *err);
void mirror_leaf_retire(struct tpi_mirror *mirror, struct tpi_leaf *leaf);

/* Takes one of its holders away, and retires the memory with the last. */
void mirror_leaf_release(struct tpi_mirror *mirror, struct tpi_srv6_route *route);

/* ---- routes.c ---- */

/* Where the root of a table's trie is. */
uint32_t *mirror_table(struct tpi_mirror *mirror, uint32_t table, uint8_t version,
		       struct tpi_error *err);
int mirror_apply_route(struct tpi_mirror *mirror, struct nlmsghdr *message,
		       enum tpi_message_origin origin, struct tpi_error *err);

/* ---- rules.c ---- */

int mirror_apply_rule(struct tpi_mirror *mirror, struct nlmsghdr *message,
		      enum tpi_message_origin origin);

/* Tells each device which table the rules lead to. */
int mirror_rules_settle(struct tpi_mirror *mirror, struct tpi_error *err);

#endif

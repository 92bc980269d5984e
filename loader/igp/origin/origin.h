/* SPDX-License-Identifier: MIT */
/* Builds this node's advertisements from its configuration. */
#ifndef TPI_IGP_ORIGIN_ORIGIN_H
#define TPI_IGP_ORIGIN_ORIGIN_H

#include "loader/config/model.h"
#include "loader/igp/topology/topology.h"

struct tpi_origin_link {
	char dev[IFNAMSIZ];
	struct tpi_link_id id;
	uint32_t metric; /* of an adjacency, which only TPI_AS_ROUTER has; else 0 */
};

enum tpi_role {
	TPI_AS_ROUTER,	    /* all that the router itself would flood */
	TPI_AS_COMPANION,   /* under an ID of its own, as a leaf on `router` */
	TPI_AS_INFORMATION, /* OSPF's Router Information LSAs alone, for a daemon to originate */
};

/* The flooding scope of OSPF's Router Information. */
enum tpi_scope {
	TPI_SCOPE_DEFAULT, /* the AS for services and their SIDs, and the area for the rest */
	TPI_SCOPE_AREA,
	TPI_SCOPE_AS,
};

struct tpi_origin {
	enum tpi_protocol protocol;
	enum tpi_role role;
	enum tpi_scope scope;
	uint64_t id;	  /* the system ID or router ID to advertise under */
	uint64_t router;  /* the one whose values these are: `id`, unless for a companion */
	uint32_t area;	  /* in IS-IS the level, 1 or 2 */
	uint32_t options; /* OSPF's; in IS-IS the IS type. 0 gives the usual ones */
	uint8_t area_address[13], area_address_len;
	bool in_level_1;      /* a companion's router has neighbours in level 1 */
	const char *hostname; /* or NULL */
	size_t max_len;	      /* of one advertisement, from 512; 0 suits an MTU of 1,500 */

	/* A companion's link: `addr4` in OSPFv2, both interface IDs in OSPFv3, nothing in IS-IS. */
	struct tpi_link_id uplink;

	/* The caller frees it. A device that is not here has no link values advertised. */
	VEC(struct tpi_origin_link) links;
};

/* Names a link by its device's index and addresses. Fails if there is no such device. */
int tpi_link_id_of_device(struct tpi_link_id *id, const char *dev, struct tpi_error *err);

struct tpi_neighbours {
	struct tpi_vertex_id at[TPI_MAX_PARALLEL];
	size_t len;
};

/*
 * The routers or LANs that a device may lead to, by the links that this node's router advertises.
 */
int tpi_device_neighbours(const struct tpi_topology *topology, const struct tpi_vertex *router,
			  const char *dev, struct tpi_neighbours *found, struct tpi_error *err);

/*
 * Adds to `links` each device that has values of its own and is not there yet, matched to the link
 * that `router` advertises in `db`. Returns how many it could not match, or -1. A companion leaves
 * those out; for a router they are named by the device's address and index alone.
 */
int tpi_origin_find_links(struct tpi_origin *origin, const struct tpi_config *config,
			  struct tpi_lsdb *db, struct tpi_error *err);

/*
 * Fills the empty database `out` with whole advertisements at the first sequence number. The same
 * input gives the same keys and bytes. Returns how many SIDs were past the limit, or -1.
 */
int tpi_originate(const struct tpi_origin *origin, const struct tpi_config *config,
		  struct tpi_lsdb *out, struct tpi_error *err);

#endif

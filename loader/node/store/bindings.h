/* SPDX-License-Identifier: MIT */
/* Ties the devices and routing tables that statements name to those of the kernel. */
#ifndef TPI_NODE_BINDINGS_H
#define TPI_NODE_BINDINGS_H

#include "loader/node/handle/handle.h"

struct tpi_binding {
	char name[IFNAMSIZ];
	uint32_t ifindex; /* of the last device that had the name, or 0 */
	uint32_t present; /* whether it had it still when the tables were made */
};

struct tpi_bindings {
	VEC(struct tpi_binding) by_name;
};

const struct tpi_binding *tpi_bindings_find(const struct tpi_bindings *bindings, const char *name);
int tpi_bindings_add(struct tpi_bindings *bindings, const struct tpi_binding *binding,
		     struct tpi_error *err);

/* Binds all that a config names. `earlier` remembers the devices that have gone. */
int tpi_bindings_make(struct tpi_bindings *bindings, const struct tpi_config *config,
		      const struct tpi_host *host, const struct tpi_bindings *earlier,
		      struct tpi_error *err);

/* The ifindex for the tables: 0 for no name, and TPI_NO_DEVICE for a device that has gone. */
uint32_t tpi_bindings_ifindex(const struct tpi_bindings *bindings, const char *name);
bool tpi_bindings_are_current(const struct tpi_bindings *bindings, const struct tpi_host *host);

/* The device that had a binding's name and now has another, or NULL. */
const struct tpi_device *tpi_binding_renamed(const struct tpi_binding *binding,
					     const struct tpi_host *host);

/* Beside a behaviour that looks a table up, `dev` names the VRF. */
static inline bool tpi_sid_names_vrf(const struct tpi_sid_statement *sid)
{
	return *sid->dev && tpi_behaviour_has(sid->behaviour, TPI_TAKES_TABLE);
}

/* Refuses a statement whose device or table the kernel cannot give. */
int tpi_statement_fits(struct tpi_node *node, enum tpi_statement_kind kind, const void *statement,
		       struct tpi_error *err);

#endif

/* SPDX-License-Identifier: MIT */
/* The steps that changes to a node are made of. */
#ifndef TPI_NODE_CHANGE_H
#define TPI_NODE_CHANGE_H

#include "loader/node/store/journal.h"

/* ---- attach.c and converge.c ---- */

/* Devices to attach, beside those that are. */
struct tpi_wanted {
	VEC(uint32_t) ifindexes;
	bool generic;
};

/* Adds a device, if it can take the programs. */
int tpi_want(struct tpi_node *node, struct tpi_wanted *wanted, const char *name,
	     struct tpi_error *err);

/* The same for a link's device, if its statement asks for that. */
int tpi_want_link(struct tpi_node *node, struct tpi_wanted *wanted,
		  const struct tpi_link_statement *link, struct tpi_error *err);

/* Gives the handle the maps that it lacks. No device uses them yet. */
int tpi_node_create(struct tpi_node *node, struct tpi_error *err);

/*
 * Brings every device that is attached or wanted to the same programs on the node's maps, and
 * clears the others. After a failure, no further device is attached.
 */
int tpi_converge(struct tpi_node *node, const struct tpi_wanted *wanted, struct tpi_error *err);

/* Gives the attached devices the handlers of a journal that is about to become the live one. */
int tpi_converge_handlers(struct tpi_node *node, const struct tpi_journal *next,
			  struct tpi_error *err);

/* ---- rebuild.c ---- */

/* Compiles a config into the idle bank, switches to it, and converges. */
int tpi_rebuild(struct tpi_node *node, const struct tpi_config *config,
		const struct tpi_wanted *wanted, struct tpi_error *err);

/* The same with the running config. */
int tpi_rebuild_running(struct tpi_node *node, const struct tpi_wanted *wanted,
			struct tpi_error *err);

/* Gives fresh maps their first config, and touches no device. `earlier` may be NULL. */
int tpi_configure(struct tpi_node *node, const struct tpi_config *config,
		  const struct tpi_bindings *earlier, struct tpi_error *err);

/* Adopts, repairs, and follows the kernel's devices and addresses, with the least work. */
int tpi_catch_up(struct tpi_node *node, struct tpi_error *err);

/* ---- undo.c ---- */

/* Like tpi_rebuild(), but leaves a fallback that is due after `seconds`. */
int tpi_rebuild_unconfirmed(struct tpi_node *node, const struct tpi_config *config,
			    const struct tpi_wanted *wanted, unsigned int seconds,
			    struct tpi_error *err);

/* ---- migrate.c ---- */

/* Moves a node of another layout, with all that it has stored and counted, to this build's. */
int tpi_migrate(struct tpi_node *node, const struct tpi_wanted *wanted, struct tpi_error *err);

/* ---- warn.c ---- */

/* These review what a change has put in force: all of a config, or one statement if it is there. */
void tpi_warn_of_config(struct tpi_node *node, const struct tpi_config *config);
void tpi_warn_of_statement(struct tpi_node *node, const struct tpi_config *config,
			   const struct tpi_statement *key);

/* ---- settle.c ---- */

/* Enters to read, but first makes good what a writer that was killed left behind. */
int tpi_node_enter_settled(struct tpi_node *node, struct tpi_error *err);

#endif

/* SPDX-License-Identifier: MIT */
/* The running node of the caller's network namespace. */
#ifndef TPI_NODE_H
#define TPI_NODE_H

#include "loader/config/model.h"
#include "loader/error.h"
#include "loader/igp/topology/network.h"

struct tpi_node;
struct tpi_statement;

/* Finds the node through its attached programs. Fails with ENOENT if there is none. */
struct tpi_node *tpi_node_open(struct tpi_error *err);

/*
 * Likewise, but leaves the search to the first call that needs the node. Only through such a
 * handle can tpi_node_attach(), or tpi_node_apply() of a config that attaches devices, create one.
 */
struct tpi_node *tpi_node_prepare(struct tpi_error *err);
void tpi_node_close(struct tpi_node *node);

/* What the calls so far had to say although they succeeded: one at a time, then NULL. */
const char *tpi_node_next_warning(struct tpi_node *node);

/*
 * Attaches to all of the devices or to none, and brings the node's other devices to this build of
 * the data plane. It migrates a node of another layout version, which the other calls refuse with
 * EPROTO. With no devices it only does that, and nothing if there is no node.
 */
int tpi_node_attach(struct tpi_node *node, char *const devs[], size_t count, bool generic,
		    struct tpi_error *err);

/* The node ends with its last device. */
int tpi_node_detach(struct tpi_node *node, char *const devs[], size_t count, struct tpi_error *err);

/* False once the programs have been detached, or replaced by ones with other maps. */
bool tpi_node_is_current(const struct tpi_node *node);

/* A map by its name in bpf/maps.h. The node owns the descriptor. */
int tpi_node_map(const struct tpi_node *node, const char *name);
struct tpi_state *tpi_node_state(const struct tpi_node *node);

/* Takes one of the TPI_READERS places until the node is closed or the process ends. */
int tpi_node_claim_reader(struct tpi_node *node, struct tpi_error *err);

/* The running configuration, checked and so sorted. */
int tpi_node_config(struct tpi_node *node, struct tpi_config *config, struct tpi_error *err);

/* Makes the node match a checked config: all of it or none of it. */
int tpi_node_apply(struct tpi_node *node, struct tpi_config *config, struct tpi_error *err);

/*
 * Refuses what tpi_node_apply() would refuse at once, and reads the config that it would replace.
 */
int tpi_node_rehearse(struct tpi_node *node, struct tpi_config *config, struct tpi_config *running,
		      struct tpi_error *err);

/*
 * Applies, and keeps the running configuration as a fallback until tpi_node_confirm(). Some process
 * must call tpi_node_fall_back() once the time is up.
 */
int tpi_node_apply_unconfirmed(struct tpi_node *node, struct tpi_config *config,
			       unsigned int seconds, struct tpi_error *err);
int tpi_node_confirm(struct tpi_node *node, struct tpi_error *err);

/* The milliseconds that are left, or -1 if no change waits. It takes no lock. */
int64_t tpi_node_time_to_confirm(const struct tpi_node *node);

/* Restores the fallback if it is due, or with `early` if there is one. Returns 1 if it did. */
int tpi_node_fall_back(struct tpi_node *node, bool early, struct tpi_error *err);

/* Restores the fallback if there is one, and else the configuration from before the last change. */
int tpi_node_undo(struct tpi_node *node, struct tpi_error *err);

enum tpi_verb {
	TPI_ADD,
	TPI_REPLACE,
	TPI_DELETE,
};

/* Changes one statement, in place if it can. The caller still frees the statement. */
int tpi_node_edit(struct tpi_node *node, enum tpi_verb verb, struct tpi_statement *statement,
		  struct tpi_error *err);

/* Catches up with the kernel's devices and addresses. It writes nothing if nothing changed. */
int tpi_node_refresh(struct tpi_node *node, struct tpi_error *err);

/* Replaces what one source has taught the node, and recompiles the policies in the same step. */
int tpi_node_learn(struct tpi_node *node, enum tpi_source source, const void *saved, size_t len,
		   struct tpi_error *err);
int tpi_node_learned(struct tpi_node *node, struct tpi_learned *learned, struct tpi_error *err);

/*
 * tpid leaves its state here as JSON text, for tpictl to show. The reader frees the
 * result, which is empty if tpid left none.
 */
int tpi_node_set_status(struct tpi_node *node, const char *json, struct tpi_error *err);
char *tpi_node_status(struct tpi_node *node, struct tpi_error *err);

#endif

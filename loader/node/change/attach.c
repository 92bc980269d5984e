// SPDX-License-Identifier: MIT
/* The calls that may start or end a node: attach, apply and detach. */
#include <linux/ethtool.h>

#include "loader/node/change/change.h"
#include "loader/node/hooks/hooks.h"
#include "loader/node/store/journal.h"
#include "loader/node/tables/links.h"

/* `seconds` is the time to confirm the change, or 0 if it is final. */
static int rebuild(struct tpi_node *node, const struct tpi_config *config,
		   const struct tpi_wanted *wanted, unsigned int seconds, struct tpi_error *err)
{
	return seconds ? tpi_rebuild_unconfirmed(node, config, wanted, seconds, err)
		       : tpi_rebuild(node, config, wanted, err);
}

static int start(struct tpi_node *node, const struct tpi_config *config,
		 const struct tpi_wanted *wanted, unsigned int seconds, struct tpi_error *err)
{
	if (!tpi_node_create(node, err) && !rebuild(node, config, wanted, seconds, err))
		return 0;
	tpi_node_unbind(node);
	return -1;
}

static int attach(struct tpi_node *node, const struct tpi_wanted *wanted, struct tpi_error *err)
{
	static const struct tpi_config empty;

	/* A new build may compile the same statements in another way, so this always rebuilds. */
	if (node->state)
		return tpi_rebuild_running(node, wanted, err);
	return node->state_id ? tpi_migrate(node, wanted, err)
			      : start(node, &empty, wanted, 0, err);
}

int tpi_node_attach(struct tpi_node *node, char *const devs[], size_t count, bool generic,
		    struct tpi_error *err)
{
	struct tpi_wanted wanted = { .generic = generic };
	int status = 0;

	if (tpi_node_enter(node, TPI_WRITE | TPI_ANY_NODE, err))
		return -1;
	for (size_t i = 0; !status && i < count; i++)
		status = tpi_want(node, &wanted, devs[i], err);
	vec_for_each(dev, &node->host.devices)
		if (!status && !wanted.ifindexes.len && dev->xdp.program)
			status = tpi_want(node, &wanted, dev->name, err);
	if (!status && wanted.ifindexes.len)
		status = attach(node, &wanted, err);
	vec_free(&wanted.ifindexes);
	tpi_node_leave(node);
	return status;
}

int tpi_want_link(struct tpi_node *node, struct tpi_wanted *wanted,
		  const struct tpi_link_statement *link, struct tpi_error *err)
{
	const struct tpi_device *dev = tpi_host_named(&node->host, link->dev);

	if (!link->attach && !link->external)
		return 0;
	/* XDP sees a VLAN's frames on its port. */
	return tpi_want(node, wanted, dev ? tpi_host_port(&node->host, dev)->name : link->dev, err);
}

static int fit_to_kernel(struct tpi_node *node, const struct tpi_config *config,
			 struct tpi_wanted *wanted, struct tpi_error *err)
{
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++) {
		for (size_t i = 0; i < tpi_config_count(config, kind); i++) {
			const void *statement = tpi_config_at(config, kind, i);

			if (!tpi_statement_fits(node, kind, statement, err) &&
			    (kind != TPI_STATEMENT_LINK ||
			     !tpi_want_link(node, wanted, statement, err)))
				continue;
			if (config->file)
				tpi_error_prefix(err, "%s:%u", config->file,
						 *(const unsigned int *)statement);
			return -1;
		}
	}
	return 0;
}

static bool would_start(const struct tpi_node *node, const struct tpi_wanted *wanted)
{
	return !node->state_id && wanted->ifindexes.len;
}

static int apply(struct tpi_node *node, const struct tpi_config *config,
		 const struct tpi_wanted *wanted, unsigned int seconds, struct tpi_error *err)
{
	if (would_start(node, wanted))
		return start(node, config, wanted, seconds, err);
	return tpi_node_require(node, err) ?: rebuild(node, config, wanted, seconds, err);
}

int tpi_node_apply_unconfirmed(struct tpi_node *node, struct tpi_config *config,
			       unsigned int seconds, struct tpi_error *err)
{
	struct tpi_wanted wanted = {};
	int status;

	if (tpi_config_load_files(config, err) ||
	    tpi_node_enter(node, TPI_WRITE | TPI_ANY_NODE, err))
		return -1;
	status = fit_to_kernel(node, config, &wanted, err)
			 ?: apply(node, config, &wanted, seconds, err);
	if (!status)
		tpi_warn_of_config(node, config);
	vec_free(&wanted.ifindexes);
	tpi_node_leave(node);
	return status;
}

int tpi_node_apply(struct tpi_node *node, struct tpi_config *config, struct tpi_error *err)
{
	return tpi_node_apply_unconfirmed(node, config, 0, err);
}

int tpi_node_rehearse(struct tpi_node *node, struct tpi_config *config, struct tpi_config *running,
		      struct tpi_error *err)
{
	struct tpi_wanted wanted = {};
	int status;

	*running = (struct tpi_config){};
	if (tpi_config_load_files(config, err) ||
	    tpi_node_enter(node, TPI_READ | TPI_ANY_NODE, err))
		return -1;
	status = fit_to_kernel(node, config, &wanted, err);
	if (!status && !would_start(node, &wanted))
		status = tpi_node_require(node, err) ?: tpi_running_config(node, running, err);
	vec_free(&wanted.ifindexes);
	tpi_node_leave(node);
	return status;
}

static int mark_leaving(struct tpi_node *node, char *const devs[], size_t count,
			struct tpi_error *err)
{
	for (size_t i = 0; i < count; i++) {
		struct tpi_device *dev = tpi_host_require(&node->host, devs[i], err);

		if (!dev)
			return -1;
		if (!dev->xdp.program && !tpi_has_filters(dev))
			return tpi_fail(err, ENOENT, "%s is not attached", dev->name);
		dev->leaving = true;
	}
	return 0;
}

/* Devices that stay must hold the node's maps before the last one that does goes. */
static int hand_over(struct tpi_node *node, struct tpi_error *err)
{
	bool stays = false, held = false;

	vec_for_each(dev, &node->host.devices) {
		stays |= dev->xdp.program && !dev->leaving;
		held |= dev->xdp.state == node->state_id && !dev->leaving;
	}
	return node->state && node->state->generation && stays && !held ? tpi_catch_up(node, err)
									: 0;
}

/* A veth with neither a program nor GRO loses redirects, and tells their sender nothing. */
static void warn_of_peer(struct tpi_node *node, const struct tpi_device *dev)
{
	struct tpi_device peer;

	if (dev->kind != TPI_DEVICE_VETH || dev->lower_netns < 0 || !dev->xdp.program ||
	    dev->generic || dev->co_tenants || tpi_host_ethtool(dev, ETHTOOL_GGRO))
		return;
	if (tpi_host_peer(dev, &peer) && peer.xdp_root)
		tpi_node_warn(
			node,
			"%s now loses what XDP redirects to its peer %s: run \"tpictl refresh\" in the peer's namespace",
			dev->name, peer.name);
}

static int detach(struct tpi_node *node, char *const devs[], size_t count, struct tpi_error *err)
{
	bool remains = false;

	/* Handing over discovers the devices anew, which clears the marks. */
	if (mark_leaving(node, devs, count, err) || hand_over(node, err) ||
	    mark_leaving(node, devs, count, err))
		return -1;
	vec_for_each(dev, &node->host.devices)
		remains |= !dev->leaving && dev->xdp.program;
	vec_for_each(dev, &node->host.devices) {
		bool stray = !dev->xdp.program && tpi_has_filters(dev) &&
			     !(remains && dev->kind == TPI_DEVICE_VRF);

		if ((dev->leaving || stray) && tpi_unhook(dev, err))
			return -1;
		if (dev->leaving)
			warn_of_peer(node, dev);
	}
	if (!remains || !node->state)
		return 0;
	return tpi_discover(&node->host, err) ?: tpi_links_refresh(node, err);
}

int tpi_node_detach(struct tpi_node *node, char *const devs[], size_t count, struct tpi_error *err)
{
	int status;

	if (tpi_node_enter(node, TPI_WRITE | TPI_ANY_NODE, err))
		return -1;
	status = detach(node, devs, count, err);
	tpi_node_leave(node);
	return status;
}

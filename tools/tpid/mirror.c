// SPDX-License-Identifier: MIT
/* Runs the mirror of the kernel for as long as there is a node. */
#include <errno.h>

#include "loader/kernel/seg6.h"
#include "loader/node/mirror/follow.h"
#include "tools/tpid/tpid.h"

#define RETRY_MS       500
#define SOURCE_POLL_MS 200 /* setting `tunsrc` sends no message */

static void start_following(void *context);
static void poll_source(void *context);

static struct tpi_follower *follower;
static struct timer retry = { .expired = start_following };
static struct timer source_timer = { .expired = poll_source };
static bool offloads_srv6, is_behind; /* the follower has yet to be told of a change */
static union tpi_addr source;

static void log_mirror(const char *text)
{
	log_line("mirror: %s", text);
}

/* A daemon that is being replaced may keep the mirror for a moment longer. */
static void start_following(void *context)
{
	struct tpi_error err;

	if (follower || !current_node())
		return;
	follower = tpi_follower_start(current_node(), log_mirror, &err);
	if (follower)
		return;
	if (err.code != EBUSY)
		log_mirror(err.text);
	timer_start(&retry, RETRY_MS);
}

static void stop_following(bool restart)
{
	tpi_follower_stop(follower);
	follower = NULL;
}

static void node_changed(struct tpi_node *node)
{
	stop_following(false);
	start_following(NULL);
}

static void tell_follower(void)
{
	struct tpi_error err;
	bool was_behind = is_behind;

	is_behind = follower && tpi_follower_configure(follower, &err);
	if (is_behind && !was_behind)
		log_mirror(err.text);
	if (offloads_srv6 || is_behind)
		timer_start(&source_timer, SOURCE_POLL_MS);
}

static void poll_source(void *context)
{
	union tpi_addr before = source;
	struct tpi_error err;

	if (offloads_srv6)
		timer_start(&source_timer, SOURCE_POLL_MS);
	if (tpi_tunnel_source(&source, &err) || !tpi_addr_equal(&source, &before) || is_behind)
		tell_follower();
}

static void config_changed(const struct tpi_config *config)
{
	bool did = offloads_srv6;

	offloads_srv6 = tpi_config_offload_srv6(config);
	if (did || offloads_srv6)
		tell_follower();
}

static void links_changed(void)
{
	if (offloads_srv6)
		tell_follower();
}

MODULE(mirror, .node_changed = node_changed, .config_changed = config_changed,
       .links_changed = links_changed, .stop = stop_following)

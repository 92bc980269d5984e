// SPDX-License-Identifier: MIT
/* Runs the mirror of the kernel for as long as there is a node. */
#include <errno.h>

#include "loader/node/mirror/follow.h"
#include "tools/tpid/tpid.h"

#define RETRY_MS 500

static void start_following(void *context);

static struct tpi_follower *follower;
static struct timer retry = { .expired = start_following };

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

MODULE(mirror, .node_changed = node_changed, .stop = stop_following)

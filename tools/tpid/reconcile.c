// SPDX-License-Identifier: MIT
/* Reconciles the node with the file and the kernel, and tells the modules what has changed. */
#include <errno.h>
#include <linux/rtnetlink.h>
#include <string.h>
#include <sys/socket.h>

#include "loader/config/config.h"
#include "loader/policy/check.h"
#include "tools/tpid/daemon.h"

#define GENERATION_POLL_MS 100
#define RECONCILE_MS	   3000 /* for what netlink does not announce, such as a veth peer's GRO */
#define SETTLE_MS	   20	/* one change of a device brings several messages */

static void poll_generation(void *context);
static void reconcile(void *context);
static void take_netlink(void *context);

static struct tpi_node *node;
static struct tpi_config file, running;
static unsigned int *ifindexes; /* of the file's links, as last seen */
static bool file_is_due;	/* it was loaded while there was no node */
static bool links_are_news;	/* netlink has spoken since the last pass */
static uint64_t generation_seen;
static struct timer generation_timer = { .expired = poll_generation };
static struct timer reconcile_timer = { .expired = reconcile };
static struct watch netlink = { .events = POLLIN, .ready = take_netlink };

struct tpi_node *current_node(void)
{
	return node;
}

bool config_is_current(void)
{
	return node && __atomic_load_n(&tpi_node_state(node)->generation, __ATOMIC_ACQUIRE) ==
			       generation_seen;
}

static void log_warnings(struct tpi_node *from)
{
	const char *warning;

	while ((warning = tpi_node_next_warning(from)))
		log_line("warning: %s", warning);
}

/* A lasting fault is met at every pass, and logged once. */
static void log_fault(const struct tpi_error *err)
{
	static struct tpi_error last;

	if (err && strcmp(err->text, last.text) != 0)
		log_line("error: %s", err->text);
	last = err ? *err : (struct tpi_error){};
}

static void poll_generation(void *context)
{
	struct tpi_config config = {}, old = running;
	struct tpi_error err;
	uint32_t generation;

	timer_start(&generation_timer, GENERATION_POLL_MS);
	if (!node)
		return;
	generation = __atomic_load_n(&tpi_node_state(node)->generation, __ATOMIC_ACQUIRE);
	if (generation == generation_seen)
		return;
	if (tpi_node_config(node, &config, &err)) {
		log_fault(&err);
		tpi_config_free(&config);
		return;
	}
	generation_seen = generation;
	running = config;
	modules_call(config_changed, &running);
	tpi_config_free(&old);
}

static void adopt(struct tpi_node *found)
{
	struct tpi_node *old = node;

	node = found;
	generation_seen = UINT64_MAX;
	modules_call(node_changed, node);
	tpi_node_close(old);
}

static void drop_stale_node(void)
{
	if (!node || tpi_node_is_current(node))
		return;
	log_line("the node was detached or replaced");
	adopt(NULL);
}

static bool is_unconfigured(struct tpi_node *found)
{
	struct tpi_config config = {};
	struct tpi_error err;
	bool empty = !tpi_node_config(found, &config, &err);

	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		empty &= !tpi_config_count(&config, kind);
	tpi_config_free(&config);
	return empty;
}

/* A node that comes with a configuration, as after an upgrade, keeps it. */
static int find_node(struct tpi_error *err)
{
	struct tpi_node *found = tpi_node_open(err);
	int result = 0;

	if (!found)
		return err->code == ENOENT ? 0 : -1;
	if (file_is_due || is_unconfigured(found)) {
		result = tpi_node_apply(found, &file, err);
		if (!result)
			log_line("found a node, and applied %s", file.file);
	} else {
		log_line("found a node that is configured");
	}
	file_is_due = false;
	adopt(found);
	return result;
}

static bool wants_attaching(const struct tpi_link_statement *link)
{
	return link->attach || link->external;
}

static bool attaches_devices(const struct tpi_config *config)
{
	for (size_t i = 0; i < config->links.len; i++)
		if (wants_attaching(&config->links.at[i]))
			return true;
	return false;
}

/* Returns 1 if there is no node, and the file does not say how to make one. */
static int apply(struct tpi_config *config, struct tpi_error *err)
{
	struct tpi_node *target = node;
	int result;

	if (!target)
		target = attaches_devices(config) ? tpi_node_prepare(err) : tpi_node_open(err);
	if (!target)
		return err->code == ENOENT ? 1 : -1;
	result = tpi_node_apply(target, config, err);
	log_warnings(target);
	if (target == node)
		return result;
	if (result)
		tpi_node_close(target);
	else
		adopt(target);
	return result;
}

/* Only a new device is attached: one that an operator has detached stays so. */
static void attach_new_devices(void)
{
	for (size_t i = 0; i < file.links.len; i++) {
		char *dev = file.links.at[i].dev;
		unsigned int before = ifindexes[i];
		struct tpi_error err;

		if (!wants_attaching(&file.links.at[i]))
			continue;
		ifindexes[i] = if_nametoindex(dev);
		if (!ifindexes[i] || ifindexes[i] == before)
			continue;
		if (node ? tpi_node_attach(node, &dev, 1, false, &err) : apply(&file, &err))
			log_line("%s is back, but: %s", dev, err.text);
		else
			log_line("%s is back, and attached", dev);
	}
}

/* `apply --confirm` has its own watchdog, but that can be killed. */
static int refresh(struct tpi_error *err)
{
	int undone = tpi_node_fall_back(node, false, err);

	if (undone > 0)
		log_line("undid a change that was not confirmed");
	return tpi_node_refresh(node, err) ?: undone;
}

static void reconcile(void *context)
{
	struct tpi_error err;
	int result;

	timer_start(&reconcile_timer, RECONCILE_MS);
	drop_stale_node();
	attach_new_devices();
	result = node ? refresh(&err) : find_node(&err);
	log_fault(result < 0 ? &err : NULL);
	if (node)
		log_warnings(node);
	poll_generation(NULL);
	if (links_are_news)
		modules_call(links_changed);
	links_are_news = false;
}

/* Reconciling reads the kernel's whole state, so neither the messages nor their loss matter. */
static void take_netlink(void *context)
{
	char message[64];

	recv(netlink.fd, message, sizeof(message), 0);
	if (!links_are_news)
		timer_start(&reconcile_timer, SETTLE_MS);
	links_are_news = true;
}

static unsigned int *look_up_links(const struct tpi_config *config)
{
	unsigned int *found = calloc(config->links.len + 1, sizeof(*found));

	for (size_t i = 0; found && i < config->links.len; i++)
		found[i] = if_nametoindex(config->links.at[i].dev);
	return found;
}

int reconcile_load(const char *path, struct tpi_error *err)
{
	struct tpi_config config = {};
	unsigned int *seen;
	int result;

	if (tpi_config_load(&config, path, err))
		return -1;
	drop_stale_node();
	seen = look_up_links(&config);
	result = seen ? apply(&config, err) : tpi_no_memory(err);
	if (result < 0) {
		free(seen);
		tpi_config_free(&config);
		return -1;
	}
	tpi_config_free(&file);
	file = config;
	free(ifindexes);
	ifindexes = seen;
	file_is_due = result;
	if (file_is_due)
		log_line("nothing is attached yet; %s waits for a node", path);
	else
		log_line("applied %s", path);
	poll_generation(NULL);
	return 0;
}

int reconcile_start(struct tpi_error *err)
{
	struct sockaddr_nl groups = {
		.nl_family = AF_NETLINK,
		.nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR,
	};

	netlink.fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
	if (netlink.fd < 0 || bind(netlink.fd, (struct sockaddr *)&groups, sizeof(groups)))
		return tpi_fail(err, errno, "cannot follow the devices: %s", strerror(errno));
	timer_start(&reconcile_timer, RECONCILE_MS);
	return watch_start(&netlink, err);
}

void reconcile_stop(void)
{
	tpi_node_close(node);
	node = NULL;
	tpi_config_free(&file);
	tpi_config_free(&running);
	free(ifindexes);
}

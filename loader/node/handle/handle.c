// SPDX-License-Identifier: MIT
/* The handle: which of the instances on a namespace's devices is the node, and access to it. */
#include <bpf/bpf.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/hash.h"
#include "loader/node/handle/handle.h"
#include "loader/node/hooks/hooks.h"
#include "loader/node/maps/object.h"

#define MAX_WARNINGS 64

_Static_assert(sizeof(struct tpi_ledger) <= sizeof(((struct tpi_state *)0)->loader),
	       "the ledger must fit the state map");

/* Unlike a namespace's inode number, its cookie is never used again. */
static uint64_t netns_cookie(void)
{
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	uint64_t cookie = 0;
	socklen_t len = sizeof(cookie);

	if (fd >= 0) {
		getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &len);
		close(fd);
	}
	return cookie;
}

struct tpi_node *tpi_node_prepare(struct tpi_error *err)
{
	struct tpi_node *node = malloc(sizeof(*node));

	if (!node) {
		tpi_no_memory(err);
		return NULL;
	}
	*node = (struct tpi_node){ .netns = netns_cookie(), .tc = { -1, -1 } };
	if (!tpi_lock_open(&node->lock, err))
		return node;
	free(node);
	return NULL;
}

struct tpi_node *tpi_node_open(struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_prepare(err);

	if (node && !tpi_node_enter(node, TPI_READ, err)) {
		tpi_node_leave(node);
		return node;
	}
	tpi_node_close(node);
	return NULL;
}

void tpi_node_close(struct tpi_node *node)
{
	if (!node)
		return;
	tpi_node_unbind(node);
	tpi_host_free(&node->host);
	tpi_lock_close(&node->lock);
	vec_free(&node->warnings);
	free(node);
}

int tpi_node_bind(struct tpi_node *node, struct tpi_error *err)
{
	const struct tpi_map *map = tpi_maps_state(&node->maps);
	void *state;

	node->state_id = map->info.id;
	if (!tpi_maps_have_our_layout(&node->maps))
		return 0;
	state = mmap(NULL, sizeof(*node->state), PROT_READ | PROT_WRITE, MAP_SHARED, map->fd, 0);
	if (state == MAP_FAILED)
		return tpi_bpf_fail(err, "map the node's state");
	node->state = state;
	node->ledger = (struct tpi_ledger *)node->state->loader;
	return 0;
}

void tpi_node_drop_programs(struct tpi_node *node)
{
	for (int way = 0; way < TPI_DIRECTIONS; way++) {
		if (node->tc[way] >= 0)
			close(node->tc[way]);
		node->tc[way] = -1;
	}
}

void tpi_node_unbind(struct tpi_node *node)
{
	if (node->state)
		munmap(node->state, sizeof(*node->state));
	tpi_node_drop_programs(node);
	tpi_maps_close(&node->maps);
	node->state = NULL;
	node->ledger = NULL;
	node->state_id = 0;
}

/* How good a claim an instance has to be the node. `ip link` gives each device an instance. */
enum claim {
	CLAIM_NONE, /* it is another namespace's node, and came here on a device that moved */
	CLAIM_BLANK_OTHER_LAYOUT,
	CLAIM_BLANK,
	CLAIM_CONFIGURED_OTHER_LAYOUT,
	CLAIM_CONFIGURED,
};

static enum claim claim_of(const struct tpi_maps *maps, uint64_t netns)
{
	const struct tpi_map *map = tpi_maps_state(maps);
	struct tpi_state *state = map ? calloc(1, map->info.value_size + sizeof(*state)) : NULL;
	enum claim claim = CLAIM_NONE;
	struct tpi_ledger ledger;
	uint32_t zero = 0;

	if (state && !bpf_map_lookup_elem(map->fd, &zero, state)) {
		memcpy(&ledger, state->loader, sizeof(ledger));
		if (!tpi_maps_have_our_layout(maps))
			claim = state->generation ? CLAIM_CONFIGURED_OTHER_LAYOUT
						  : CLAIM_BLANK_OTHER_LAYOUT;
		else if (!state->generation)
			claim = CLAIM_BLANK;
		else if (ledger.netns == netns)
			claim = CLAIM_CONFIGURED;
	}
	free(state);
	return claim;
}

/* Finds the first device with the best claim. Its hook stays zero if there is none. */
static int find_home(const struct tpi_host *host, uint64_t netns, struct tpi_hook *home,
		     struct tpi_error *err)
{
	enum claim best = CLAIM_NONE;

	*home = (struct tpi_hook){};
	vec_for_each(dev, &host->devices) {
		struct tpi_maps maps = {};
		enum claim claim;
		int status;

		if (!dev->xdp.program || dev->xdp.state == home->state || best == CLAIM_CONFIGURED)
			continue;
		status = tpi_maps_of_program(&maps, dev->xdp.program, err);
		claim = claim_of(&maps, netns);
		tpi_maps_close(&maps);
		if (status && err->code != ENOENT)
			return -1;
		if (claim > best) {
			best = claim;
			*home = dev->xdp;
		}
	}
	return 0;
}

bool tpi_node_is_current(const struct tpi_node *node)
{
	struct tpi_hook home = {};
	struct tpi_host host = {};
	struct tpi_error err;

	/* What cannot be known now is no reason to give the node up. */
	if (tpi_discover(&host, &err) || find_home(&host, node->netns, &home, &err))
		home.state = node->state_id;
	tpi_host_free(&host);
	return home.state && home.state == node->state_id;
}

int tpi_node_require(const struct tpi_node *node, struct tpi_error *err)
{
	if (node->state)
		return 0;
	if (node->state_id)
		return tpi_fail(
			err, EPROTO,
			"the node's maps have another layout (%s) than this build's version %d: \"tpictl attach DEV\" migrates it",
			tpi_maps_state(&node->maps)->info.name, TPI_LAYOUT_VERSION);
	return tpi_fail(
		err, ENOENT,
		"there is no node in this network namespace: \"tpictl attach DEV\" starts one");
}

static int find_node(struct tpi_node *node, struct tpi_error *err)
{
	struct tpi_hook home;

	if (tpi_discover(&node->host, err) || find_home(&node->host, node->netns, &home, err))
		return -1;
	if (home.state == node->state_id)
		return 0;
	/* Callers may hold the maps' descriptors, so a handle never moves to other maps. */
	if (node->state)
		return tpi_fail(err, ESTALE, "the node has been detached or replaced meanwhile");
	tpi_node_unbind(node);
	if (!home.state)
		return 0;
	if (!tpi_maps_of_program(&node->maps, home.program, err) && !tpi_node_bind(node, err))
		return 0;
	tpi_node_unbind(node);
	return -1;
}

int tpi_node_enter(struct tpi_node *node, unsigned int access, struct tpi_error *err)
{
	if (tpi_lock_wait(&node->lock, TPI_LOCK_CONFIG, access & TPI_WRITE, err))
		return -1;
	if (!find_node(node, err) && (access & TPI_ANY_NODE || !tpi_node_require(node, err)))
		return 0;
	tpi_node_leave(node);
	return -1;
}

void tpi_node_leave(struct tpi_node *node)
{
	tpi_lock_release(&node->lock, TPI_LOCK_CONFIG);
}

void tpi_node_publish(struct tpi_node *node, uint32_t bank)
{
	uint32_t last = node->state->generation ?: node->ledger->last_generation;
	uint32_t even = ((last | 1) + 1) ?: 2;

	node->ledger->netns = node->netns;
	if (!node->state->hash_seed)
		node->state->hash_seed =
			tpi_hash(clock_ns(CLOCK_REALTIME), &node->netns, sizeof(node->netns));
	node->ledger->last_generation = even | bank;
	__atomic_store_n(&node->state->generation, even | bank, __ATOMIC_SEQ_CST);
}

int tpi_node_map(const struct tpi_node *node, const char *name)
{
	const struct tpi_map *map = tpi_maps_find(&node->maps, name);

	return map ? map->fd : -1;
}

struct tpi_state *tpi_node_state(const struct tpi_node *node)
{
	return node->state;
}

int tpi_node_claim_reader(struct tpi_node *node, struct tpi_error *err)
{
	for (int place = 0; place < TPI_READERS; place++)
		if (tpi_lock_try(&node->lock, TPI_LOCK_READER + place))
			return place;
	return tpi_fail(err, EBUSY,
			"%d programs read the node's events already, which is the limit",
			TPI_READERS);
}

bool tpi_node_has_table_lookup(struct tpi_node *node)
{
	if (node->ledger && node->ledger->has_table_lookup)
		return true;
	if (node->table_lookup_probed)
		return node->has_table_lookup;
	tpi_object_silence_libraries();
	node->has_table_lookup = tpi_kernel_has_table_lookup();
	node->table_lookup_probed = true;
	/* Asking the kernel would take most of the time of a one-entry edit. */
	if (node->ledger)
		node->ledger->has_table_lookup = node->has_table_lookup;
	return node->has_table_lookup;
}

void tpi_node_warn(struct tpi_node *node, const char *format, ...)
{
	struct tpi_error *warning =
		node->warnings.len < MAX_WARNINGS ? vec_push(&node->warnings) : NULL;
	va_list args;

	va_start(args, format);
	if (warning)
		vsnprintf(warning->text, sizeof(warning->text), format, args);
	va_end(args);
}

const char *tpi_node_next_warning(struct tpi_node *node)
{
	if (node->warnings_told < node->warnings.len)
		return node->warnings.at[node->warnings_told++].text;
	node->warnings.len = node->warnings_told = 0;
	return NULL;
}

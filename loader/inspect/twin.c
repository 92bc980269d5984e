// SPDX-License-Identifier: MIT
/* Maps are told apart by their type, so that one which is added later needs no line here. */
#include "loader/inspect/twin.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "loader/node/change/change.h"
#include "loader/node/maps/object.h"
#include "loader/node/store/journal.h"
#include "loader/node/tables/counters.h"
#include "loader/telemetry/reader.h"

#define RING_BYTES 65536

enum place {
	PACKETS,
	EVENTS
};

/* Packets write through these, or what the node has in them would pass for the run's doing. */
static bool starts_empty(const struct tpi_map *map)
{
	static const char *const names[] = { "tpi_counters", "tpi_refreshed", "tpi_rings",
					     "tpi_slices", "tpi_store" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!strcmp(map->info.name, names[i]))
			return true;
	return false;
}

static bool is_table(const struct tpi_map *map)
{
	return map->info.type == BPF_MAP_TYPE_ARRAY_OF_MAPS && !starts_empty(map) &&
	       !strncmp(map->info.name, "tpi_", strlen("tpi_"));
}

/* Per-CPU maps hold counters and scratch space, and start empty too. */
static bool is_copied(const struct tpi_map *map)
{
	uint32_t type = map->info.type;

	return !starts_empty(map) && !(map->info.map_flags & BPF_F_RDONLY_PROG) &&
	       (type == BPF_MAP_TYPE_ARRAY || type == BPF_MAP_TYPE_HASH ||
		type == BPF_MAP_TYPE_LRU_HASH || type == BPF_MAP_TYPE_LPM_TRIE);
}

static int load(struct tpi_twin *twin, const struct tpi_node *node,
		const struct tpi_handlers *handlers, bool for_own_packet, struct tpi_error *err)
{
	struct tpi_maps *maps = &twin->node.maps;

	twin->handlers = tpi_handlers_digest(handlers);
	vec_for_each(map, &node->maps.all)
		if (is_table(map) && tpi_maps_add(maps, fcntl(map->fd, F_DUPFD_CLOEXEC, 0), err))
			return -1;
	if (!for_own_packet) {
		twin->xdp = tpi_object_load(TPI_XDP_PROGRAM, handlers, maps, err);
		if (!twin->xdp)
			return -1;
	}
	twin->tc = tpi_object_load(for_own_packet ? TPI_EGRESS_PROGRAM : TPI_INGRESS_PROGRAM, NULL,
				   maps, err);
	return twin->tc ? tpi_node_bind(&twin->node, err) : -1;
}

struct tpi_twin *tpi_twin_load(struct tpi_node *node, bool for_own_packet, struct tpi_error *err)
{
	struct tpi_twin *twin = calloc(1, sizeof(*twin));
	struct tpi_handlers handlers;
	struct tpi_journal journal;
	int status;

	if (!twin) {
		tpi_no_memory(err);
		return NULL;
	}
	twin->node.tc[TPI_INGRESS] = twin->node.tc[TPI_EGRESS] = -1;
	status = tpi_node_enter_settled(node, err);
	if (!status) {
		status = tpi_journal_open(&journal, node, err);
		handlers = tpi_journal_handlers(&journal);
		tpi_node_leave(node);
		status = status ?: load(twin, node, &handlers, for_own_packet, err);
		tpi_journal_close(&journal);
	}
	if (!status)
		return twin;
	tpi_twin_free(twin);
	return NULL;
}

void tpi_twin_free(struct tpi_twin *twin)
{
	if (!twin)
		return;
	ring_buffer__free(twin->rings);
	bpf_object__close(twin->xdp);
	bpf_object__close(twin->tc);
	tpi_node_unbind(&twin->node);
	free(twin);
}

/* Packets may change a hash meanwhile, which can send a walk back to its start. */
static int copy_map(const struct tpi_map *to, const struct tpi_map *from, struct tpi_error *err)
{
	char *key = malloc(from->info.key_size + from->info.value_size);
	int status = 0;

	if (!key)
		return tpi_no_memory(err);
	for (uint32_t i = 0; !status && i < from->info.max_entries &&
			     !bpf_map_get_next_key(from->fd, i ? key : NULL, key);
	     i++) {
		void *value = key + from->info.key_size;

		if (!bpf_map_lookup_elem(from->fd, key, value) &&
		    bpf_map_update_elem(to->fd, key, value, BPF_ANY))
			status = tpi_bpf_fail(err, "copy a map");
	}
	free(key);
	return status;
}

static int copy_maps(struct tpi_twin *twin, const struct tpi_node *node, struct tpi_error *err)
{
	vec_for_each(to, &twin->node.maps.all) {
		const struct tpi_map *from = tpi_maps_find(&node->maps, to->info.name);

		if (is_copied(to) && from && from->info.type == to->info.type &&
		    from->info.key_size == to->info.key_size &&
		    from->info.value_size == to->info.value_size && copy_map(to, from, err))
			return -1;
	}
	return 0;
}

static int take_packet(void *context, void *record, size_t len)
{
	struct tpi_twin *twin = context;

	if (tpi_captured_from(record, len) && twin->packet_count < ARRAY_SIZE(twin->packets))
		memcpy(&twin->packets[twin->packet_count++], record, len);
	return 0;
}

static int take_event(void *context, void *record, size_t len)
{
	struct tpi_twin *twin = context;

	if (tpi_event_from(record, len) && twin->sid_count < ARRAY_SIZE(twin->sids))
		memcpy(&twin->sids[twin->sid_count++], record, len);
	return 0;
}

static int add_ring(struct tpi_twin *twin, enum place place, ring_buffer_sample_fn take,
		    struct tpi_swaps *swaps, struct tpi_error *err)
{
	int fd = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "tpi_ring", 0, 0, RING_BYTES, NULL);

	if (fd < 0)
		return tpi_bpf_fail(err, "create a ring");
	if (tpi_swaps_add(swaps, tpi_node_map(&twin->node, "tpi_rings"), place, fd, err))
		return -1;
	if (twin->rings ? ring_buffer__add(twin->rings, fd, take, twin)
			: !(twin->rings = ring_buffer__new(fd, take, twin, NULL)))
		return tpi_bpf_fail(err, "read a ring");
	return 0;
}

/* An empty page of counters for each that the node has. */
static int add_pages(struct tpi_twin *twin, const struct tpi_node *node, struct tpi_swaps *swaps,
		     struct tpi_error *err)
{
	int real = tpi_node_map(node, "tpi_counters"),
	    own = tpi_node_map(&twin->node, "tpi_counters");

	for (uint32_t page = 0, id; page < TPI_COUNTER_PAGES; page++)
		if (!bpf_map_lookup_elem(real, &page, &id) &&
		    tpi_counters_add_page(own, page, swaps, err))
			return -1;
	return 0;
}

static int prepare(struct tpi_twin *twin, const struct tpi_node *node, struct tpi_error *err)
{
	struct tpi_state *state = twin->node.state;
	struct tpi_swaps swaps = {};
	int status = add_ring(twin, PACKETS, take_packet, &swaps, err) ?:
		     add_ring(twin, EVENTS, take_event, &swaps, err) ?:
		     add_pages(twin, node, &swaps, err) ?:
		     tpi_swaps_run(&swaps, err) ?: copy_maps(twin, node, err);

	tpi_swaps_free(&swaps);
	/* Again and last, because it holds the mirror's lease. */
	*state = *node->state;
	state->is_twin = true;
	state->wanted.all = 0;
	state->wanted.of[PACKETS] = 1 << TPI_EVENT_PACKET;
	state->wanted.of[EVENTS] = 1 << TPI_EVENT_SID;
	state->lease[PACKETS] = state->lease[EVENTS] = UINT64_MAX;
	return status;
}

/* The frame that comes out of one run goes into the next. */
static int run(const struct bpf_object *object, const char *name, void *context, size_t size,
	       struct bpf_test_run_opts *options, struct tpi_error *err)
{
	options->ctx_in = context;
	options->ctx_size_in = size;
	options->data_size_out = TPI_SNAP_LEN;
	if (bpf_prog_test_run_opts(bpf_program__fd(bpf_object__find_program_by_name(object, name)),
				   options))
		return tpi_bpf_fail(err, "run the data plane");
	options->data_in = options->data_out;
	options->data_size_in = options->data_size_out;
	return 0;
}

int tpi_twin_run(struct tpi_twin *twin, const struct tpi_node *node, uint32_t port,
		 const void *frame, size_t len, struct tpi_error *err)
{
	uint8_t out[TPI_SNAP_LEN];
	LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame, .data_size_in = len,
		    .data_out = out);
	struct xdp_md xdp = { .data_end = len, .ingress_ifindex = port };
	struct __sk_buff skb = { .ifindex = port };

	if (twin->handlers != node->ledger->handlers)
		return tpi_fail(err, EAGAIN, "the node's handlers have just changed: try again");
	if (prepare(twin, node, err) ||
	    (twin->xdp ? run(twin->xdp, TPI_XDP_PROGRAM, &xdp, sizeof(xdp), &options, err)
		       : run(twin->tc, TPI_EGRESS_PROGRAM, &skb, sizeof(skb), &options, err)))
		return -1;
	ring_buffer__consume(twin->rings);
	if (twin->xdp && !twin->packet_count) {
		if (run(twin->tc, TPI_INGRESS_PROGRAM, &skb, sizeof(skb), &options, err))
			return -1;
		ring_buffer__consume(twin->rings);
	}
	return 0;
}

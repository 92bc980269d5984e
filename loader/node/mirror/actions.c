// SPDX-License-Identifier: MIT
/* An action is drafted outside the heap, and stored only if it differs from the one in use. */
#include "loader/node/mirror/actions.h"

#include "loader/config/settings.h"
#include "loader/config/statement.h"
#include "loader/hash.h"
#include "loader/node/store/journal.h"
#include "loader/node/store/learned.h"
#include "loader/node/tables/lists.h"
#include "loader/node/tables/offload.h"
#include "loader/policy/transport.h"

/* ---- The setup ---- */

static int compare_tables(const void *a, const void *b)
{
	return ORDER(*(const uint32_t *)a, *(const uint32_t *)b);
}

static bool has_transport(const struct tpi_offload_setup *setup, uint32_t table)
{
	return setup->tables.len &&
	       bsearch(&table, setup->tables.at, setup->tables.len, sizeof(table), compare_tables);
}

/* The mirror may hear of a new VRF before the setup does, and that may be a transport's. */
static bool is_in_doubt(const struct tpi_offload_setup *setup, uint32_t table)
{
	return setup->guards_a_vrf && table && !tpi_host_vrf(&setup->host, table);
}

bool tpi_offload_is_apart(const struct tpi_offload_setup *setup, uint32_t table)
{
	return setup->names_default || has_transport(setup, table) || is_in_doubt(setup, table);
}

static bool guards_a_vrf(const struct tpi_transport_statement *transport)
{
	return *transport->vrf && tpi_transport_is_strict(transport);
}

static int list_tables(struct tpi_offload_setup *setup, struct tpi_error *err)
{
	vec_for_each(transport, &setup->config.transports) {
		uint32_t table = tpi_transport_table(&setup->host, transport);

		setup->guards_a_vrf |= guards_a_vrf(transport);
		setup->names_default |= !strcmp(transport->vrf, TPI_DEFAULT_VRF_NAME);
		if (!table || has_transport(setup, table))
			continue;
		if (!vec_push(&setup->tables))
			return tpi_no_memory(err);
		setup->tables.at[setup->tables.len - 1] = table;
		qsort(setup->tables.at, setup->tables.len, sizeof(table), compare_tables);
	}
	return 0;
}

static int open_network(struct tpi_offload_setup *setup, const struct tpi_node *node,
			struct tpi_error *err)
{
	if (!tpi_transports_need_network(&setup->config))
		return 0;
	setup->network = tpi_learned_network(node, &setup->config, err);
	return setup->network ? 0 : -1;
}

static int read_setup(struct tpi_offload_setup *setup, struct tpi_node *node, struct tpi_error *err)
{
	struct tpi_journal journal;
	int status = tpi_journal_open(&journal, node, err)
			     ?: tpi_journal_read_part(&journal, NULL, &setup->config, err);

	tpi_journal_close(&journal);
	if (status || !tpi_config_offload_srv6(&setup->config))
		return status;
	if (tpi_host_scan(&setup->host, err) || tpi_host_scan_addresses(&setup->host, 0, err) ||
	    tpi_note_tunnel_source(node->state, err))
		return -1;
	setup->tunnel_source = node->state->tunnel_source;
	return list_tables(setup, err) ?: open_network(setup, node, err) ?:
	       tpi_offload_digest(&setup->config, &setup->host, &setup->digest, err);
}

struct tpi_offload_setup *tpi_offload_setup_read(struct tpi_node *node, struct tpi_error *err)
{
	struct tpi_offload_setup *setup = calloc(1, sizeof(*setup));
	int status = setup ? tpi_node_enter(node, TPI_READ, err) : tpi_no_memory(err);

	if (!status) {
		status = read_setup(setup, node, err);
		tpi_node_leave(node);
	}
	if (!status)
		return setup;
	tpi_offload_setup_free(setup);
	return NULL;
}

void tpi_offload_setup_free(struct tpi_offload_setup *setup)
{
	if (!setup)
		return;
	if (setup->network)
		tpi_network_free(setup->network);
	tpi_host_free(&setup->host);
	tpi_config_free(&setup->config);
	vec_free(&setup->tables);
	free(setup);
}

bool tpi_offload_setups_agree(const struct tpi_offload_setup *a, const struct tpi_offload_setup *b)
{
	return !a->digest == !b->digest && a->guards_a_vrf == b->guards_a_vrf &&
	       a->names_default == b->names_default && a->tables.len == b->tables.len &&
	       (!a->tables.len ||
		!memcmp(a->tables.at, b->tables.at, a->tables.len * sizeof(*a->tables.at)));
}

/* ---- Actions ---- */

struct draft {
	const struct tpi_offload_setup *setup;
	const struct tpi_encap *encap;
	struct tpi_scope scope;
	struct tpi_action action;
	struct tpi_compiled compiled;
	json_t *description;
};

static void keep(struct draft *draft, const char *reason)
{
	draft->action = (struct tpi_action){};
	json_object_set_new(draft->description, "reason", json_string(reason));
}

/* Like Linux: `tunsrc`, or else an address of the route's device, or else any. */
static union tpi_addr outer_source(const struct tpi_offload_setup *setup, uint32_t ifindex)
{
	const struct tpi_device *dev = tpi_host_device(&setup->host, ifindex);

	if (!tpi_addr_is_zero(&setup->tunnel_source))
		return setup->tunnel_source;
	if (dev && !tpi_addr_is_zero(&dev->addr6))
		return dev->addr6;
	vec_for_each(other, &setup->host.devices) {
		const struct tpi_device *master = tpi_host_device(&setup->host, other->master);

		if (!other->table && !(master && master->table) && !tpi_addr_is_zero(&other->addr6))
			return other->addr6;
	}
	return (union tpi_addr){};
}

static const char *vrf_name(const struct tpi_host *host, uint32_t table)
{
	const struct tpi_device *vrf = tpi_host_device(host, tpi_host_vrf(host, table));

	return vrf ? vrf->name : TPI_DEFAULT_VRF_NAME;
}

/* tc finishes no frame, so its header must fit the headroom of any driver. */
#define LONGEST_FRAME_HEADER 128

/* Why the data plane cannot put these headers before an Ethernet frame, or NULL. */
static const char *unfit_for_frames(const struct tpi_compiled *compiled)
{
	vec_for_each(header, &compiled->headers) {
		if (header->len + header->growth > LONGEST_FRAME_HEADER)
			return "it carries Ethernet under a header of more than 128 bytes";
		for (size_t i = 0; i < header->patch_count; i++)
			if (header->patches[i].kind == TPI_PATCH_S_CLASS ||
			    header->patches[i].kind == TPI_PATCH_D_CLASS)
				return "its transport needs classes, and a frame has none";
	}
	return NULL;
}

static int draft_tunnel(struct draft *draft, struct tpi_error *err)
{
	const struct tpi_offload_setup *setup = draft->setup;
	const struct tpi_encap *encap = draft->encap;
	const struct tpi_transport_statement *transport =
		encap->is_sid ? NULL
			      : tpi_transport_find(&setup->config,
						   vrf_name(&setup->host, draft->scope.table),
						   encap->segments);
	const struct tpi_route_tunnel route = {
		.source = outer_source(setup, encap->device),
		.segments = { (union tpi_addr *)encap->segments, encap->segment_count },
		.reduced = encap->reduced,
	};

	vec_for_each(other, &setup->config.transports) {
		if (encap->is_sid || !guards_a_vrf(other) ||
		    !is_in_doubt(setup, draft->scope.table) ||
		    !tpi_prefix_contains(&other->locator, encap->segments))
			continue;
		keep(draft,
		     "a VRF's transport guards its locator, and its table is no known VRF's");
		return 0;
	}
	if (tpi_addr_is_zero(&route.source)) {
		keep(draft, "the node has no address for the outer header");
		return 0;
	}
	if (tpi_compile_route(&setup->config, setup->network, transport, &route, &draft->compiled,
			      err))
		return -1;
	json_object_update_new(draft->description, tpi_compiled_json(&draft->compiled));
	json_object_set_new(draft->description, "source",
			    json_string(tpi_addr_text(&route.source).s));
	if (transport)
		json_object_set_new(draft->description, "transport",
				    json_string(tpi_prefix_text(&transport->locator).s));
	if (draft->compiled.no_path && transport && tpi_transport_is_strict(transport))
		draft->action.behaviour = TPI_H_NO_PATH;
	else if (draft->compiled.no_path)
		keep(draft, draft->compiled.why.text);
	else if (encap->behaviour == TPI_H_ENCAPS_L2 && unfit_for_frames(&draft->compiled))
		keep(draft, unfit_for_frames(&draft->compiled));
	return 0;
}

static void draft_sid(struct draft *draft)
{
	const struct tpi_encap *encap = draft->encap;
	const struct tpi_device *dev = tpi_host_device(&draft->setup->host, encap->ifindex);
	struct tpi_scope scope = draft->scope;
	struct tpi_sid_statement sid = {
		.behaviour = encap->behaviour,
		.flags = encap->flavors | tpi_config_offload_srv6(&draft->setup->config)->flavors,
		.next_hop = encap->next_hop,
		.table = encap->table,
	};

	if (dev && sid.behaviour == TPI_END_DX2)
		memcpy(sid.dev, dev->name, sizeof(sid.dev));
	if (sid.flags & TPI_FLAVOR_NEXT_CSID) {
		sid.block_len = encap->block_len;
		sid.csid_len = encap->csid_len;
		/* FRR's uA is a node's CSID and then its own, though `nflen` counts only one. */
		if (scope.len > sid.block_len + sid.csid_len && scope.len < 128 &&
		    scope.len % 8 == 0)
			sid.csid_len = scope.len - sid.block_len;
	}
	/* In a VRF, Linux goes on in that VRF. */
	if (sid.behaviour == TPI_END && tpi_host_vrf(&draft->setup->host, scope.table)) {
		sid.behaviour = TPI_END_T;
		sid.table = scope.table;
	}
	json_object_update_new(draft->description, tpi_statement_json(TPI_STATEMENT_SID, &sid));
	json_object_del(draft->description, "sid");
	tpi_compile_sid(&sid, &draft->action);
	draft->action.ifindex =
		sid.table ? tpi_host_vrf(&draft->setup->host, sid.table) : encap->ifindex;
	if (scope.table && tpi_behaviour_has(sid.behaviour, TPI_TAKES_NEXT_HOP) && !encap->ifindex)
		keep(draft, "its next hop is to be found outside the main table");
}

static int make_draft(struct draft *draft, struct tpi_error *err)
{
	const struct tpi_encap *encap = draft->encap;

	draft->description = json_pack("{ss}", "action", encap->name);
	draft->action.behaviour = encap->behaviour;
	if (encap->kept) {
		keep(draft, encap->kept);
		return 0;
	}
	if (encap->is_sid)
		draft_sid(draft);
	draft->action.offloaded = true;
	return encap->segment_count ? draft_tunnel(draft, err) : 0;
}

static uint64_t digest_of(const struct draft *draft, const char *text)
{
	uint64_t digest = tpi_hash(0, &draft->action, sizeof(draft->action));

	vec_for_each(header, &draft->compiled.headers)
		digest = tpi_hash(digest, header, offsetof(struct tpi_header, bytes) + header->len);
	digest = tpi_hash(digest, draft->compiled.sample, sizeof(draft->compiled.sample));
	return tpi_hash(digest, text, strlen(text));
}

static const struct tpi_offload *store(struct tpi_heap *heap, const struct draft *draft,
				       const char *text, struct tpi_error *err)
{
	struct tpi_offload *stored = tpi_heap_alloc(heap, sizeof(*stored), err);
	char *copy;

	if (!stored)
		return NULL;
	stored->action = draft->action;
	if (draft->compiled.headers.len &&
	    tpi_store_headers(heap, &draft->compiled, &stored->action, err))
		return NULL;
	stored->headers_size = draft->compiled.headers.len * stored->action.outer_stride;
	stored->digest = digest_of(draft, text);
	copy = tpi_heap_alloc(heap, strlen(text) + 1, err);
	if (!copy)
		return NULL;
	stored->text = tpi_heap_offset(heap, memcpy(copy, text, strlen(text) + 1));
	return stored;
}

const struct tpi_offload *tpi_offload_build(const struct tpi_offload_setup *setup,
					    struct tpi_heap *heap, const struct tpi_encap *encap,
					    struct tpi_scope scope, const struct tpi_offload *old,
					    struct tpi_error *err)
{
	struct draft draft = { .setup = setup, .encap = encap, .scope = scope };
	const struct tpi_offload *built = NULL;
	char *text = NULL;

	if (!make_draft(&draft, err)) {
		text = json_dumps(draft.description, JSON_COMPACT);
		if (!text)
			tpi_no_memory(err);
		else if (old && old->digest == digest_of(&draft, text))
			built = old;
		else
			built = store(heap, &draft, text, err);
	}
	free(text);
	json_decref(draft.description);
	tpi_compiled_free(&draft.compiled);
	return built;
}

// SPDX-License-Identifier: MIT
/* The policy compiler: finds the path, asks the egress gate, and builds a header per sampling. */
#include "loader/policy/compile.h"

#include <arpa/inet.h>
#include <sys/param.h>

#include "loader/config/statement.h"
#include "loader/policy/gate.h"
#include "loader/policy/header.h"
#include "loader/policy/route.h"

/* ---- Sampling ---- */

/* The place of an item's rate, which it takes if it is new; TPI_SAMPLE_RATES if none is left. */
static size_t place_rate(uint32_t rates[TPI_SAMPLE_RATES], const struct tpi_item *item)
{
	size_t i = 0;

	while (i < TPI_SAMPLE_RATES && rates[i] && rates[i] != item->sample)
		i++;
	if (i < TPI_SAMPLE_RATES)
		rates[i] = item->sample;
	return i;
}

static size_t count_variants(const uint32_t rates[TPI_SAMPLE_RATES])
{
	size_t used = 0;

	while (used < TPI_SAMPLE_RATES && rates[used])
		used++;
	return (size_t)1 << used;
}

size_t tpi_tunnel_variants(const struct tpi_tunnel *tunnel)
{
	uint32_t rates[TPI_SAMPLE_RATES] = {};

	vec_for_each(item, &tunnel->items)
		if (item->sample > 1)
			place_rate(rates, item);
	return count_variants(rates);
}

static int build_variants(const struct plan *all, struct tpi_compiled *compiled,
			  struct tpi_error *err)
{
	unsigned int needs[TPI_MAX_ITEMS] = {};
	struct plan plan = *all;

	for (size_t i = 0; i < all->count; i++)
		if (all->loads[i].item->sample > 1)
			needs[i] = 1U << place_rate(compiled->sample, all->loads[i].item);

	/* Headers are large, so the list has none to spare. */
	compiled->headers.at = calloc(count_variants(compiled->sample), sizeof(struct tpi_header));
	if (!compiled->headers.at)
		return tpi_no_memory(err);
	compiled->headers.len = compiled->headers.capacity = count_variants(compiled->sample);
	for (size_t variant = 0; variant < compiled->headers.len; variant++) {
		plan.count = 0;
		for (size_t i = 0; i < all->count; i++)
			if (!(needs[i] & ~variant))
				plan.loads[plan.count++] = all->loads[i];
		if (tpi_header_build(&plan, &compiled->headers.at[variant], err))
			return -1;
	}
	return 0;
}

/* ---- Checking ---- */

/*
 * Two options on one sequence would each show the other's numbers as lost. Two marks of one flow
 * would make the headend count each packet twice.
 */
static bool collide(const struct tpi_item *a, const struct tpi_item *b)
{
	if (a->option != b->option)
		return false;
	if (a->option == TPI_IFIT_ALTMARK)
		return a->flow == b->flow;
	return a->option & (TPI_IFIT_E2E | TPI_IFIT_DEX) && a->namespace_id == b->namespace_id;
}

static int check_items(const struct tpi_tunnel *tunnel, struct tpi_error *err)
{
	uint32_t rates[TPI_SAMPLE_RATES] = {};

	vec_for_each(item, &tunnel->items) {
		if (item->sample > 1 && place_rate(rates, item) == TPI_SAMPLE_RATES)
			return tpi_fail(
				err, EINVAL,
				"sample '%u' is one rate too many: expected at most %d different ones",
				item->sample, TPI_SAMPLE_RATES);
		for (const struct tpi_item *other = tunnel->items.at; other < item; other++)
			if (collide(item, other))
				return tpi_fail(
					err, EINVAL,
					"'%s' repeats an option: expected it once for each %s",
					tpi_item_text(item).s,
					item->option == TPI_IFIT_ALTMARK ? "flow" : "namespace");
	}
	return 0;
}

int tpi_tunnel_check(const struct tpi_config *config, const struct tpi_tunnel *tunnel,
		     struct tpi_error *err)
{
	if (check_items(tunnel, err) || tpi_plan_check_at(tunnel, err))
		return -1;
	for (size_t i = 0; i < tpi_tunnel_lists(tunnel); i++) {
		struct tpi_tunnel list = tpi_tunnel_list(tunnel, i);
		union tpi_addr anywhere = {};
		struct tpi_header header;
		struct plan plan;

		/* The path is not known yet, but what does not fit on one segment fits on none. */
		if (!list.segments.len)
			list.segments = (struct tpi_addrs){ .at = &anywhere, .len = 1 };
		if (tpi_plan_make(config, &list, &plan, err) ||
		    tpi_header_build(&plan, &header, err))
			return -1;
	}
	return 0;
}

/* ---- Compiling ---- */

void tpi_carried_tlvs_free(struct tpi_carried_tlvs *tlvs)
{
	vec_for_each(tlv, tlvs)
		tpi_item_free(&tlv->item);
	vec_free(tlvs);
}

static int note_tlvs(const struct plan *plan, struct tpi_compiled *compiled, struct tpi_error *err)
{
	compiled->key = plan->key;
	for (const struct load *load = plan->loads; load < plan->loads + plan->count; load++) {
		struct tpi_carried_tlv *tlv;

		if (load->item->kind == TPI_ITEM_TELEMETRY)
			continue;
		tlv = vec_push(&compiled->tlvs);
		if (!tlv || tpi_item_copy(&tlv->item, load->item))
			return tpi_no_memory(err);
		tlv->segments = tpi_turn_round(load->at, plan->tunnel->segments.len);
	}
	return 0;
}

void tpi_compiled_free(struct tpi_compiled *compiled)
{
	tpi_carried_tlvs_free(&compiled->tlvs);
	vec_free(&compiled->headers);
	vec_free(&compiled->segments);
	vec_free(&compiled->omissions);
}

static int omit(struct tpi_compiled *compiled, const struct tpi_item *item,
		const struct tpi_error *why, struct tpi_error *err)
{
	struct tpi_omission *omission = vec_push(&compiled->omissions);

	if (!omission)
		return tpi_no_memory(err);
	snprintf(omission->item, sizeof(omission->item), "%s", tpi_item_text(item).s);
	memcpy(omission->why, why->text, sizeof(omission->why));
	return 0;
}

/* Takes out of the plan what the gate does not admit, or all telemetry if `veto` gives a reason. */
static int apply_gate(const struct gate *gate, const struct tpi_error *veto, struct plan *plan,
		      struct tpi_compiled *compiled, struct tpi_error *err)
{
	size_t kept = 0;

	for (size_t i = 0; i < plan->count; i++) {
		const struct tpi_item *item = plan->loads[i].item;
		struct tpi_error why;

		if (veto ? item->kind != TPI_ITEM_TELEMETRY : tpi_gate_admits(gate, item, &why))
			plan->loads[kept++] = plan->loads[i];
		else if (omit(compiled, item, veto ?: &why, err))
			return -1;
	}
	plan->count = kept;
	return 0;
}

static int compile_path(const struct tpi_config *config, const struct tpi_network *network,
			const struct tpi_tunnel *tunnel, const struct tpi_error *veto,
			struct tpi_compiled *compiled, struct tpi_error *err)
{
	struct gate gate;
	struct plan plan;

	memset(compiled, 0, sizeof(*compiled));
	if (tpi_plan_make(config, tunnel, &plan, err))
		return -1;
	if (plan.key && !plan.key->loaded)
		return tpi_fail(err, ENOKEY, "the secret of key %u is not loaded",
				plan.key->key_id);
	if (!vec_extend(&compiled->segments, tunnel->segments.len))
		return tpi_no_memory(err);
	memcpy(compiled->segments.at, tunnel->segments.at,
	       tunnel->segments.len * sizeof(union tpi_addr));
	gate = tpi_gate_of(config, network, tunnel);
	if (!apply_gate(&gate, veto, &plan, compiled, err) &&
	    !build_variants(&plan, compiled, err) && !note_tlvs(&plan, compiled, err))
		return 0;
	tpi_compiled_free(compiled);
	return -1;
}

static bool carries(const struct tpi_tunnel *tunnel, const struct tpi_item *wanted)
{
	vec_for_each(item, &tunnel->items)
		if (item->kind == wanted->kind && item->hop_by_hop == wanted->hop_by_hop &&
		    item->option == wanted->option && item->namespace_id == wanted->namespace_id &&
		    item->flow == wanted->flow)
			return true;
	return false;
}

/*
 * Returns 1 if the path is of no use, with the reason in `why`. Telemetry that does not fit on it
 * is given up first.
 */
static int compile_found(const struct tpi_config *config, const struct tpi_network *network,
			 const struct tpi_tunnel *found, struct tpi_error *why,
			 struct tpi_compiled *compiled, struct tpi_error *err)
{
	if (!compile_path(config, network, found, NULL, compiled, err))
		return 0;
	*why = *err;
	if (err->code == EINVAL && !compile_path(config, network, found, why, compiled, err))
		return 0;
	*why = *err;
	return err->code == EINVAL ? 1 : -1;
}

static bool has_listener(const struct tpi_config *config)
{
	vec_for_each(igp, &config->igps)
		if (igp->mode == TPI_IGP_LISTEN)
			return true;
	return false;
}

/*
 * A listener cannot ask for what it has not heard, so its ignorance does not show that there is no
 * path. A tunnel that needs nothing but telemetry on its way then goes straight to its last SID.
 */
static bool route_unheard(const struct tpi_config *config, const struct tpi_tunnel *wanted,
			  struct tpi_tunnel *found, struct tpi_error *why)
{
	union tpi_addr sid;

	if (!has_listener(config) || (why->code != ENOENT && why->code != ENETUNREACH))
		return false;
	tpi_error_prefix(why, "in what the listener has heard so far");
	vec_for_each(item, &wanted->items)
		if (item->kind != TPI_ITEM_TELEMETRY)
			return false;
	if (wanted->services.len || inet_pton(AF_INET6, wanted->to.text, &sid) != 1 ||
	    !vec_push(&found->segments))
		return false;
	found->segments.at[0] = sid;
	found->reduced = wanted->reduced;
	found->mtu = wanted->mtu;
	found->version = wanted->version;
	return true;
}

static int compile_routed(const struct tpi_config *config, struct tpi_network *network,
			  const struct tpi_tunnel *wanted, struct tpi_compiled *compiled,
			  struct tpi_error *err)
{
	struct tpi_tunnel found = {};
	struct tpi_error why = {};
	int result = 1;

	if (!network)
		tpi_error_set(&why, ENETUNREACH, "the node has learned no advertisements");
	if ((network && tpi_network_route(network, wanted, &found, &why) >= 0) ||
	    route_unheard(config, wanted, &found, &why)) {
		found.focus = wanted->focus;
		result = compile_found(config, network, &found, &why, compiled, err);
	}
	if (result > 0)
		*compiled = (struct tpi_compiled){ .no_path = true };
	compiled->why = why;
	vec_for_each(item, &wanted->items)
		if (!result && !carries(&found, item))
			result = omit(compiled, item, &why, err);
	tpi_tunnel_free(&found);
	if (result < 0)
		tpi_compiled_free(compiled);
	return result < 0 ? -1 : 0;
}

int tpi_compile_tunnel(const struct tpi_config *config, struct tpi_network *network,
		       const struct tpi_tunnel *tunnel, struct tpi_compiled *compiled,
		       struct tpi_error *err)
{
	if (tunnel->segments.len)
		return compile_path(config, network, tunnel, NULL, compiled, err);
	return compile_routed(config, network, tunnel, compiled, err);
}

bool tpi_tunnel_needs_network(const struct tpi_tunnel *tunnel)
{
	vec_for_each(item, &tunnel->items)
		if (item->kind == TPI_ITEM_TELEMETRY)
			return true;
	return !tunnel->segments.len;
}

json_t *tpi_compiled_json(const struct tpi_compiled *compiled)
{
	const char *reason = *compiled->why.text ? compiled->why.text : NULL;
	json_t *segments = json_array(), *omitted = json_array();
	int overhead = 0;

	vec_for_each(segment, &compiled->segments)
		json_array_append_new(segments, json_string(tpi_addr_text(segment).s));
	vec_for_each(omission, &compiled->omissions)
		json_array_append_new(omitted, json_pack("{s:s, s:s}", "item", omission->item,
							 "reason", omission->why));
	vec_for_each(header, &compiled->headers)
		overhead = MAX(overhead, header->len + header->growth);
	return json_pack("{s:s, s:s?, s:o, s:i, s:o}", "state",
			 compiled->no_path		     ? "no-path"
			 : reason || compiled->omissions.len ? "degraded"
							     : "active",
			 "reason", reason, "segments", segments, "overhead", overhead, "omitted",
			 omitted);
}

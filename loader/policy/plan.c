// SPDX-License-Identifier: MIT
/* Resolves the names in one segment list of a tunnel: its key, and the SIDs after `at`. */
#include "loader/config/statement.h"
#include "loader/policy/csid.h"
#include "loader/policy/header.h"

uint32_t tpi_turn_round(uint32_t set, size_t len)
{
	uint32_t turned = 0;

	for (size_t i = 0; i < len; i++)
		turned |= (set >> i & 1) << (len - 1 - i);
	return turned;
}

/* The Segments Left of every visit to `sid`. */
static uint32_t visits_to(const struct tpi_addrs *segments, const union tpi_addr *sid)
{
	uint32_t whole = 0, inside = 0;

	for (size_t left = 0; left < segments->len; left++)
		whole |= (uint32_t)tpi_addr_equal(&segments->at[segments->len - 1 - left], sid)
			 << left;
	for (size_t left = 0; !whole && left < segments->len; left++)
		inside |= (uint32_t)!!tpi_csid_find(&segments->at[segments->len - 1 - left], sid)
			  << left;
	return whole | inside;
}

int tpi_plan_check_at(const struct tpi_tunnel *tunnel, struct tpi_error *err)
{
	vec_for_each(item, &tunnel->items) {
		vec_for_each(sid, &item->at) {
			uint32_t visits = visits_to(&tunnel->segments, sid);

			vec_for_each(list, &tunnel->others)
				visits |= visits_to(list, sid);
			if (!visits)
				return tpi_fail(err, EINVAL,
						"bad at '%s': expected one of the SIDs in segs",
						tpi_addr_text(sid).s);
		}
	}
	return 0;
}

/* `named` tells what was selected at each Segments Left before. */
static int select_sid(const struct tpi_addrs *segments, const union tpi_addr *sid,
		      const union tpi_addr *named[], uint32_t *at, struct tpi_error *err)
{
	uint32_t visits = visits_to(segments, sid);

	for (*at |= visits; visits; visits &= visits - 1) {
		const union tpi_addr **other = &named[__builtin_ctz(visits)];

		if (*other && !tpi_addr_equal(*other, sid))
			return tpi_fail(
				err, EINVAL,
				"'%s' and '%s' are in one container and so share one Segments Left: expected at to select only one of them",
				tpi_addr_text(*other).s, tpi_addr_text(sid).s);
		*other = sid;
	}
	return 0;
}

static int find_key(const struct tpi_config *config, struct plan *plan, uint32_t key_id,
		    struct tpi_error *err)
{
	if (plan->key)
		return tpi_fail(err, EINVAL,
				"a second 'tlv hmac': expected one, as it must be last");
	plan->key = tpi_config_lookup(config, TPI_STATEMENT_HMAC,
				      &(struct tpi_hmac_statement){ .key_id = key_id });
	if (!plan->key)
		return tpi_fail(err, EINVAL,
				"unknown key '%u': expected the ID of an hmac statement", key_id);
	return 0;
}

/* Until tpid has given it a focus, `at auto` selects the two ends of what `at all` would. */
static uint32_t focus_of(const struct tpi_tunnel *tunnel, uint32_t all)
{
	return tpi_turn_round(tunnel->focus, tunnel->segments.len)
		       ?: (all & -all) | 1U << (31 - __builtin_clz(all));
}

static int add_load(struct plan *plan, const struct tpi_item *item, const union tpi_addr *named[],
		    struct tpi_error *err)
{
	const struct tpi_addrs *segments = &plan->tunnel->segments;
	uint32_t at = item->at.len ? 0 : UINT32_MAX >> (32 - segments->len);

	vec_for_each(sid, &item->at)
		if (select_sid(segments, sid, named, &at, err))
			return -1;
	if (at)
		plan->loads[plan->count++] =
			(struct load){ item, item->automatic ? focus_of(plan->tunnel, at) : at };
	else if (item->kind != TPI_ITEM_TELEMETRY)
		return tpi_fail(
			err, EINVAL,
			"'%s' is at no SID of the list that begins with %s, whose flows would go round it: expected a guard or service on every list",
			tpi_item_text(item).s, tpi_addr_text(segments->at).s);
	return 0;
}

int tpi_plan_make(const struct tpi_config *config, const struct tpi_tunnel *tunnel,
		  struct plan *plan, struct tpi_error *err)
{
	const union tpi_addr *named[TPI_MAX_SEGMENTS] = {};

	*plan = (struct plan){ .tunnel = tunnel, .codepoints = tpi_config_codepoints(config) };
	if (!config->nodes.len || tpi_addr_is_zero(&config->nodes.at->source))
		return tpi_fail(
			err, EINVAL,
			"the outer header has no source address: expected 'node source ADDR'");
	plan->source = config->nodes.at->source;
	if (!tunnel->segments.len || tunnel->segments.len > TPI_MAX_SEGMENTS ||
	    tunnel->items.len > TPI_MAX_ITEMS)
		return tpi_fail(err, EINVAL, "the path has %zu segments: expected 1 to %d",
				tunnel->segments.len, TPI_MAX_SEGMENTS);
	vec_for_each(item, &tunnel->items) {
		if (add_load(plan, item, named, err))
			return -1;
		if (item->kind == TPI_ITEM_HMAC && find_key(config, plan, item->key_id, err))
			return -1;
	}
	return 0;
}

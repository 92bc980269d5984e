// SPDX-License-Identifier: MIT
/* Finds a tunnel's last node, and what `peer` statements or the IGP say that it serves. */
#include "loader/policy/gate.h"

#include "loader/config/statement.h"
#include "loader/policy/csid.h"

static unsigned int common_bits(const union tpi_addr *a, const union tpi_addr *b)
{
	for (unsigned int i = 0; i < sizeof(a->bytes); i++)
		if (a->bytes[i] != b->bytes[i])
			return 8 * i + __builtin_clz(a->bytes[i] ^ b->bytes[i]) - 24;
	return 128;
}

/*
 * The last statement of the longest locator that holds `sid`. Sorted by address and then length,
 * that is the statement before the SID's own place, or else one that holds them both.
 */
static const struct tpi_peer_statement *longest_peer(const struct tpi_config *config,
						     const union tpi_addr *sid)
{
	struct tpi_peer_statement past = { .locator = { *sid, 6, 128 + 1 } };

	for (size_t i; (i = tpi_config_search(config, TPI_STATEMENT_PEER, &past));) {
		const struct tpi_peer_statement *peer = &config->peers.at[i - 1];
		unsigned int common = common_bits(&peer->locator.addr, sid);

		if (peer->locator.len <= common)
			return peer;
		past.locator.addr = tpi_addr_masked(sid, common);
		past.locator.len = common + 1;
	}
	return NULL;
}

/* AltMark data has no namespace, so any namespace's flag enables it. */
static int peer_options(const struct tpi_config *config, const struct tpi_peer_statement *last,
			uint16_t namespace_id)
{
	int options = 0;

	for (size_t i = last - config->peers.at + 1; i--;) {
		const struct tpi_peer_statement *peer = &config->peers.at[i];

		if (tpi_prefix_compare(&peer->locator, &last->locator))
			break;
		options |= peer->options &
			   (peer->namespace_id == namespace_id ? TPI_IFIT_ALL : TPI_IFIT_ALTMARK);
	}
	return options;
}

/* Whether the owner's locator is longer than `len` bits. */
static bool has_longer_locator(const struct gate *gate, unsigned int len)
{
	const struct tpi_peer_statement *peer = longest_peer(gate->config, &gate->egress);
	union tpi_addr shorter = tpi_addr_masked(&gate->egress, len);

	if (peer)
		return peer->locator.len > len;
	return gate->network && tpi_network_ifit(gate->network, &gate->egress, 0) >= 0 &&
	       tpi_network_ifit(gate->network, &shorter, 0) < 0;
}

/* An `at` that names a compressed SID shows the format of its whole block. */
static const struct csid_format *format_shown(const struct tpi_tunnel *tunnel,
					      const struct tpi_item *item,
					      const union tpi_addr *last)
{
	vec_for_each(sid, &item->at) {
		vec_for_each(segment, &tunnel->segments) {
			const struct csid_format *format = tpi_csid_find(segment, sid);

			if (format && !memcmp(segment, last, format->block))
				return format;
		}
	}
	return NULL;
}

/*
 * Two CSIDs look just like a locator and a function, so with no advertisement or `at` to go by
 * it takes three to count as a container.
 */
struct gate tpi_gate_of(const struct tpi_config *config, const struct tpi_network *network,
			const struct tpi_tunnel *tunnel)
{
	struct gate gate = { config, network, tunnel->segments.at[tunnel->segments.len - 1] };
	const struct csid_format usual = CSID_USUAL_FORMAT, *format = NULL;
	union tpi_addr shifted = gate.egress;

	if (network && tpi_network_last_csid(network, &shifted))
		return (struct gate){ config, network, shifted };
	vec_for_each(item, &tunnel->items)
		format = format ?: format_shown(tunnel, item, &gate.egress);
	if (!format && tpi_csid_count(&gate.egress, usual) >= 3 &&
	    !has_longer_locator(&gate, 8 * (usual.block + usual.csid)))
		format = &usual;
	if (format)
		gate.egress = tpi_csid_last(&gate.egress, *format);
	return gate;
}

bool tpi_gate_admits(const struct gate *gate, const struct tpi_item *item, struct tpi_error *why)
{
	const struct tpi_peer_statement *peer;
	char where[32] = "";
	int options = -1;

	if (item->kind != TPI_ITEM_TELEMETRY)
		return true;
	peer = longest_peer(gate->config, &gate->egress);
	if (peer)
		options = peer_options(gate->config, peer, item->namespace_id);
	else if (gate->network)
		options = tpi_network_ifit(gate->network, &gate->egress, item->namespace_id);
	if (options >= 0 && options & item->option)
		return true;
	if (item->option != TPI_IFIT_ALTMARK)
		snprintf(where, sizeof(where), " in namespace %u", item->namespace_id);
	tpi_error_set(why, EOPNOTSUPP, "the egress %s %s %s%s: %s", tpi_addr_text(&gate->egress).s,
		      options < 0 ? "is not known to support" : "does not support",
		      tpi_name_of(tpi_option_names, item->option), where,
		      options < 0 ? "no peer statement or advertisement covers it"
		      : peer	  ? "no peer statement for it lists that option"
				  : "it does not advertise that option");
	return false;
}

// SPDX-License-Identifier: MIT
/* Gathers what a list's probes need from the configuration. */
#include "loader/config/statement.h"
#include "loader/policy/gate.h"
#include "loader/probe/probe.h"

static uint32_t class_of(const struct tpi_config *config, struct tpi_prefix within)
{
	for (int len = within.len; len >= 0; len--) {
		const struct tpi_class_statement *class, key = {
			.prefix = { tpi_addr_masked(&within.addr, len), within.version, len },
		};

		class = tpi_config_lookup(config, TPI_STATEMENT_CLASS, &key);
		if (class)
			return class->class_id;
	}
	return 0;
}

/* Moves the next CSID up behind the block, if there is one (RFC 9800, 4.1.1). */
static bool shift_csids(const struct tpi_sid_statement *sid, union tpi_addr *container)
{
	size_t block = sid->block_len / 8, rest = block + sid->csid_len / 8;
	union tpi_addr next = tpi_addr_masked(container, sid->block_len), none = next;

	if (!(sid->flags & TPI_FLAVOR_NEXT_CSID))
		return false;
	memcpy(next.bytes + block, container->bytes + rest, sizeof(next) - rest);
	if (tpi_addr_equal(&next, &none))
		return false;
	*container = next;
	return true;
}

/* What the node sends does not meet its own SIDs, so their work is done here. */
static int pass_local_sids(struct tpi_probe_path *path, const struct tpi_config *config,
			   struct tpi_error *err)
{
	const struct tpi_sid_statement *sid;

	while ((sid = tpi_config_sid_of(config, &path->segments[path->first]))) {
		if (sid->behaviour != TPI_END && sid->behaviour != TPI_END_X)
			return tpi_fail(err, EOPNOTSUPP,
					"a probe cannot pass this node's own %s %s",
					tpi_name_of(tpi_behaviour_names, sid->behaviour),
					tpi_sid_text(&sid->prefix).s);
		if (!shift_csids(sid, &path->segments[path->first]) && ++path->first == path->len)
			return tpi_fail(err, EOPNOTSUPP, "all segments are this node's own");
		if (sid->behaviour == TPI_END_X) {
			path->next_hop = sid->next_hop;
			path->ifindex = *sid->dev ? if_nametoindex(sid->dev) : 0;
			break;
		}
	}
	return 0;
}

/* The nodes are most likely to serve the namespace that the policy itself uses. */
static uint16_t namespace_of(const struct tpi_tunnel *tunnel)
{
	vec_for_each(item, &tunnel->items)
		if (item->option & ~TPI_IFIT_ALTMARK)
			return item->namespace_id;
	return 0;
}

int tpi_probe_path_init(struct tpi_probe_path *path, const struct tpi_config *config,
			const struct tpi_tunnel *tunnel, const struct tpi_prefix *prefix,
			struct tpi_compiled *compiled, struct tpi_error *err)
{
	struct tpi_tunnel found = { .segments = compiled->segments, .items = tunnel->items };

	if (compiled->no_path)
		return tpi_fail(err, ENETUNREACH, "there is no path: %s", compiled->why.text);
	*path = (struct tpi_probe_path){
		.source = config->nodes.at->source,
		.len = found.segments.len,
		.egress = tpi_gate_of(config, NULL, &found).egress,
		.codepoints = tpi_config_codepoints(config),
		.namespace_id = namespace_of(tunnel),
		.reduced = tunnel->reduced,
	};
	memcpy(path->segments, found.segments.at, path->len * sizeof(union tpi_addr));
	if (pass_local_sids(path, config, err))
		return -1;
	path->s_class = class_of(config, (struct tpi_prefix){ path->source, 6, 128 });
	path->d_class = prefix ? class_of(config, *prefix) : 0;
	if (compiled->key)
		path->key = *compiled->key;
	path->key.path = NULL;
	path->tlvs = compiled->tlvs;
	compiled->tlvs = (struct tpi_carried_tlvs){};
	return 0;
}

void tpi_probe_path_free(struct tpi_probe_path *path)
{
	tpi_carried_tlvs_free(&path->tlvs);
	explicit_bzero(&path->key, sizeof(path->key));
}

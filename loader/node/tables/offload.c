// SPDX-License-Identifier: MIT
/* Writes what bpf/output/transport.h looks up, and the digest that ties the mirror to a bank. */
#include "loader/node/tables/offload.h"

#include "loader/config/statement.h"
#include "loader/hash.h"
#include "loader/mirror/offloader.h"
#include "loader/policy/transport.h"

uint32_t tpi_transport_table(const struct tpi_host *host,
			     const struct tpi_transport_statement *transport)
{
	const struct tpi_device *vrf = tpi_host_named(host, transport->vrf);

	return vrf ? vrf->table : 0;
}

int tpi_offload_digest(const struct tpi_config *config, const struct tpi_host *host,
		       uint64_t *digest, struct tpi_error *err)
{
	const struct tpi_offload_statement *srv6 = tpi_config_offload_srv6(config);
	struct tpi_codepoints codepoints = tpi_config_codepoints(config);

	*digest = 0;
	if (!srv6)
		return 0;
	*digest = tpi_hash(srv6->flavors, &codepoints, sizeof(codepoints));
	vec_for_each(transport, &config->transports) {
		char *text = tpi_statement_text(TPI_STATEMENT_TRANSPORT, transport);

		if (!text)
			return tpi_no_memory(err);
		*digest = tpi_hash(*digest + tpi_transport_table(host, transport), text,
				   strlen(text));
		free(text);
	}
	*digest |= 1;
	return 0;
}

bool tpi_transports_need_network(const struct tpi_config *config)
{
	vec_for_each(transport, &config->transports)
		if (transport->tunnel.services.len || transport->tunnel.items.len)
			return true;
	return false;
}

static struct tpi_leaf *add_vrf(struct tpi_heap *bank, uint32_t number, struct tpi_error *err)
{
	struct tpi_bank_head *head = (void *)bank->base;

	return tpi_directory_get(bank, &head->transports, number, sizeof(struct tpi_leaf), err);
}

static int add_locator(struct tpi_heap *bank, uint32_t number,
		       const struct tpi_transport_statement *transport, struct tpi_error *err)
{
	struct tpi_leaf *vrf = add_vrf(bank, number, err);
	struct tpi_leaf *leaf =
		vrf ? tpi_leaf_new(bank, &transport->locator, sizeof(*leaf), err) : NULL;

	if (!leaf)
		return -1;
	leaf->value[TPI_LEAF_VALUE] = tpi_transport_is_strict(transport);
	return tpi_trie_insert(bank, &vrf->value[0], leaf, err);
}

/* A VRF that is made later is an unknown one, so its transport holds from its first packet. */
static int add_transports(struct tpi_heap *bank, const struct tpi_host *host,
			  const struct tpi_config *config, struct tpi_error *err)
{
	vec_for_each(vrf, &host->vrfs)
		if (!add_vrf(bank, vrf->ifindex, err))
			return -1;
	vec_for_each(transport, &config->transports) {
		uint32_t vrf = tpi_host_vrf(host, tpi_transport_table(host, transport));

		if ((vrf || !*transport->vrf) &&
		    add_locator(bank, vrf ?: TPI_EVERY_VRF, transport, err))
			return -1;
		if (*transport->vrf && tpi_transport_is_strict(transport) &&
		    add_locator(bank, TPI_UNKNOWN_VRF, transport, err))
			return -1;
	}
	return 0;
}

int tpi_note_tunnel_source(struct tpi_state *state, struct tpi_error *err)
{
	union tpi_addr source;

	if (tpi_tunnel_source(&source, err))
		return -1;
	if (!tpi_addr_equal(&source, &state->tunnel_source))
		state->tunnel_source = source;
	return 0;
}

int tpi_bank_add_offload(struct tpi_heap *bank, struct tpi_node *node,
			 const struct tpi_config *config, struct tpi_error *err)
{
	struct tpi_bank_head *head = (void *)bank->base;
	uint64_t digest;

	if (tpi_offload_digest(config, &node->host, &digest, err))
		return -1;
	head->offload_digest = digest;
	vec_for_each(offload, &config->offloads)
		head->offloads |= offload->what;
	vec_for_each(transport, &config->transports)
		if (tpi_transport_is_strict(transport))
			return tpi_note_tunnel_source(node->state, err)
				       ?: add_transports(bank, &node->host, config, err);
	return 0;
}

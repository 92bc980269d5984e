// SPDX-License-Identifier: MIT
/* The table lies outside the banks, so that a change loses no packet that is at a service. */
#include "loader/node/tables/flows.h"

#include <bpf/bpf.h>

#include "bpf/flows.h"

static const uint32_t slot;

static bool is_needed(const struct tpi_config *config)
{
	vec_for_each(sid, &config->sids)
		if (sid->behaviour == TPI_END_AD)
			return true;
	return false;
}

int tpi_flows_provide(const struct tpi_node *node, const struct tpi_config *config,
		      struct tpi_swaps *swaps, struct tpi_error *err)
{
	int outer = tpi_node_map(node, "tpi_flows"), table;
	uint32_t id;

	if (!is_needed(config) || !bpf_map_lookup_elem(outer, &slot, &id))
		return 0;
	table = bpf_map_create(BPF_MAP_TYPE_ARRAY, "tpi_flow_table", sizeof(slot),
			       sizeof(struct tpi_flow_bucket), 1 << TPI_FLOW_BUCKET_BITS, NULL);
	if (table < 0)
		return tpi_bpf_fail(err, "make End.AD's table of flows");
	return tpi_swaps_add(swaps, outer, slot, table, err);
}

void tpi_flows_trim(const struct tpi_node *node, const struct tpi_config *config)
{
	int outer = tpi_node_map(node, "tpi_flows");
	uint32_t id;

	if (!is_needed(config) && !bpf_map_lookup_elem(outer, &slot, &id))
		bpf_map_delete_elem(outer, &slot);
}

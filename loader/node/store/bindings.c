// SPDX-License-Identifier: MIT
/* Statements name devices, and the tables hold ifindexes. */
#include "loader/node/store/bindings.h"

#include <string.h>

static int match_name(const void *name, const void *binding)
{
	return strcmp(name, ((const struct tpi_binding *)binding)->name);
}

const struct tpi_binding *tpi_bindings_find(const struct tpi_bindings *bindings, const char *name)
{
	if (!bindings->by_name.len)
		return NULL;
	return bsearch(name, bindings->by_name.at, bindings->by_name.len,
		       sizeof(struct tpi_binding), match_name);
}

int tpi_bindings_add(struct tpi_bindings *bindings, const struct tpi_binding *binding,
		     struct tpi_error *err)
{
	struct tpi_binding *at = vec_push(&bindings->by_name);

	if (!at)
		return tpi_no_memory(err);
	for (; at > bindings->by_name.at && strcmp(at[-1].name, binding->name) > 0; at--)
		at[0] = at[-1];
	*at = *binding;
	return 0;
}

static int bind_name(struct tpi_bindings *bindings, const char *name, const struct tpi_host *host,
		     const struct tpi_bindings *earlier, struct tpi_error *err)
{
	struct tpi_binding binding = {};
	const struct tpi_binding *before;
	const struct tpi_device *dev;

	if (!*name || tpi_bindings_find(bindings, name))
		return 0;
	before = tpi_bindings_find(earlier, name);
	dev = tpi_host_named(host, name);
	binding.present = dev != NULL;
	snprintf(binding.name, sizeof(binding.name), "%s", name);
	if (dev || before)
		binding.ifindex = dev ? dev->ifindex : before->ifindex;
	return tpi_bindings_add(bindings, &binding, err);
}

int tpi_bindings_make(struct tpi_bindings *bindings, const struct tpi_config *config,
		      const struct tpi_host *host, const struct tpi_bindings *earlier,
		      struct tpi_error *err)
{
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++) {
		for (size_t i = 0; i < tpi_config_count(config, kind); i++) {
			const void *statement = tpi_config_at(config, kind, i);

			if (bind_name(bindings, tpi_statement_device(kind, statement), host,
				      earlier, err) ||
			    bind_name(bindings, tpi_statement_bound_link(kind, statement), host,
				      earlier, err))
				return -1;
		}
	}
	return 0;
}

uint32_t tpi_bindings_ifindex(const struct tpi_bindings *bindings, const char *name)
{
	const struct tpi_binding *binding;

	if (!*name)
		return 0;
	binding = tpi_bindings_find(bindings, name);
	return binding && binding->present ? binding->ifindex : TPI_NO_DEVICE;
}

bool tpi_bindings_are_current(const struct tpi_bindings *bindings, const struct tpi_host *host)
{
	vec_for_each(binding, &bindings->by_name) {
		const struct tpi_device *dev = tpi_host_named(host, binding->name);

		if ((dev ? dev->ifindex : 0) != (binding->present ? binding->ifindex : 0))
			return false;
	}
	return true;
}

const struct tpi_device *tpi_binding_renamed(const struct tpi_binding *binding,
					     const struct tpi_host *host)
{
	return tpi_host_named(host, binding->name) ? NULL : tpi_host_device(host, binding->ifindex);
}

static int table_fits(struct tpi_node *node, const struct tpi_sid_statement *sid,
		      struct tpi_error *err)
{
	const struct tpi_device *vrf =
		tpi_sid_names_vrf(sid) ? tpi_host_named(&node->host, sid->dev) : NULL;

	if (vrf && !vrf->table)
		return tpi_fail(err, ENODEV, "\"%s\" is not a VRF device, which %s needs after dev",
				vrf->name, tpi_name_of(tpi_behaviour_names, sid->behaviour));
	if (vrf && sid->table && sid->table != vrf->table)
		return tpi_fail(err, ENODEV, "the VRF \"%s\" has table %u, not %u", vrf->name,
				vrf->table, sid->table);
	if (sid->table && !tpi_host_vrf(&node->host, sid->table) &&
	    !tpi_node_has_table_lookup(node))
		return tpi_fail(
			err, EOPNOTSUPP,
			"\"table %u\" needs a VRF device with that table, or Linux 6.5 or later (BPF_FIB_LOOKUP_TBID)",
			sid->table);
	return 0;
}

static int vrf_fits(const struct tpi_node *node, const char *name, const char *advice,
		    struct tpi_error *err)
{
	const struct tpi_device *dev = tpi_host_named(&node->host, name);

	if (dev && dev->kind != TPI_DEVICE_VRF)
		return tpi_fail(err, ENODEV, "\"%s\" is not a VRF device%s", dev->name, advice);
	return 0;
}

int tpi_statement_fits(struct tpi_node *node, enum tpi_statement_kind kind, const void *statement,
		       struct tpi_error *err)
{
	const char *name = tpi_statement_device(kind, statement);
	const char *bound = tpi_statement_bound_link(kind, statement);

	if ((*name && !tpi_host_require(&node->host, name, err)) ||
	    (*bound && !tpi_host_require(&node->host, bound, err)))
		return -1;
	if (kind == TPI_STATEMENT_POLICY)
		return vrf_fits(node, ((const struct tpi_policy_statement *)statement)->vrf,
				": name a link with dev", err);
	if (kind == TPI_STATEMENT_TRANSPORT)
		return vrf_fits(node, name, "", err);
	return kind == TPI_STATEMENT_SID ? table_fits(node, statement, err) : 0;
}

// SPDX-License-Identifier: MIT
/* `link`, `hbh` and `ifit`: what holds on one device, or on each that has no setting of its own. */
#include "loader/config/statement.h"

#define LINK(member) MEMBER(tpi_link_statement, member)
#define HBH(member)  MEMBER(tpi_hbh_statement, member)
#define IFIT(member) MEMBER(tpi_ifit_statement, member)

static const struct field link_fields[] = {
	{ "dev", &tpi_device_value, LINK(dev), FIELD_POSITIONAL | FIELD_KEY },
	{ "id", &tpi_optional_value, LINK(id), .max = UINT16_MAX },
	{ "wide-id", &tpi_optional_value, LINK(wide_id), .max = UINT32_MAX },
	{ "external", &tpi_switch_value, LINK(external), FIELD_SWITCH },
	{ "attach", &tpi_switch_value, LINK(attach), FIELD_SWITCH },
	{},
};

static int compare_links(const void *left, const void *right)
{
	const struct tpi_link_statement *a = left, *b = right;

	return strcmp(a->dev, b->dev);
}

const struct statement_type tpi_link_type = {
	.summary = "devices: their state, ids and the domain's edge",
	.usage = "DEV [id N] [wide-id N] [external] [attach]",
	.grammar = &(const struct grammar){ .fields = link_fields },
	.most = TPI_MAX_LINKS,
	.compare = compare_links,
};

const struct tpi_name tpi_hbh_action_names[] = {
	{ "drop", TPI_HBH_DROP },     { "punt", TPI_HBH_PUNT },	      { "skip", TPI_HBH_SKIP },
	{ "ignore", TPI_HBH_IGNORE }, { "process", TPI_HBH_PROCESS }, {},
};

const struct tpi_name tpi_service_names[] = {
	{ "ioam", TPI_SERVICE_IOAM },
	{ "altmark", TPI_SERVICE_ALTMARK },
	{},
};

static const struct field hbh_fields[] = {
	{ "dev", &tpi_device_value, HBH(dev), FIELD_KEY },
	{ "action", &tpi_name_value, HBH(hbh.action), .needed = ALWAYS,
	  .names = tpi_hbh_action_names },
	{ "services", &tpi_bits_value, HBH(hbh.services), FIELD_LIST, .names = tpi_service_names },
	{ "max-eh-len", &tpi_number_value, HBH(hbh.max_len), .max = UINT8_MAX },
	{},
};

static const struct tpi_hbh_statement hbh_defaults = { .hbh.max_len = UINT8_MAX };

static int compare_hbhs(const void *left, const void *right)
{
	const struct tpi_hbh_statement *a = left, *b = right;

	return strcmp(a->dev, b->dev);
}

const struct statement_type tpi_hbh_type = {
	.summary = "what happens to packets with a Hop-by-Hop header",
	.usage =
		"[dev DEV] action drop|punt|skip|ignore|process [services ioam,altmark] [max-eh-len N]",
	.grammar = &(const struct grammar){ .fields = hbh_fields, .defaults = &hbh_defaults },
	.most = TPI_MAX_LINKS,
	.compare = compare_hbhs,
};

const struct tpi_name tpi_option_names[] = {
	{ "prealloc", TPI_IFIT_PREALLOC }, { "incremental", TPI_IFIT_INCREMENTAL },
	{ "dex", TPI_IFIT_DEX },	   { "e2e", TPI_IFIT_E2E },
	{ "altmark", TPI_IFIT_ALTMARK },   {},
};

static const struct field ifit_fields[] = {
	{ "dev", &tpi_device_value, IFIT(dev), FIELD_KEY },
	{ "namespace", &tpi_number_value, IFIT(served.id), FIELD_KEY, .needed = ALWAYS,
	  .max = UINT16_MAX },
	{ "options", &tpi_bits_value, IFIT(served.options), FIELD_LIST, .needed = ALWAYS,
	  .names = tpi_option_names },
	{ "data", &tpi_hex_value, IFIT(served.data), .max = UINT32_MAX },
	{ "wide-data", &tpi_hex_value, IFIT(served.wide_data), .max = UINT64_MAX },
	{},
};

static const struct tpi_ifit_statement ifit_defaults = {
	.served = { .data = UINT32_MAX, .wide_data = UINT64_MAX },
};

static int compare_ifits(const void *left, const void *right)
{
	const struct tpi_ifit_statement *a = left, *b = right;

	return strcmp(a->dev, b->dev) ?: ORDER(a->served.id, b->served.id);
}

/* The number of a device's statements, which stand together from `*first` on. */
static size_t ifits_of(const struct tpi_config *config, const char *dev, size_t *first)
{
	struct tpi_ifit_statement key = {};
	size_t end;

	snprintf(key.dev, sizeof(key.dev), "%s", dev);
	end = *first = tpi_config_search(config, TPI_STATEMENT_IFIT, &key);
	while (end < config->ifits.len && !strcmp(config->ifits.at[end].dev, key.dev))
		end++;
	return end - *first;
}

static int check_ifit(const struct tpi_config *config, const void *statement, struct tpi_error *err)
{
	const struct tpi_ifit_statement *ifit = statement;
	size_t first, count = ifits_of(config, ifit->dev, &first);
	bool listed = tpi_config_lookup(config, TPI_STATEMENT_IFIT, ifit);

	if (count + !listed <= TPI_MAX_NAMESPACES ||
	    (listed &&
	     ifit->served.id <= config->ifits.at[first + TPI_MAX_NAMESPACES - 1].served.id))
		return 0;
	return tpi_fail(err, EINVAL, "namespace '%u' is one too many: expected at most %d for %s",
			ifit->served.id, TPI_MAX_NAMESPACES, *ifit->dev ? ifit->dev : "the node");
}

const struct statement_type tpi_ifit_type = {
	.summary = "the telemetry that this node serves",
	.usage =
		"[dev DEV] namespace N options prealloc,incremental,dex,e2e,altmark|none [data N] [wide-data N]",
	.grammar = &(const struct grammar){ .fields = ifit_fields, .defaults = &ifit_defaults },
	.most = TPI_MAX_LINKS * TPI_MAX_NAMESPACES,
	.compare = compare_ifits,
	.check = check_ifit,
};

static void fill_ids(const struct tpi_config *config, const char *dev, struct tpi_link *link)
{
	struct tpi_link_statement key = {};
	const struct tpi_link_statement *own;

	snprintf(key.dev, sizeof(key.dev), "%s", dev);
	own = tpi_config_lookup(config, TPI_STATEMENT_LINK, &key) ?: &key;
	link->id = tpi_optional_or(own->id, UINT16_MAX);
	link->wide_id = tpi_optional_or(own->wide_id, tpi_optional_or(own->id, UINT32_MAX));
	link->flags &= ~TPI_LINK_EXTERNAL;
	link->flags |= own->external ? TPI_LINK_EXTERNAL : 0;
}

static const struct tpi_hbh_statement *hbh_of(const struct tpi_config *config, const char *dev)
{
	struct tpi_hbh_statement key = {};

	snprintf(key.dev, sizeof(key.dev), "%s", dev);
	return tpi_config_lookup(config, TPI_STATEMENT_HBH, &key);
}

static void fill_namespaces(const struct tpi_config *config, const char *dev, struct tpi_link *link)
{
	size_t first, count = ifits_of(config, dev, &first) ?: ifits_of(config, "", &first);

	memset(link->namespaces, 0, sizeof(link->namespaces));
	link->namespaces[0] = ifit_defaults.served;
	link->namespaces[0].options = TPI_IFIT_ALL;
	link->namespace_count = 1;
	for (size_t i = 0; i < count && i < TPI_MAX_NAMESPACES; i++) {
		link->namespaces[i] = config->ifits.at[first + i].served;
		link->namespace_count = i + 1;
	}
}

void tpi_config_link(const struct tpi_config *config, const char *dev, struct tpi_link *link)
{
	const char *name = dev ?: "";
	const struct tpi_hbh_statement *hbh = hbh_of(config, name) ?: hbh_of(config, "");

	fill_ids(config, name, link);
	fill_namespaces(config, name, link);
	link->hbh = hbh ? hbh->hbh : (struct tpi_hbh){ .action = TPI_HBH_UNSET };
}

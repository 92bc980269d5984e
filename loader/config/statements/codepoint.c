// SPDX-License-Identifier: MIT
/* `codepoint`: the type numbers that IANA has not assigned. */
#include "bpf/wire.h"
#include "loader/config/statement.h"

#define CODEPOINT(member) MEMBER(tpi_codepoint_statement, member)

static const struct tpi_name codepoint_names[] = {
	{ "tpi", TPI_CODEPOINT_TPI },
	{ "ioam", TPI_CODEPOINT_IOAM },
	{ "altmark", TPI_CODEPOINT_ALTMARK },
	{ "s-class", TPI_CODEPOINT_S_CLASS },
	{ "d-class", TPI_CODEPOINT_D_CLASS },
	{ "ospf-hbh", TPI_CODEPOINT_OSPF_HBH },
	{ "ospf-ifit", TPI_CODEPOINT_OSPF_IFIT },
	{ "ospf-service", TPI_CODEPOINT_OSPF_SERVICE },
	{ "ospf-local-sid", TPI_CODEPOINT_OSPF_LOCAL_SID },
	{ "ospf-companion", TPI_CODEPOINT_OSPF_COMPANION },
	{ "isis-hbh", TPI_CODEPOINT_ISIS_HBH },
	{ "isis-ifit", TPI_CODEPOINT_ISIS_IFIT },
	{ "isis-service", TPI_CODEPOINT_ISIS_SERVICE },
	{ "isis-local-sid", TPI_CODEPOINT_ISIS_LOCAL_SID },
	{ "service-sid", TPI_CODEPOINT_SERVICE_SID },
	{},
};

/* Two code points of one registry must differ. */
enum registry {
	SRH,
	OSPF,
	ISIS,
	SERVICE
};

static const struct {
	enum registry registry;
	uint16_t value;
} defaults[TPI_CODEPOINTS] = {
	[TPI_CODEPOINT_TPI] = { SRH, 252 },
	[TPI_CODEPOINT_IOAM] = { SRH, 253 },
	[TPI_CODEPOINT_ALTMARK] = { SRH, 124 },
	[TPI_CODEPOINT_S_CLASS] = { SRH, 125 },
	[TPI_CODEPOINT_D_CLASS] = { SRH, 126 },
	[TPI_CODEPOINT_OSPF_HBH] = { OSPF, 32770 },
	[TPI_CODEPOINT_OSPF_IFIT] = { OSPF, 32771 },
	[TPI_CODEPOINT_OSPF_SERVICE] = { OSPF, 32772 },
	[TPI_CODEPOINT_OSPF_LOCAL_SID] = { OSPF, 32773 },
	[TPI_CODEPOINT_OSPF_COMPANION] = { OSPF, 32774 },
	[TPI_CODEPOINT_ISIS_HBH] = { ISIS, 200 },
	[TPI_CODEPOINT_ISIS_IFIT] = { ISIS, 201 },
	[TPI_CODEPOINT_ISIS_SERVICE] = { ISIS, 202 },
	[TPI_CODEPOINT_ISIS_LOCAL_SID] = { ISIS, 203 },
	[TPI_CODEPOINT_SERVICE_SID] = { SERVICE, 1 },
};

struct tpi_codepoints tpi_config_codepoints(const struct tpi_config *config)
{
	struct tpi_codepoints codepoints;

	for (int name = 0; name < TPI_CODEPOINTS; name++)
		codepoints.of[name] = defaults[name].value;
	if (!config)
		return codepoints;
	vec_for_each(codepoint, &config->codepoints)
		codepoints.of[codepoint->name] = codepoint->value;
	return codepoints;
}

/* The range depends on the name, which comes first. */
static int parse_value(struct words *words, const struct field *field, const char *word,
		       void *value)
{
	const struct tpi_codepoint_statement *codepoint = OWNER(field, value);
	enum registry registry = defaults[codepoint->name].registry;
	struct field ranged = *field;

	ranged.max = registry == OSPF ? UINT16_MAX : UINT8_MAX;
	if (tpi_number_value.parse(words, &ranged, word, value))
		return -1;
	if (registry == SRH &&
	    (codepoint->value == SRH_TLV_PADN || codepoint->value == SRH_TLV_HMAC))
		return bad_value(words, field, word, "a type other than PadN's 4 and HMAC's 5");
	return 0;
}

static const struct value_type type_value = { parse_value, tpi_print_number };

static const struct field fields[] = {
	{ "name", &tpi_name_value, CODEPOINT(name), FIELD_POSITIONAL | FIELD_KEY,
	  .names = codepoint_names },
	{ "value", &type_value, CODEPOINT(value), FIELD_POSITIONAL, .min = 1 },
	{},
};

static int compare(const void *left, const void *right)
{
	const struct tpi_codepoint_statement *a = left, *b = right;

	return ORDER(a->name, b->name);
}

static int check(const struct tpi_config *config, const void *statement, struct tpi_error *err)
{
	const struct tpi_codepoint_statement *codepoint = statement;
	struct tpi_codepoints in_force = tpi_config_codepoints(config);

	for (enum tpi_codepoint other = 0; other < TPI_CODEPOINTS; other++) {
		if (other != codepoint->name && in_force.of[other] == codepoint->value &&
		    defaults[other].registry == defaults[codepoint->name].registry)
			return tpi_fail(
				err, EINVAL,
				"'%u' is the code point of %s: expected one of its own for %s",
				codepoint->value, tpi_name_of(codepoint_names, other),
				tpi_name_of(codepoint_names, codepoint->name));
	}
	return 0;
}

const struct statement_type tpi_codepoint_type = {
	.summary = "TLV types that IANA has not assigned",
	.usage = "NAME VALUE",
	.grammar = &(const struct grammar){ .fields = fields },
	.most = TPI_CODEPOINTS + 1, /* one too many is refused as a repeat */
	.compare = compare,
	.check = check,
};

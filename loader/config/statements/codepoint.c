// SPDX-License-Identifier: MIT
/* `codepoint`: the type numbers that IANA has not assigned. */
#include "bpf/wire.h"
#include "loader/config/statement.h"

#define CODEPOINT(member) MEMBER(tpi_codepoint_statement, member)

#define AS_NAME(constant, name, ...) { name, TPI_CODEPOINT_##constant },

static const struct tpi_name codepoint_names[] = {
	TPI_UNASSIGNED_TLVS(AS_NAME) TPI_IGP_CODEPOINTS(AS_NAME){},
};

/* Two code points of one registry must differ. */
enum registry {
	SRH,
	OSPF,
	ISIS,
	SERVICE,
	ALIAS
};

#define AS_DEFAULT(constant, name, value, registry)                                                \
	[TPI_CODEPOINT_##constant] = { registry, value },
#define AS_SRH_DEFAULT(constant, name, type, ...) AS_DEFAULT(constant, name, type, SRH)

static const struct {
	enum registry registry;
	uint16_t value;
} defaults[TPI_CODEPOINTS] = { TPI_UNASSIGNED_TLVS(AS_SRH_DEFAULT) TPI_IGP_CODEPOINTS(AS_DEFAULT) };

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

#define MATCH_TYPE(constant, ...)                                                                  \
	if (codepoints->of[TPI_CODEPOINT_##constant] == type)                                      \
		return TPI_TLV_##constant;

enum tpi_tlv_kind tpi_tlv_kind_of(const struct tpi_codepoints *codepoints, uint8_t type)
{
	TPI_UNASSIGNED_TLVS(MATCH_TYPE)
	return type == SRH_TLV_HMAC ? TPI_TLV_HMAC : TPI_TLV_UNKNOWN;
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

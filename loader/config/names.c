// SPDX-License-Identifier: MIT
/* The grammar's words for values, and addresses as text. */
#include "loader/config/names.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#include "bpf/wire.h"

const struct tpi_name tpi_behaviour_names[] = {
	{ "End", TPI_END },
	{ "End.X", TPI_END_X },
	{ "End.T", TPI_END_T },
	{ "End.DX4", TPI_END_DX4 },
	{ "End.DX6", TPI_END_DX6 },
	{ "End.DT4", TPI_END_DT4 },
	{ "End.DT6", TPI_END_DT6 },
	{ "End.DT46", TPI_END_DT46 },
	{ "End.B6.Encaps", TPI_END_B6_ENCAPS },
	{ "End.B6.Encaps.Red", TPI_END_B6_ENCAPS_RED },
	{},
};

const struct tpi_name tpi_flavor_names[] = {
	{ "tpi", TPI_FLAVOR_TPI },
	{ "psp", TPI_FLAVOR_PSP },
	{ "usp", TPI_FLAVOR_USP },
	{ "usd", TPI_FLAVOR_USD },
	{ "next-csid", TPI_FLAVOR_NEXT_CSID },
	{},
};

const struct tpi_name tpi_guard_names[] = {
	{ "hmac", TPI_REQUIRE_HMAC },
	{ "firewall", TPI_REQUIRE_FIREWALL },
	{},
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

const struct tpi_name tpi_option_names[] = {
	{ "prealloc", TPI_IFIT_PREALLOC }, { "incremental", TPI_IFIT_INCREMENTAL },
	{ "dex", TPI_IFIT_DEX },	   { "e2e", TPI_IFIT_E2E },
	{ "altmark", TPI_IFIT_ALTMARK },   {},
};

const struct tpi_name tpi_trace_field_names[] = {
	{ "node-id", IOAM_NODE_ID },
	{ "if-ids", IOAM_IF_IDS },
	{ "timestamp", IOAM_SECONDS | IOAM_FRACTION },
	{ "timestamp-seconds", IOAM_SECONDS },
	{ "timestamp-fraction", IOAM_FRACTION },
	{ "transit-delay", IOAM_TRANSIT_DELAY },
	{ "namespace-data", IOAM_DATA },
	{ "queue-depth", IOAM_QUEUE_DEPTH },
	{ "checksum-complement", IOAM_CHECKSUM },
	{ "wide-node-id", IOAM_WIDE_NODE_ID },
	{ "wide-if-ids", IOAM_WIDE_IF_IDS },
	{ "wide-namespace-data", IOAM_WIDE_DATA },
	{ "buffer-occupancy", IOAM_BUFFER },
	/* Synonyms */
	{ "node", IOAM_NODE_ID },
	{ "id", IOAM_NODE_ID },
	{ "hop-limit", IOAM_NODE_ID },
	{ "if-id", IOAM_IF_IDS },
	{ "interface-id", IOAM_IF_IDS },
	{ "interface-ids", IOAM_IF_IDS },
	{ "interfaces", IOAM_IF_IDS },
	{ "timestamps", IOAM_SECONDS | IOAM_FRACTION },
	{ "time", IOAM_SECONDS | IOAM_FRACTION },
	{ "data", IOAM_DATA },
	{ "ns-data", IOAM_DATA },
	{ "wide-id", IOAM_WIDE_NODE_ID },
	{ "node-id-wide", IOAM_WIDE_NODE_ID },
	{ "wide-interface-ids", IOAM_WIDE_IF_IDS },
	{ "if-ids-wide", IOAM_WIDE_IF_IDS },
	{ "wide-data", IOAM_WIDE_DATA },
	{ "namespace-data-wide", IOAM_WIDE_DATA },
	{},
};

const struct tpi_name tpi_e2e_field_names[] = {
	{ "sequence", IOAM_E2E_SEQUENCE64 },
	{ "sequence32", IOAM_E2E_SEQUENCE32 },
	{ "timestamp", IOAM_E2E_SECONDS | IOAM_E2E_FRACTION },
	/* Synonyms */
	{ "sequence64", IOAM_E2E_SEQUENCE64 },
	{ "seq", IOAM_E2E_SEQUENCE64 },
	{ "timestamps", IOAM_E2E_SECONDS | IOAM_E2E_FRACTION },
	{ "time", IOAM_E2E_SECONDS | IOAM_E2E_FRACTION },
	{},
};

const struct tpi_name tpi_codepoint_names[] = {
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

const char *tpi_name_of(const struct tpi_name *names, uint32_t value)
{
	while (names->word && names->value != value)
		names++;
	return names->word;
}

const struct tpi_name *tpi_name_find(const struct tpi_name *names, const char *word)
{
	for (; names->word; names++)
		if (!strcasecmp(names->word, word))
			return names;
	return NULL;
}

const char *tpi_bits_take(const struct tpi_name *names, uint32_t *bits)
{
	for (; names->word; names++) {
		if ((*bits & names->value) == names->value) {
			*bits &= ~names->value;
			return names->word;
		}
	}
	return NULL;
}

json_t *tpi_bits_json(const struct tpi_name *names, uint32_t bits)
{
	json_t *list = json_array();
	const char *word;

	while ((word = tpi_bits_take(names, &bits)))
		json_array_append_new(list, json_string(word));
	return list;
}

static struct tpi_text family_text(int family, const union tpi_addr *addr)
{
	struct tpi_text text;

	inet_ntop(family, addr, text.s, sizeof(text.s));
	return text;
}

struct tpi_text tpi_addr_text(const union tpi_addr *addr)
{
	return family_text(AF_INET6, addr);
}

struct tpi_text tpi_addr4_text(const union tpi_addr *addr)
{
	return family_text(AF_INET, addr);
}

struct tpi_text tpi_prefix_text(const struct tpi_prefix *prefix)
{
	struct tpi_text text =
		family_text(prefix->version == 4 ? AF_INET : AF_INET6, &prefix->addr);
	size_t len = strlen(text.s);

	snprintf(text.s + len, sizeof(text.s) - len, "/%u", prefix->len);
	return text;
}

struct tpi_text tpi_sid_text(const struct tpi_prefix *prefix)
{
	return prefix->len == 128 ? tpi_addr_text(&prefix->addr) : tpi_prefix_text(prefix);
}

bool tpi_addr_parse(union tpi_addr *addr, const char *text)
{
	return inet_pton(AF_INET6, text, addr) == 1;
}

bool tpi_prefix_parse(struct tpi_prefix *prefix, const char *text)
{
	const char *slash = strchrnul(text, '/');
	char addr[INET6_ADDRSTRLEN] = "";
	unsigned long len;
	size_t digits;

	if ((size_t)(slash - text) >= sizeof(addr))
		return false;
	memcpy(addr, text, slash - text);
	memset(prefix, 0, sizeof(*prefix));
	prefix->version = strchr(addr, ':') ? 6 : 4;
	prefix->len = prefix->version == 6 ? 128 : 32;
	if (inet_pton(prefix->version == 6 ? AF_INET6 : AF_INET, addr, &prefix->addr) != 1)
		return false;
	if (!*slash)
		return true;
	digits = strspn(slash + 1, "0123456789");
	len = strtoul(slash + 1, NULL, 10);
	if (!digits || slash[1 + digits] || len > prefix->len)
		return false;
	prefix->len = len;
	return true;
}

union tpi_addr tpi_addr_masked(const union tpi_addr *addr, unsigned int len)
{
	union tpi_addr masked = {};

	memcpy(masked.bytes, addr->bytes, len / 8);
	if (len % 8)
		masked.bytes[len / 8] = addr->bytes[len / 8] & (0xff00 >> len % 8);
	return masked;
}

bool tpi_addr_is_routable(const union tpi_addr *addr)
{
	struct in6_addr in6;

	memcpy(&in6, addr, sizeof(in6));
	return !IN6_IS_ADDR_UNSPECIFIED(&in6) && !IN6_IS_ADDR_LOOPBACK(&in6) &&
	       !IN6_IS_ADDR_LINKLOCAL(&in6) && !IN6_IS_ADDR_MULTICAST(&in6);
}

bool tpi_prefix_contains(const struct tpi_prefix *prefix, const union tpi_addr *addr)
{
	union tpi_addr ours = tpi_addr_masked(&prefix->addr, prefix->len);
	union tpi_addr theirs = tpi_addr_masked(addr, prefix->len);

	return tpi_addr_equal(&ours, &theirs);
}

int tpi_prefix_compare(const struct tpi_prefix *a, const struct tpi_prefix *b)
{
	if (a->version != b->version)
		return a->version - b->version;
	return memcmp(a->addr.bytes, b->addr.bytes, sizeof(a->addr)) ?: a->len - b->len;
}

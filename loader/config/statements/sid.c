// SPDX-License-Identifier: MIT
/* `sid`: a local SID, with its behaviour (RFC 8986) and flavors. */
#include <arpa/inet.h>
#include <linux/rtnetlink.h>

#include "loader/config/settings.h"
#include "loader/config/statement.h"
#include "loader/config/tunnel.h"

#define SID(member) MEMBER(tpi_sid_statement, member)

#define TRANSIT	   TPI_BEHAVIOURS_WITH(TPI_TAKES_POPS)
#define BINDING	   TPI_BEHAVIOURS_WITH(TPI_TAKES_SEGS)
#define WITH_NH4   TPI_BEHAVIOURS_WITH(TPI_TAKES_NH4)
#define WITH_NH6   TPI_BEHAVIOURS_WITH(TPI_TAKES_NH6)
#define WITH_TABLE TPI_BEHAVIOURS_WITH(TPI_TAKES_TABLE)
#define ETHERNET   TPI_BEHAVIOURS_WITH(TPI_DECAP_ETHERNET)

#define DEFAULT_BLOCK_LEN 32
#define DEFAULT_CSID_LEN  16

#define AS_NAME(constant, name, ...) { name, TPI_##constant },

const struct tpi_name tpi_behaviour_names[] = {
	TPI_SID_BEHAVIOURS(AS_NAME){},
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

static int parse_sid(struct words *words, const struct field *field, const char *word, void *value)
{
	const struct tpi_prefix *prefix = value;

	if (tpi_locator_value.parse(words, field, word, value))
		return -1;
	if (!tpi_addr_is_routable(&prefix->addr))
		return bad_value(words, field, word, "a routable unicast IPv6 address");
	return 0;
}

static void print_sid(struct output *out, const struct field *field, const void *value)
{
	tpi_put_text(out, field, tpi_sid_text(value).s);
}

static const struct value_type sid_value = { parse_sid, print_sid };

/* As in Linux, a next hop of zero leaves the choice to the main table. */
static int parse_nh4(struct words *words, const struct field *field, const char *word, void *value)
{
	const union tpi_addr *addr = value;

	if (inet_pton(AF_INET, word, value) == 1 && addr->bytes[0] < 224)
		return 0;
	return bad_value(words, field, word, "a unicast IPv4 address");
}

static void print_nh4(struct output *out, const struct field *field, const void *value)
{
	tpi_put_text(out, field, tpi_addr4_text(value).s);
}

static const struct value_type nh4_value = { parse_nh4, print_nh4 };

static bool is_link_local(const union tpi_addr *addr)
{
	return addr->bytes[0] == 0xfe && (addr->bytes[1] & 0xc0) == 0x80;
}

static int parse_nh6(struct words *words, const struct field *field, const char *word, void *value)
{
	if (tpi_addr_parse(value, word) &&
	    (tpi_addr_is_routable(value) || is_link_local(value) || tpi_addr_is_zero(value)))
		return 0;
	return bad_value(words, field, word, "a unicast IPv6 address");
}

static const struct value_type nh6_value = { parse_nh6, tpi_print_addr };

static int parse_table(struct words *words, const struct field *field, const char *word,
		       void *value)
{
	static const struct tpi_name names[] = { { "main", RT_TABLE_MAIN },
						 { "default", RT_TABLE_DEFAULT },
						 {} };
	const struct tpi_name *name = tpi_name_find(names, word);
	uint64_t table = name ? name->value : 0;

	if (!name && (!tpi_number_parse(word, &table) || !table || table > UINT32_MAX))
		return bad_value(words, field, word, "main or a number from 1 to %u", UINT32_MAX);
	*(uint32_t *)value = table == RT_TABLE_MAIN ? 0 : table;
	return 0;
}

static const struct value_type table_value = { parse_table, tpi_print_number };

static int parse_bit_count(struct words *words, const struct field *field, const char *word,
			   void *value)
{
	if (tpi_number_value.parse(words, field, word, value) || *(uint8_t *)value % 8)
		return bad_value(words, field, word, "a multiple of 8 from 8 to 120");
	return 0;
}

static const struct value_type bit_count_value = { parse_bit_count, tpi_print_number };

/* What vendors and FRR call a behaviour with the NEXT-CSID flavor. */
static const struct tpi_name csid_names[] = {
	{ "uN", TPI_END },	 { "uA", TPI_END_X },	    { "uT", TPI_END_T },
	{ "uDX4", TPI_END_DX4 }, { "uDX6", TPI_END_DX6 },   { "uDT4", TPI_END_DT4 },
	{ "uDT6", TPI_END_DT6 }, { "uDT46", TPI_END_DT46 }, {},
};

static int parse_action(struct words *words, const struct field *field, const char *word,
			void *value)
{
	const struct tpi_name *compressed = tpi_name_find(csid_names, word);
	struct tpi_sid_statement *sid = OWNER(field, value);

	if (!compressed)
		return tpi_name_value.parse(words, field, word, value);
	sid->behaviour = compressed->value;
	sid->flags |= TPI_FLAVOR_NEXT_CSID;
	return 0;
}

static void print_action(struct output *out, const struct field *field, const void *value)
{
	tpi_name_value.print(out, field, value);
}

static const struct value_type action_value = { parse_action, print_action };

static const struct tpi_name tlvs_names[] = { { "all", TPI_TLVS_ALL }, {} };

/* clang-format off */
#define FIRST_FIELDS \
	{ "sid", &sid_value, SID(prefix), FIELD_POSITIONAL | FIELD_KEY }, \
	{ "action", &action_value, SID(behaviour), .needed = ALWAYS, .names = tpi_behaviour_names }
#define LAST_FIELDS \
	{ "tlvs", &tpi_bits_value, SID(flags), .names = tlvs_names }, \
	{ "require", &tpi_bits_value, SID(flags), FIELD_LIST, .names = tpi_guard_names }, \
	{ "service", &tpi_optional_value, SID(service), .max = UINT32_MAX }, \
	{ "label", &tpi_optional_value, SID(label), .max = (1U << 20) - 1 }
/* clang-format on */

static const struct field fields[] = {
	FIRST_FIELDS,
	{ "nh4", &nh4_value, SID(next_hop), .only = WITH_NH4, .needed = WITH_NH4 },
	{ "nh6", &nh6_value, SID(next_hop), .only = WITH_NH6, .needed = WITH_NH6 },
	/* NOLINTNEXTLINE(misc-redundant-expression): each macro tests the same rows */
	{ "dev", &tpi_device_value, SID(dev), .only = WITH_NH4 | WITH_NH6 | WITH_TABLE | ETHERNET,
	  .needed = ETHERNET, .synonym = "oif" },
	{ "table", &table_value, SID(table), .only = WITH_TABLE, .synonym = "vrftable" },
	{ "flavors", &tpi_bits_value, SID(flags), FIELD_LIST, .names = tpi_flavor_names },
	{ "lblen", &bit_count_value, SID(block_len), .min = 8, .max = 120 },
	{ "nflen", &bit_count_value, SID(csid_len), .min = 8, .max = 120 },
	LAST_FIELDS,
	{},
};

static const struct tpi_name proxy_flavors[] = { { "tpi", TPI_FLAVOR_TPI }, {} };

static const struct field proxy_fields[] = {
	FIRST_FIELDS,
	{ "oif", &tpi_device_value, SID(dev), .needed = ALWAYS },
	{ "iif", &tpi_device_value, SID(iif), .needed = ALWAYS },
	{ "nh6", &nh6_value, SID(next_hop) },
	{ "nh4", &nh4_value, SID(nh4), .only = ~(1U << TPI_END_AM) },
	{ "flavors", &tpi_bits_value, SID(flags), FIELD_LIST, .names = proxy_flavors },
	LAST_FIELDS,
	{},
};

/* Until `action` is given, every word is possible. */
static struct tpi_name form(const void *statement)
{
	const struct tpi_sid_statement *sid = statement;

	if (!sid->behaviour)
		return (struct tpi_name){ "sid", ALWAYS };
	return (struct tpi_name){ tpi_name_of(tpi_behaviour_names, sid->behaviour),
				  1U << sid->behaviour };
}

static const struct grammar grammar = { .fields = fields, .form = form };
static const struct grammar proxy_grammar = { .fields = proxy_fields, .form = form };

static const struct grammar *grammar_of(uint32_t behaviour)
{
	return tpi_behaviour_has(behaviour, TPI_IS_PROXY) ? &proxy_grammar : &grammar;
}

/* The grammar depends on a word that may come last. */
static uint32_t action_in(const struct words *words)
{
	for (size_t i = words->next; i + 1 < words->count; i++) {
		const struct tpi_name *name =
			strcasecmp(words->at[i], "action") != 0
				? NULL
				: tpi_name_find(tpi_behaviour_names, words->at[i + 1]);

		if (name)
			return name->value;
	}
	return TPI_NOT_OURS;
}

/* RFC 9800, 4.1: the SID is a block and one CSID, and the CSIDs to come are its argument. */
static int settle_lengths(struct words *words, struct tpi_sid_statement *sid)
{
	struct tpi_prefix given = sid->prefix;

	if (!(sid->flags & TPI_FLAVOR_NEXT_CSID)) {
		if (sid->block_len || sid->csid_len)
			return refuse(words, "'%s' needs 'flavors next-csid'",
				      sid->block_len ? "lblen" : "nflen");
		return 0;
	}
	sid->block_len = sid->block_len ?: DEFAULT_BLOCK_LEN;
	if (!sid->csid_len && given.len > sid->block_len && given.len < 128)
		sid->csid_len = given.len - sid->block_len;
	sid->csid_len = sid->csid_len ?: DEFAULT_CSID_LEN;
	if (sid->csid_len % 8 || sid->block_len + sid->csid_len >= 128)
		return refuse(
			words,
			"'%s' has lblen %u and nflen %u: expected multiples of 8 that add up to less than 128",
			tpi_sid_text(&given).s, sid->block_len, sid->csid_len);
	if (given.len == 128)
		sid->prefix.len = sid->block_len + sid->csid_len;
	sid->prefix.addr = tpi_addr_masked(&given.addr, sid->prefix.len);
	if (!tpi_addr_equal(&sid->prefix.addr, &given.addr))
		return refuse(
			words,
			"bad sid '%s' for next-csid: expected no bits past lblen and nflen, as in %s",
			tpi_sid_text(&given).s, tpi_prefix_text(&sid->prefix).s);
	return 0;
}

static int verify(struct words *words, const struct tpi_sid_statement *sid)
{
	uint32_t popping = sid->flags & (TPI_FLAVOR_PSP | TPI_FLAVOR_USP | TPI_FLAVOR_USD);

	if (popping && !(form(sid).value & TRANSIT))
		return refuse(words, "'%s' does not go with '%s': expected End, End.X or End.T",
			      tpi_bits_take(tpi_flavor_names, &popping), form(sid).word);
	if (sid->flags & TPI_FLAVOR_TPI && sid->flags & TPI_TLVS_ALL)
		return refuse(words,
			      "'tlvs all' does not go with 'flavors tpi': expected one of them");
	if (sid->behaviour == TPI_END_X && tpi_addr_is_zero(&sid->next_hop))
		return refuse(words, "bad nh6 '::' for End.X: expected a neighbour's address");
	if (*sid->iif && tpi_addr_is_zero(&sid->next_hop) == tpi_addr_is_zero(&sid->nh4))
		return refuse(words, "%s needs the service's address: expected one %s",
			      form(sid).word,
			      sid->behaviour == TPI_END_AM ? "'nh6'" : "of 'nh6' and 'nh4'");
	if (sid->label.set && !sid->service.set)
		return refuse(words, "'label' needs 'service'");
	if (form(sid).value & WITH_NH6 && is_link_local(&sid->next_hop) && !*sid->dev)
		return refuse(words, "the link-local nh6 '%s' needs 'dev'",
			      tpi_addr_text(&sid->next_hop).s);
	return 0;
}

static int keep_tunnel(struct words *words, struct tpi_sid_statement *sid, struct clause *binding)
{
	struct tpi_tunnel *tunnel = binding->object;

	if (!(form(sid).value & BINDING)) {
		if (binding->given)
			return refuse(words, "'%s' does not go with '%s': expected End.B6.Encaps",
				      binding->grammar->fields[__builtin_ctz(binding->given)].word,
				      form(sid).word);
		return 0;
	}
	if (tpi_parse_verify(words, binding))
		return -1;
	sid->tunnel = malloc(sizeof(*tunnel));
	if (!sid->tunnel)
		return tpi_no_memory(words->err);
	*sid->tunnel = *tunnel;
	sid->tunnel->reduced = tpi_behaviour_has(sid->behaviour, TPI_REDUCES_SRH);
	sid->tunnel->version = 6;
	memset(tunnel, 0, sizeof(*tunnel));
	return 0;
}

static int parse(struct words *words, void *sid)
{
	struct tpi_tunnel tunnel = {};
	struct clause clauses[] = { { grammar_of(action_in(words)), sid, 0 },
				    { &tpi_binding_grammar, &tunnel, 0 } };
	bool failed =
		tpi_parse_clauses(words, clauses, 2) ||
		tpi_parse_end(words, clauses, form(sid).value & BINDING ? 2 : 1) ||
		tpi_parse_verify(words, clauses) || settle_lengths(words, sid) ||
		(!words->key_only && (verify(words, sid) || keep_tunnel(words, sid, clauses + 1)));

	tpi_tunnel_free(&tunnel);
	return failed ? -1 : 0;
}

static void print(struct output *out, const void *statement)
{
	const struct tpi_sid_statement *sid = statement;

	tpi_print_object(out, grammar_of(sid->behaviour), sid);
	if (sid->tunnel)
		tpi_print_object(out, &tpi_binding_grammar, sid->tunnel);
}

static int compare(const void *left, const void *right)
{
	const struct tpi_sid_statement *a = left, *b = right;

	return tpi_prefix_compare(&a->prefix, &b->prefix);
}

static void release(void *statement)
{
	struct tpi_sid_statement *sid = statement;

	if (sid->tunnel)
		tpi_tunnel_free(sid->tunnel);
	free(sid->tunnel);
	sid->tunnel = NULL;
}

static void disown(void *statement)
{
	struct tpi_sid_statement *sid = statement;

	sid->tunnel = NULL;
}

const struct statement_type tpi_sid_type = {
	.summary = "local SIDs",
	.usage =
		"ADDR[/LEN] action BEHAVIOUR [nh4 ADDR] [nh6 ADDR] [dev DEV] [table main|N] [flavors tpi,psp,usp,usd,next-csid] [lblen N] [nflen N] [tlvs all] [require hmac,firewall] [service ID [label N]]\n"
		"ADDR[/LEN] action End.AS|End.AD|End.AM oif DEV iif DEV nh6 ADDR|nh4 ADDR [segs SID,...] [flavors tpi] [tlvs all] [require hmac,firewall] [service ID [label N]]\n"
		"ADDR[/LEN] action End.B6.Encaps[.Red] segs SID,... [mtu N] [tlv TLV at SID,...]... [hop-by-hop TELEMETRY]...",
	.grammar = &grammar,
	.most = TPI_MAX_SIDS,
	.compare = compare,
	.parse = parse,
	.print = print,
	.release = release,
	.disown = disown,
};

void tpi_compile_sid(const struct tpi_sid_statement *sid, struct tpi_action *action)
{
	memset(action, 0, sizeof(*action));
	action->behaviour = sid->behaviour;
	action->flags = sid->flags;
	action->table = sid->table;
	action->next_hop = sid->next_hop;
	action->block_len = sid->block_len;
	action->csid_len = sid->csid_len;

	if (!tpi_addr_is_zero(&sid->nh4)) {
		action->next_hop = sid->nh4;
		action->flags |= TPI_NEXT_HOP_IS_IPV4;
	}
	/* A CSID that decapsulates is the last, so nothing is left to shift. */
	if (tpi_behaviour_has(sid->behaviour, TPI_DECAPSULATES))
		action->flags &= ~TPI_FLAVOR_NEXT_CSID;
}

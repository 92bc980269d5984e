// SPDX-License-Identifier: MIT
/* The grammar of one thing that a tunnel carries: a TLV, or telemetry in an option header. */
#include "bpf/wire.h"
#include "loader/config/tunnel.h"

#define ITEM(member) MEMBER(tpi_item, member)

static const struct tpi_name trace_field_names[] = {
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

static const struct tpi_name e2e_field_names[] = {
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

/* Telemetry's forms are its TPI_IFIT_ bits. */
#define RAW	  (1U << TPI_ITEM_RAW)
#define HMAC	  (1U << TPI_ITEM_HMAC)
#define TRACE	  (TPI_IFIT_PREALLOC | TPI_IFIT_INCREMENTAL)
#define IOAM	  (TRACE | TPI_IFIT_DEX | TPI_IFIT_E2E)
#define ALTMARK	  TPI_IFIT_ALTMARK
#define SEQUENCES (IOAM_E2E_SEQUENCE32 | IOAM_E2E_SEQUENCE64)

static const struct tpi_name tlv_types[] = {
	{ "raw", RAW },
	{ "s-class", 1U << TPI_ITEM_S_CLASS },
	{ "d-class", 1U << TPI_ITEM_D_CLASS },
	{ "hmac", HMAC },
	{ "ioam", IOAM },
	{ "altmark", ALTMARK },
	{},
};

static const struct tpi_name option_types[] = { { "ioam", IOAM }, { "altmark", ALTMARK }, {} };

static const struct tpi_name ioam_options[] = {
	{ "prealloc", TPI_IFIT_PREALLOC },
	{ "incremental", TPI_IFIT_INCREMENTAL },
	{ "dex", TPI_IFIT_DEX },
	{ "e2e", TPI_IFIT_E2E },
	{},
};

void tpi_item_free(struct tpi_item *item)
{
	vec_free(&item->at);
	vec_free(&item->at_routers);
	vec_free(&item->raw);
}

static int set_raw(struct tpi_item *item, const uint8_t *bytes, size_t len)
{
	if (!len)
		return 0;
	if (!vec_extend(&item->raw, len))
		return -1;
	memcpy(item->raw.at, bytes, len);
	return 0;
}

int tpi_item_copy(struct tpi_item *copy, const struct tpi_item *item)
{
	*copy = *item;
	memset(&copy->at, 0, sizeof(copy->at));
	memset(&copy->at_routers, 0, sizeof(copy->at_routers));
	memset(&copy->raw, 0, sizeof(copy->raw));
	return set_raw(copy, item->raw.at, item->raw.len);
}

static struct tpi_name form(const void *object)
{
	const struct tpi_item *item = object;

	if (item->kind == TPI_ITEM_TELEMETRY)
		return (struct tpi_name){ tpi_name_of(tpi_option_names, item->option),
					  item->option };
	return (struct tpi_name){ tpi_name_of(tlv_types, 1U << item->kind), 1U << item->kind };
}

/* After "ioam", `option` has all of IOAM's bits until the next word picks one. */
static int parse_type(struct words *words, const struct field *field, const char *word, void *value)
{
	struct tpi_item *item = OWNER(field, value);
	struct field name = { .word = item->hop_by_hop ? "hop-by-hop" : "tlv",
			      .names = item->hop_by_hop ? option_types : tlv_types,
			      .size = sizeof(uint32_t) };
	uint32_t forms;

	if (tpi_name_value.parse(words, &name, word, &forms))
		return -1;
	item->option = forms & TPI_IFIT_ALL;
	item->kind = item->option ? TPI_ITEM_TELEMETRY : __builtin_ctz(forms);
	return 0;
}

static const char *type_name(const struct tpi_item *item)
{
	return item->option & IOAM ? "ioam" : form(item).word;
}

static void print_type(struct output *out, const struct field *field, const void *value)
{
	tpi_put_text(out, field, type_name(OWNER(field, value)));
}

static const struct value_type type_value = { parse_type, print_type };

static int parse_raw_type(struct words *words, const struct field *field, const char *word,
			  void *value)
{
	if (tpi_number_value.parse(words, field, word, value) || *(uint8_t *)value == SRH_TLV_PADN)
		return bad_value(words, field, word,
				 "a number from 1 to 255 but 4, as 0 and 4 are padding");
	return 0;
}

static const struct value_type raw_type_value = { parse_raw_type, tpi_print_number };

static int parse_raw(struct words *words, const struct field *field, const char *word, void *value)
{
	const char *digits = strncasecmp(word, "0x", 2) ? word : word + 2;
	uint8_t bytes[UINT8_MAX];
	int len = tpi_hex_parse(strcmp(word, "-") ? digits : "", ":", bytes, sizeof(bytes));

	if (len < 0 || words->ran_out)
		return bad_value(words, field, word,
				 "up to 255 bytes as pairs of hex digits, or - for none");
	return set_raw(OWNER(field, value), bytes, len) ? tpi_no_memory(words->err) : 0;
}

static void print_raw(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_item *item = OWNER(field, value);
	char text[2 * UINT8_MAX + 1] = "";

	for (size_t i = 0; i < item->raw.len; i++)
		snprintf(text + 2 * i, 3, "%02x", item->raw.at[i]);
	tpi_put_text(out, field, *text || !out->text ? text : "-");
}

static const struct value_type raw_value = { parse_raw, print_raw };

static const struct tpi_name *field_names(const struct tpi_item *item)
{
	return item->option == TPI_IFIT_E2E ? e2e_field_names : trace_field_names;
}

static int parse_fields(struct words *words, const struct field *field, const char *word,
			void *value)
{
	struct tpi_item *item = OWNER(field, value);
	struct field name = *field;
	uint32_t bits;

	name.names = field_names(item);
	if (tpi_name_value.parse(words, &name, word, &bits))
		return -1;
	item->fields |= bits;
	if (item->option == TPI_IFIT_E2E && (item->fields & SEQUENCES) == SEQUENCES)
		return bad_value(words, field, word, "one sequence number only (RFC 9197, 4.6)");
	if (item->option == TPI_IFIT_DEX && bits & IOAM_CHECKSUM)
		return bad_value(words, field, word,
				 "a field that can be exported (RFC 9326, 3.2)");
	return 0;
}

static void print_fields(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_item *item = OWNER(field, value);
	uint32_t bits = item->fields;
	const char *word;

	while ((word = tpi_bits_take(field_names(item), &bits)))
		tpi_put_text(out, field, word);
}

static const struct value_type fields_value = { parse_fields, print_fields };

static const struct field item_fields[] = {
	{ "type", &type_value, ITEM(kind), FIELD_POSITIONAL },
	{ "raw type", &raw_type_value, ITEM(raw_type), FIELD_POSITIONAL, .only = RAW, .min = 1,
	  .max = UINT8_MAX, .json_key = "raw_type" },
	{ "raw value", &raw_value, ITEM(raw), FIELD_POSITIONAL, .only = RAW, .json_key = "hex" },
	{ "key-id", &tpi_number_value, ITEM(key_id), FIELD_POSITIONAL, .only = HMAC,
	  .max = UINT32_MAX },
	{ "option", &tpi_name_value, ITEM(option), FIELD_POSITIONAL, .only = IOAM,
	  .names = ioam_options },
	{ "namespace", &tpi_number_value, ITEM(namespace_id), .only = IOAM, .needed = IOAM,
	  .max = UINT16_MAX },
	{ "fields", &fields_value, ITEM(fields), FIELD_LIST, .only = IOAM },
	{ "sample", &tpi_number_value, ITEM(sample), .only = IOAM, .min = 1, .max = UINT32_MAX },
	{ "hops", &tpi_number_value, ITEM(hops), .only = TRACE, .min = 1, .max = 61 },
	{ "flow", &tpi_number_value, ITEM(flow), .only = ALTMARK, .needed = ALTMARK,
	  .max = UINT32_MAX >> ALTMARK_FLOW_SHIFT },
	{ "period", &tpi_time_value, ITEM(period_ms), .only = ALTMARK,
	  .min = TPI_ALTMARK_MIN_PERIOD_MS, .max = 3600000, .json_key = "period_ms" },
	{},
};

static const struct grammar item_grammar = { .fields = item_fields, .form = form };

/* ---- `at` ---- */

/* "all" and "auto" leave the list empty, and so must be the whole word. */
static bool says(const struct words *words, const struct tpi_item *item, const char *word,
		 const char *keyword)
{
	return !strcasecmp(word, keyword) && !strcasecmp(words->at[words->blamed], word) &&
	       !item->at.len && !item->at_routers.len && !item->at_last &&
	       (words->next == words->count || *words->at[words->next] != ',');
}

/* Only telemetry may move, since a guard must stay where it was put. */
static bool take_keyword(const struct words *words, struct tpi_item *item, const char *word)
{
	item->automatic = item->kind == TPI_ITEM_TELEMETRY && says(words, item, word, "auto");
	return item->automatic || says(words, item, word, "all");
}

static bool says_last(const struct words *words, struct tpi_item *item, const char *word)
{
	bool last = words->knows_last && !strcasecmp(word, "last");

	item->at_last |= last;
	return last;
}

static int parse_at_sid(struct words *words, const struct field *field, const char *word,
			void *value)
{
	struct tpi_item *item = OWNER(field, value);

	if (take_keyword(words, item, word) || says_last(words, item, word))
		return 0;
	return tpi_parse_segment(words, field, word, value);
}

static int parse_at_router(struct words *words, const struct field *field, const char *word,
			   void *value)
{
	struct tpi_item *item = OWNER(field, value);
	struct tpi_router_name *router;

	if (take_keyword(words, item, word) || says_last(words, item, word))
		return 0;
	if (!strcasecmp(word, "all") || item->at_routers.len == TPI_MAX_SEGMENTS)
		return bad_value(words, field, word, "all by itself, or at most %d routers",
				 TPI_MAX_SEGMENTS);
	router = vec_push(&item->at_routers);
	return router ? tpi_parse_router(words, field, word, router) : tpi_no_memory(words->err);
}

static void print_at(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_item *item = OWNER(field, value);

	tpi_print_segments(out, field, &item->at);
	vec_for_each(router, &item->at_routers)
		tpi_put_text(out, field, router->text);
	if (item->at_last)
		tpi_put_text(out, field, "last");
	else if (!item->at.len && !item->at_routers.len)
		tpi_put_text(out, field, item->automatic ? "auto" : "all");
}

static const struct value_type at_sids_value = { parse_at_sid, print_at };
static const struct value_type at_routers_value = { parse_at_router, print_at };

static const struct field at_sids[] = {
	{ "at", &at_sids_value, ITEM(at), FIELD_LIST, .needed = ALWAYS },
	{},
};

static const struct field at_routers[] = {
	{ "at", &at_routers_value, ITEM(at_routers), FIELD_LIST, .needed = ALWAYS },
	{},
};

int tpi_item_parse(struct words *words, bool routed, struct tpi_item *item)
{
	const struct grammar at = { .fields = routed ? at_routers : at_sids };
	struct clause clauses[] = { { &item_grammar, item, 0 }, { &at, item, 0 } };

	if (tpi_parse_clauses(words, clauses, item->hop_by_hop ? 1 : 2) ||
	    tpi_parse_verify(words, clauses))
		return -1;
	if (!item->hop_by_hop)
		return tpi_parse_verify(words, clauses + 1);
	if (item->option == TPI_IFIT_INCREMENTAL)
		return refuse(
			words,
			"'incremental' cannot go in an option header: expected prealloc, dex or e2e, or tlv in place of hop-by-hop");
	return 0;
}

void tpi_item_print(struct output *out, const struct tpi_item *item)
{
	tpi_print_object(out, &item_grammar, item);
	if (!item->hop_by_hop)
		tpi_print_object(out, &(struct grammar){ .fields = at_sids }, item);
}

struct tpi_text tpi_item_text(const struct tpi_item *item)
{
	const char *carrier = item->hop_by_hop ? "hop-by-hop" : "tlv";
	struct tpi_text text;

	if (item->option & IOAM)
		snprintf(text.s, sizeof(text.s), "%s ioam %s namespace %u", carrier,
			 form(item).word, item->namespace_id);
	else if (item->option)
		snprintf(text.s, sizeof(text.s), "%s altmark flow %u", carrier, item->flow);
	else
		snprintf(text.s, sizeof(text.s), "%s %s", carrier, type_name(item));
	return text;
}

uint32_t tpi_item_trace_type(const struct tpi_item *item)
{
	if (item->option == TPI_IFIT_E2E)
		return item->fields ?: IOAM_E2E_SEQUENCE64 | IOAM_E2E_SECONDS | IOAM_E2E_FRACTION;
	return item->fields ?: IOAM_NODE_ID | IOAM_SECONDS | IOAM_FRACTION;
}

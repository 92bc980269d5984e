// SPDX-License-Identifier: MIT
/* The grammar of a tunnel: its segments or its destination, and what it carries. */
#include "loader/config/tunnel.h"

#include "loader/config/statement.h"

#define TUNNEL(member) MEMBER(tpi_tunnel, member)

#define EXPLICIT (1U << 0)
#define ROUTED	 (1U << 1)

#define IPV6_MIN_MTU 1280

void tpi_tunnel_free(struct tpi_tunnel *tunnel)
{
	vec_for_each(item, &tunnel->items)
		tpi_item_free(item);
	vec_free(&tunnel->items);
	vec_free(&tunnel->segments);
	vec_for_each(list, &tunnel->others)
		vec_free(list);
	vec_free(&tunnel->others);
	vec_free(&tunnel->services);
}

int tpi_parse_segment(struct words *words, const struct field *field, const char *word, void *value)
{
	struct tpi_addrs *segments = value;
	union tpi_addr *segment;

	if (segments->len == TPI_MAX_SEGMENTS)
		return bad_value(words, field, word, "at most %d segments", TPI_MAX_SEGMENTS);
	segment = vec_push(segments);
	if (!segment)
		return tpi_no_memory(words->err);
	return tpi_routable_value.parse(words, field, word, segment);
}

void tpi_print_segments(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_addrs *segments = value;

	vec_for_each(segment, segments)
		tpi_print_addr(out, field, segment);
}

static const struct value_type segments_value = { tpi_parse_segment, tpi_print_segments };

/* The characters leave out the comma of a list, and all that would need quotes. */
int tpi_parse_router(struct words *words, const struct field *field, const char *word, void *value)
{
	struct tpi_router_name *router = value;
	size_t len = 0;

	while (word[len] > ' ' && word[len] <= '~' && !strchr(",#\"'\\", word[len]))
		len++;
	if (!len || word[len] || len >= sizeof(router->text))
		return bad_value(words, field, word,
				 "a router's system ID, router ID, hostname or SID");
	memcpy(router->text, word, len + 1);
	return 0;
}

static void print_router(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_router_name *router = value;

	tpi_put_text(out, field, router->text);
}

static const struct value_type router_value = { tpi_parse_router, print_router };

static int parse_service(struct words *words, const struct field *field, const char *word,
			 void *value)
{
	struct tpi_tunnel *tunnel = OWNER(field, value);
	struct field number = { .word = field->word, .size = sizeof(uint32_t), .max = UINT32_MAX };
	uint32_t *service;

	if (tunnel->services.len == TPI_MAX_SEGMENTS - 1)
		return bad_value(words, field, word, "at most %d services", TPI_MAX_SEGMENTS - 1);
	service = vec_push(&tunnel->services);
	if (!service)
		return tpi_no_memory(words->err);
	return tpi_number_value.parse(words, &number, word, service);
}

static void print_services(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_tunnel *tunnel = OWNER(field, value);

	vec_for_each(service, &tunnel->services)
		tpi_put_number(out, field, *service, NULL);
}

static const struct value_type services_value = { parse_service, print_services };

/* What `at` names depends on a word that may come later. */
static bool is_routed(const struct words *words, const struct tpi_tunnel *tunnel)
{
	if (tunnel->segments.len || *tunnel->to.text)
		return !tunnel->segments.len;
	for (size_t i = words->next; i < words->count; i++)
		if (!strcasecmp(words->at[i], "segs"))
			return false;
	return true;
}

static bool is_hop_by_hop(const struct field *field)
{
	return !strcmp(field->word, "hop-by-hop");
}

static int parse_item(struct words *words, const struct field *field, const char *word, void *value)
{
	struct tpi_tunnel *tunnel = OWNER(field, value);
	bool hop_by_hop = is_hop_by_hop(field);
	struct tpi_item *item;
	uint64_t count = 0;

	vec_for_each(earlier, &tunnel->items)
		count += earlier->hop_by_hop == hop_by_hop;
	if (count == field->max)
		return refuse(words, "one '%s' too many: expected at most %d", field->word,
			      (int)field->max);
	item = vec_push(&tunnel->items);
	if (!item)
		return tpi_no_memory(words->err);
	item->hop_by_hop = hop_by_hop;
	if (tpi_item_parse(words, is_routed(words, tunnel), item))
		return -1;
	if (item->automatic && !(field->flags & FIELD_OF_POLICY))
		return refuse(words, "'at auto' needs a policy: expected SIDs or all");
	return 0;
}

static void print_items(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_tunnel *tunnel = OWNER(field, value);

	vec_for_each(item, &tunnel->items) {
		struct output inner = { .text = out->text, .started = true };

		if (item->hop_by_hop != is_hop_by_hop(field))
			continue;
		inner.object = out->text ? NULL : json_object();
		tpi_put(out, field, NULL, inner.object);
		tpi_item_print(&inner, item);
	}
}

static const struct value_type items_value = { parse_item, print_items };

static const struct tpi_name modes[] = { { "encap", false }, { "encap.red", true }, {} };

/* An item takes its own words. */
#define ITEMS TUNNEL(items), FIELD_SWITCH | FIELD_REPEATS

static const struct field tunnel_fields[] = {
	{ "segs", &tpi_lists_value, TUNNEL(segments), FIELD_SWITCH | FIELD_REPEATS },
	{ "weight", &tpi_share_value, TUNNEL(shares), FIELD_REPEATS, .only = EXPLICIT },
	{ "backup", &tpi_share_value, TUNNEL(shares), FIELD_SWITCH | FIELD_REPEATS,
	  .only = EXPLICIT },
	{ "to", &router_value, TUNNEL(to), .only = ROUTED },
	{ "service", &services_value, TUNNEL(services), FIELD_REPEATS, .only = ROUTED },
	{ "probe", &tpi_time_value, TUNNEL(probe_ms), .min = TPI_MIN_PROBE_MS,
	  .max = TPI_MAX_PROBE_MS, .json_key = "probe_ms" },
	{ "mode", &tpi_name_value, TUNNEL(reduced), .names = modes },
	{ "mtu", &tpi_number_value, TUNNEL(mtu), .min = IPV6_MIN_MTU, .max = UINT16_MAX },
	{ "tlv", &items_value, ITEMS | FIELD_OF_POLICY, .max = TPI_MAX_TLVS },
	{ "hop-by-hop", &items_value, ITEMS, .max = TPI_MAX_OPTIONS },
	{},
};

static struct tpi_name form(const void *object)
{
	const struct tpi_tunnel *tunnel = object;

	return tunnel->segments.len ? (struct tpi_name){ "segs", EXPLICIT }
				    : (struct tpi_name){ "to", ROUTED };
}

const struct grammar tpi_tunnel_grammar = { .fields = tunnel_fields, .form = form };

static const struct field binding_fields[] = {
	{ "segs", &segments_value, TUNNEL(segments), FIELD_LIST, .needed = ALWAYS },
	{ "mtu", &tpi_number_value, TUNNEL(mtu), .min = IPV6_MIN_MTU, .max = UINT16_MAX },
	{ "tlv", &items_value, ITEMS, .max = TPI_MAX_TLVS },
	{ "hop-by-hop", &items_value, ITEMS, .max = TPI_MAX_OPTIONS },
	{},
};

const struct grammar tpi_binding_grammar = { .fields = binding_fields };

/* One keyword may bring several services. */
static int parse_services(struct words *words, const struct field *field, const char *word,
			  void *value)
{
	uint64_t number;

	while (!parse_service(words, field, word, value)) {
		if (words->next == words->count ||
		    !tpi_number_parse(words->at[words->next], &number))
			return 0;
		words->blamed = words->next;
		word = words->at[words->next++];
	}
	return -1;
}

static const struct value_type chain_value = { parse_services, print_services };

static const struct field transport_fields[] = {
	{ "segs", &segments_value, TUNNEL(segments), FIELD_LIST },
	{ "service", &chain_value, TUNNEL(services), FIELD_REPEATS, .only = ROUTED },
	{ "tlv", &items_value, ITEMS, .max = TPI_MAX_TLVS },
	{},
};

const struct grammar tpi_transport_grammar = { .fields = transport_fields, .form = form };

int tpi_tunnel_verify(struct words *words, const struct clause *clause)
{
	const struct tpi_tunnel *tunnel = clause->object;

	if (!words->key_only && !tunnel->segments.len && !*tunnel->to.text)
		return refuse(words, "the path is missing: expected 'segs' or 'to'");
	return tpi_parse_verify(words, clause) ?: tpi_lists_verify(words, tunnel);
}

int tpi_tunnel_parse(struct tpi_tunnel *tunnel, int argc, char *const argv[], struct tpi_error *err)
{
	struct words words = { .at = argv, .count = argc, .err = err };
	struct clause clause = { .grammar = &tpi_tunnel_grammar, .object = tunnel };

	memset(tunnel, 0, sizeof(*tunnel));
	if (!tpi_parse_clauses(&words, &clause, 1) && !tpi_parse_end(&words, &clause, 1) &&
	    !tpi_tunnel_verify(&words, &clause))
		return 0;
	tpi_tunnel_free(tunnel);
	return -1;
}

char *tpi_tunnel_text(const struct tpi_tunnel *tunnel)
{
	char *text = NULL;
	size_t len;
	struct output out = { .text = open_memstream(&text, &len) };

	if (!out.text)
		return NULL;
	tpi_print_object(&out, &tpi_tunnel_grammar, tunnel);
	return tpi_stream_text(out.text, &text);
}

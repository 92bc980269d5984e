// SPDX-License-Identifier: MIT
/* `igp`: the ways in which tpid reaches the routing protocol. */
#include <arpa/inet.h>

#include "loader/config/statement.h"

#define IGP(member) MEMBER(tpi_igp_statement, member)
#define MAX_IGPS    64

#define ISIS   (1U << TPI_IGP_ISIS)
#define OSPF   (1U << TPI_IGP_OSPFV2 | 1U << TPI_IGP_OSPFV3)
#define ON_DEV (ISIS | OSPF | 1U << TPI_IGP_LISTEN)

#define SYSTEM_ID_LEN 6

static const struct tpi_name modes[] = {
	{ "isis", TPI_IGP_ISIS },
	{ "ospfv2", TPI_IGP_OSPFV2 },
	{ "ospfv2 api", TPI_IGP_OSPFV2_API },
	{ "ospfv3", TPI_IGP_OSPFV3 },
	{ "listen", TPI_IGP_LISTEN },
	{},
};

static int parse_mode(struct words *words, const struct field *field, const char *word, void *value)
{
	enum tpi_igp_mode *mode = value;

	if (tpi_name_value.parse(words, field, word, mode))
		return -1;
	if (*mode == TPI_IGP_OSPFV2 && tpi_words_accept(words, "api"))
		*mode = TPI_IGP_OSPFV2_API;
	return 0;
}

static void print_mode(struct output *out, const struct field *field, const void *value)
{
	const char *name = tpi_name_of(modes, *(const enum tpi_igp_mode *)value);

	tpi_put(out, field, name, json_string(name));
}

static const struct value_type mode_value = { parse_mode, print_mode };

/* A NET is an area address, a system ID and a selector of 0. */
static int parse_net(struct words *words, const struct field *field, const char *word, void *value)
{
	struct tpi_igp_statement *igp = OWNER(field, value);
	uint8_t net[sizeof(igp->area_address) + SYSTEM_ID_LEN + 1];
	int len = tpi_hex_parse(word, ".", net, sizeof(net));

	if (len < 1 + SYSTEM_ID_LEN + 1 || net[len - 1])
		return bad_value(words, field, word, "a NET such as 49.0001.0000.0000.0101.00");
	igp->area_address_len = len - SYSTEM_ID_LEN - 1;
	memcpy(igp->area_address, net, igp->area_address_len);
	memcpy(igp->system_id, net + igp->area_address_len, SYSTEM_ID_LEN);
	return 0;
}

static struct tpi_text system_id_text(const uint8_t *id)
{
	struct tpi_text text;

	snprintf(text.s, sizeof(text.s), "%02x%02x.%02x%02x.%02x%02x", id[0], id[1], id[2], id[3],
		 id[4], id[5]);
	return text;
}

static void print_net(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_igp_statement *igp = OWNER(field, value);
	char text[64];
	int len = 0;

	for (int i = 0; i < igp->area_address_len; i++)
		len += snprintf(text + len, sizeof(text) - len, "%s%02x", i % 2 ? "." : "",
				igp->area_address[i]);
	snprintf(text + len, sizeof(text) - len, ".%.14s.00", system_id_text(igp->system_id).s);
	tpi_put_text(out, field, text);
}

static const struct value_type net_value = { parse_net, print_net };

/* An area may also be a plain number, and 0. */
static int parse_dotted(struct words *words, const struct field *field, const char *word,
			void *value)
{
	bool is_area = field->offset == offsetof(struct tpi_igp_statement, area);
	uint32_t *id = value;
	uint64_t number;

	if (inet_pton(AF_INET, word, id) == 1 && (is_area || *id))
		*id = ntohl(*id);
	else if (is_area && tpi_number_parse(word, &number) && number <= UINT32_MAX)
		*id = number;
	else
		return bad_value(words, field, word, "%s",
				 is_area ? "a number or A.B.C.D" : "a router ID such as 192.0.2.1");
	return 0;
}

static void print_dotted(struct output *out, const struct field *field, const void *value)
{
	union tpi_addr addr = { .words = { htonl(*(const uint32_t *)value) } };

	tpi_put_text(out, field, tpi_addr4_text(&addr).s);
}

static const struct value_type dotted_value = { parse_dotted, print_dotted };

static int parse_router(struct words *words, const struct field *field, const char *word,
			void *value)
{
	struct tpi_igp_statement *igp = OWNER(field, value);

	if (igp->mode != TPI_IGP_ISIS)
		return parse_dotted(words, field, word, &igp->for_router_id);
	if (tpi_hex_parse(word, ".", igp->for_system_id, SYSTEM_ID_LEN) != SYSTEM_ID_LEN)
		return bad_value(words, field, word, "a system ID such as 0000.0000.0001");
	return 0;
}

static void print_router(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_igp_statement *igp = OWNER(field, value);

	if (igp->mode == TPI_IGP_ISIS)
		tpi_put_text(out, field, system_id_text(igp->for_system_id).s);
	else
		print_dotted(out, field, &igp->for_router_id);
}

static const struct value_type router_value = { parse_router, print_router };

static const struct field fields[] = {
	{ "mode", &mode_value, IGP(mode), FIELD_POSITIONAL | FIELD_KEY, .names = modes },
	{ "dev", &tpi_device_value, IGP(dev), FIELD_KEY, .only = ON_DEV, .needed = ON_DEV },
	{ "net", &net_value, IGP(area_address), .only = ISIS, .needed = ISIS },
	{ "router-id", &dotted_value, IGP(router_id), .only = OSPF, .needed = OSPF },
	{ "area", &dotted_value, IGP(area), .only = OSPF, .needed = OSPF },
	{ "for", &router_value, IGP(for_router_id), .only = ISIS | OSPF, .needed = ISIS | OSPF },
	{ "secret-file", &tpi_path_value, IGP(secret_file), .only = ISIS },
	{},
};

static struct tpi_name form(const void *statement)
{
	const struct tpi_igp_statement *igp = statement;

	return (struct tpi_name){ tpi_name_of(modes, igp->mode), 1U << igp->mode };
}

static int compare(const void *left, const void *right)
{
	const struct tpi_igp_statement *a = left, *b = right;

	return ORDER(a->mode, b->mode) ?: strcmp(a->dev, b->dev);
}

/* A router purges whatever another system floods under its ID. */
static int check(const struct tpi_config *config, const void *statement, struct tpi_error *err)
{
	const struct tpi_igp_statement *igp = statement;
	bool same = igp->mode == TPI_IGP_ISIS
			    ? !memcmp(igp->system_id, igp->for_system_id, SYSTEM_ID_LEN)
			    : igp->router_id && igp->router_id == igp->for_router_id;

	if (same)
		return tpi_fail(
			err, EINVAL,
			"'for' repeats the ID in '%s': expected the speaker to have an ID that no router has",
			igp->mode == TPI_IGP_ISIS ? "net" : "router-id");
	return 0;
}

static void disown(void *statement)
{
	((struct tpi_igp_statement *)statement)->secret_file = NULL;
}

static void release(void *statement)
{
	free(((struct tpi_igp_statement *)statement)->secret_file);
	disown(statement);
}

const struct statement_type tpi_igp_type = {
	.summary = "how tpid talks to the IGP, and its adjacencies",
	.usage = "isis dev DEV net NET for SYSTEM-ID [secret-file PATH]\n"
		 "ospfv2 api\n"
		 "ospfv2|ospfv3 dev DEV router-id ID area AREA for ROUTER-ID\n"
		 "listen dev DEV",
	.grammar = &(const struct grammar){ .fields = fields, .form = form },
	.most = MAX_IGPS,
	.compare = compare,
	.check = check,
	.release = release,
	.disown = disown,
};

// SPDX-License-Identifier: MIT
/* Reads the bodies of OSPFv2 and OSPFv3 LSAs. */
#include <arpa/inet.h>

#include "loader/igp/codec/numbers.h"
#include "loader/igp/topology/parser.h"

#define ROUTER_IS_BORDER      0x01
#define ROUTER_IS_HOST	      0x80 /* RFC 8770 */
#define UNREACHABLE_METRIC    0xffffff
#define TLV_ATTACHED_ROUTERS  2
#define TLV_INTER_AREA_PREFIX 3
#define TLV_INTER_AREA_ROUTER 4
#define TLV_EXTERNAL_PREFIX   5
#define TLV_PREFIX	      6
#define TLV_LOCATOR	      1
#define TLV_NODE_MSD	      12 /* RFC 8476, like the next */
#define SUB_TLV_LINK_MSD      9
#define SUB_TLV_END_SID	      1
#define SUB_TLV_END_X	      31
#define SUB_TLV_LAN_END_X     32
#define PREFIX_NO_UNICAST     0x01
#define EXTERNAL_TYPE_2	      0x04

/* The route types of a locator (RFC 9513, 7.1). From 3 on, they are of type 1 and 2 in turn. */
#define ROUTE_INTRA_AREA 1
#define ROUTE_INTER_AREA 2

static const struct tpi_sid_syntax end_syntax = { TPI_STYLE_OSPF, 10 },
				   end_x_syntax = { TPI_STYLE_OSPF, 30 };

/* The LSA that is being read. */
struct place {
	struct tpi_parser *parser;
	struct tpi_vertex *router;
	const struct tpi_lsa_key *key;
};

/* RFC 9513, 9 */
static void read_srv6_sub_tlv(struct place *at, const struct tpi_igp_link *link,
			      struct tpi_igp_tlv sub)
{
	struct tpi_end_x_sid adjacency = { .link = *link };
	struct tpi_sid sid;
	uint8_t algorithm;
	uint16_t code;

	if (sub.type == SUB_TLV_LINK_MSD)
		tpi_read_msd(at->parser, at->router, sub.value);
	if (sub.type != SUB_TLV_END_X && sub.type != SUB_TLV_LAN_END_X)
		return;
	code = tpi_read(&sub.value, 4) >> 16;
	algorithm = tpi_read(&sub.value, 4) >> 24;
	if (sub.type == SUB_TLV_LAN_END_X)
		adjacency.neighbour = tpi_read(&sub.value, 4);
	if (tpi_read_sid(at->parser, end_x_syntax, code, sub.value, &sid) && !algorithm)
		tpi_add_adjacency(at->parser, at->router, adjacency, sid);
}

static void add_link(struct place *at, struct tpi_igp_link link, uint8_t type,
		     struct tpi_reader subs)
{
	struct tpi_igp_tlv sub;

	if (subs.failed || type < LSA_LINK_POINT_TO_POINT || type == LSA_LINK_STUB ||
	    type > LSA_LINK_VIRTUAL)
		return;
	link.area = at->key->area;
	link.id.neighbour.lan = type == LSA_LINK_TRANSIT;
	if (type == LSA_LINK_VIRTUAL)
		link.kind = TPI_VIRTUAL_LINK;
	while (tpi_read_tlv(&subs, TPI_STYLE_OSPF, &sub)) {
		tpi_read_link_value(at->parser, &link.caps, sub);
		if (at->key->protocol == TPI_OSPFV3)
			read_srv6_sub_tlv(at, &link, sub);
	}
	tpi_read_well(at->parser, &subs);
	tpi_add_link(at->parser, at->router, link);
}

static void read_v2_router(struct place *at, struct tpi_reader *in)
{
	uint32_t head = tpi_read(in, 4);

	at->router->lists_links = true;
	at->router->overloaded |= (head >> 24 & ROUTER_IS_HOST) != 0;
	for (uint16_t count = head; count && !in->failed; count--) {
		struct tpi_igp_link link = { .id.neighbour.number = tpi_read(in, 4) };
		struct tpi_prefix stub = { .addr.words = { htonl(link.id.neighbour.number) }, 4 };
		uint8_t type, more_metrics;

		link.id.addr4 = tpi_read(in, 4);
		type = tpi_read(in, 1);
		more_metrics = tpi_read(in, 1);
		link.metric = tpi_read(in, 2);
		tpi_skip(in, 4 * more_metrics);
		stub.len = __builtin_popcount(link.id.addr4);
		if (type == LSA_LINK_STUB && !in->failed)
			tpi_add_prefix(at->parser, at->router, stub, false);
		add_link(at, link, type, tpi_read_part(in, 0));
	}
}

static void read_v2_extended_links(struct place *at, struct tpi_reader *in)
{
	struct tpi_igp_tlv tlv;

	while (tpi_read_tlv(in, TPI_STYLE_OSPF, &tlv)) {
		struct tpi_igp_link link = { .kind = TPI_ATTRIBUTES };
		uint8_t type = tpi_read(&tlv.value, 4) >> 24;

		link.id.neighbour.number = tpi_read(&tlv.value, 4);
		link.id.addr4 = tpi_read(&tlv.value, 4);
		if (tlv.type == LSA_TLV_LINK && tpi_read_well(at->parser, &tlv.value))
			add_link(at, link, type, tlv.value);
	}
}

static void read_v3_options(struct place *at, struct tpi_reader *in)
{
	const uint32_t forwards = LSA_OPTION_V6 | LSA_OPTION_ROUTER;
	uint32_t options = tpi_read(in, 4);

	at->router->overloaded |= (options & forwards) != forwards;
	at->router->border |= options >> 24 & ROUTER_IS_BORDER;
	/* ospf6d clears both bits for a stub router, and then computes no routes. */
	at->router->routeless |= !(options & LSA_OPTION_V6);
}

/* Returns the link's type. */
static uint8_t read_v3_link(struct tpi_reader *in, struct tpi_igp_link *link)
{
	uint8_t type = tpi_read(in, 2) >> 8;

	link->metric = tpi_read(in, 2);
	link->id.local_id = tpi_read(in, 4);
	link->id.remote_id = tpi_read(in, 4);
	link->id.neighbour.number = tpi_read(in, 4);
	if (type == LSA_LINK_TRANSIT)
		link->id.neighbour.number = link->id.neighbour.number << 32 | link->id.remote_id;
	return type;
}

static void read_v3_router(struct place *at, struct tpi_reader *in)
{
	at->router->lists_links = true;
	read_v3_options(at, in);
	while (in->left) {
		struct tpi_igp_link link = {};
		uint8_t type = read_v3_link(in, &link);

		add_link(at, link, type, tpi_read_part(in, 0));
	}
}

/* Beside a Router-LSA, which sorts first, it only adds values (RFC 8362, 6.2). */
static void read_v3_extended_router(struct place *at, struct tpi_reader *in)
{
	bool sparse = at->router->lists_links;
	struct tpi_igp_tlv tlv;

	if (sparse)
		tpi_skip(in, 4);
	else
		read_v3_options(at, in);
	while (tpi_read_tlv(in, TPI_STYLE_OSPF, &tlv)) {
		struct tpi_igp_link link = { .kind = sparse ? TPI_ATTRIBUTES : TPI_ADJACENCY };
		uint8_t type = read_v3_link(&tlv.value, &link);

		if (tlv.type == LSA_TLV_LINK && tpi_read_well(at->parser, &tlv.value))
			add_link(at, link, type, tlv.value);
	}
}

static void add_lan(struct place *at, struct tpi_reader *attached, enum tpi_link_kind kind)
{
	const struct tpi_lsa_key *key = at->key;
	struct tpi_vertex lan = {
		.protocol = key->protocol,
		.id = { key->id | (key->protocol == TPI_OSPFV3 ? key->origin << 32 : 0), true },
		.lists_links = true,
	};

	while (attached->left) {
		struct tpi_igp_link link = { .area = key->area, .kind = kind };

		link.id.neighbour.number = tpi_read(attached, 4);
		if (!attached->failed)
			tpi_add_link(at->parser, &lan, link);
	}
	tpi_add_vertex(at->parser, &lan);
}

static void read_network(struct place *at, struct tpi_reader *in)
{
	tpi_skip(in, 4); /* OSPFv2's mask, or OSPFv3's options */
	add_lan(at, in, TPI_ADJACENCY);
}

static void read_extended_network(struct place *at, struct tpi_reader *in)
{
	struct tpi_igp_tlv tlv;

	tpi_skip(in, 4);
	while (tpi_read_tlv(in, TPI_STYLE_OSPF, &tlv))
		if (tlv.type == TLV_ATTACHED_ROUTERS) {
			add_lan(at, &tlv.value, TPI_SPARE_ADJACENCY);
			tpi_read_well(at->parser, &tlv.value);
		}
}

/* This is how an area learns that the origin of an AS-scope LSA is alive (RFC 5250, section 5). */
static void read_router_summary(struct place *at, struct tpi_reader *in)
{
	struct tpi_igp_link link = { .metric = tpi_read(in, 8) & UNREACHABLE_METRIC,
				     .area = at->key->area,
				     .kind = TPI_SUMMARY_LINK };

	link.id.neighbour.number = at->key->protocol == TPI_OSPFV2 ? at->key->id : tpi_read(in, 4);
	if (!in->failed && link.metric != UNREACHABLE_METRIC)
		parser_append(at->parser, &at->router->summaries, link);
}

static void read_information(struct place *at, struct tpi_reader *in)
{
	struct tpi_igp_tlv tlv;

	while (tpi_read_tlv(in, TPI_STYLE_OSPF, &tlv))
		if (tlv.type == LSA_TLV_HOSTNAME)
			tpi_read_hostname(at->parser, at->router, tlv.value);
		else if (tlv.type == TLV_NODE_MSD)
			tpi_read_msd(at->parser, at->router, tlv.value);
		else if (tlv.type != at->parser->dialect.companion)
			tpi_read_node_value(at->parser, at->router, tlv);
		else if (tlv.value.left == 4)
			at->router->speaks_for = tpi_read(&tlv.value, 4);
		else
			at->parser->topology->bad_values++;
}

static void read_opaque(struct place *at, struct tpi_reader *in)
{
	if (at->key->id >> 24 == LSA2_INFORMATION)
		read_information(at, in);
	else if (at->key->id >> 24 == LSA2_EXTENDED_LINK)
		read_v2_extended_links(at, in);
}

static void add_route(struct place *at, struct tpi_igp_route route, uint8_t options)
{
	route.area = at->key->area;
	route.source = route.type == TPI_INTRA_AREA   ? TPI_FROM_ROUTER
		       : route.type == TPI_INTER_AREA ? TPI_FROM_OTHER_AREA
						      : TPI_FROM_OTHER_PROTOCOL;
	if (!(options & PREFIX_NO_UNICAST) && route.metric < UNREACHABLE_METRIC)
		tpi_add_route(at->parser, at->router, route);
}

/* RFC 5340, A.4.1. Without `metric`, the prefix has its own. */
static void read_prefix(struct place *at, struct tpi_reader *in, enum tpi_igp_route_type type,
			const uint32_t *metric)
{
	uint32_t head = tpi_read(in, 4);
	struct tpi_igp_route route = { tpi_read_prefix(in, 6, head >> 24, 4),
				       metric ? *metric & UNREACHABLE_METRIC : (uint16_t)head,
				       .type = type };

	if (in->failed)
		return;
	add_route(at, route, head >> 16);
	if (type == TPI_INTRA_AREA)
		tpi_add_prefix(at->parser, at->router, route.prefix, false);
}

static void read_inter_area_prefix(struct place *at, struct tpi_reader *in)
{
	uint32_t metric = tpi_read(in, 4);

	read_prefix(at, in, TPI_INTER_AREA, &metric);
}

static void read_external_prefix(struct place *at, struct tpi_reader *in)
{
	uint32_t head = tpi_read(in, 4);

	read_prefix(at, in, head >> 24 & EXTERNAL_TYPE_2 ? TPI_EXTERNAL_2 : TPI_EXTERNAL_1, &head);
}

/* Reads the referenced LSA, and tells whether the prefixes are a router's and not a LAN's. */
static bool refers_to_router(struct tpi_reader *in)
{
	uint16_t function = tpi_read(in, 2) & LSA3_FUNCTION;

	tpi_skip(in, 8);
	return function == LSA3_ROUTER || function == LSA3_E_ROUTER;
}

static void read_prefixes(struct place *at, struct tpi_reader *in)
{
	uint16_t count = tpi_read(in, 2);

	if (refers_to_router(in))
		for (; count && !in->failed; count--)
			read_prefix(at, in, TPI_INTRA_AREA, NULL);
}

static void read_extended_prefixes(struct place *at, struct tpi_reader *in)
{
	struct tpi_igp_tlv tlv;

	tpi_skip(in, 2);
	if (!refers_to_router(in))
		return;
	while (tpi_read_tlv(in, TPI_STYLE_OSPF, &tlv))
		if (tlv.type == TLV_PREFIX) {
			uint32_t metric = tpi_read(&tlv.value, 4);

			read_prefix(at, &tlv.value, TPI_INTRA_AREA, &metric);
			tpi_read_well(at->parser, &tlv.value);
		}
}

/* A locator of another route type is a copy, and belongs to some other router. */
static void read_locator(struct place *at, struct tpi_reader *in)
{
	uint8_t route_type = tpi_read(in, 1);
	uint8_t algorithm = tpi_read(in, 1);
	uint8_t len = tpi_read(in, 1), options = tpi_read(in, 1);
	struct tpi_igp_route route = { .metric = tpi_read(in, 4) };
	struct tpi_igp_tlv sub;

	route.prefix = tpi_read_prefix(in, 6, len, 4);
	route.type = route_type == ROUTE_INTRA_AREA   ? TPI_INTRA_AREA
		     : route_type == ROUTE_INTER_AREA ? TPI_INTER_AREA
		     : route_type % 2		      ? TPI_EXTERNAL_1
						      : TPI_EXTERNAL_2;
	if (!in->failed && !algorithm)
		add_route(at, route, options);
	if (in->failed || route_type != ROUTE_INTRA_AREA)
		return;
	tpi_add_prefix(at->parser, at->router, route.prefix, true);
	while (!algorithm && tpi_read_tlv(in, TPI_STYLE_OSPF, &sub)) {
		tpi_skip(&sub.value, 2);
		if (sub.type == SUB_TLV_END_SID)
			tpi_read_end_sid(at->parser, at->router, end_syntax, &route.prefix,
					 sub.value);
	}
}

static const struct handler {
	enum tpi_protocol protocol;
	uint16_t type;
	void (*read)(struct place *at, struct tpi_reader *in);
	uint16_t tlv; /* if not 0, `read` takes the value of each TLV of this type */
} handlers[] = {
	{ TPI_OSPFV2, LSA2_ROUTER, .read = read_v2_router },
	{ TPI_OSPFV2, LSA2_NETWORK, .read = read_network },
	{ TPI_OSPFV2, LSA2_ASBR_SUMMARY, .read = read_router_summary },
	{ TPI_OSPFV2, LSA2_OPAQUE_LINK, .read = read_opaque },
	{ TPI_OSPFV2, LSA2_OPAQUE_AREA, .read = read_opaque },
	{ TPI_OSPFV2, LSA2_OPAQUE_AS, .read = read_opaque },
	{ TPI_OSPFV3, LSA3_ROUTER, .read = read_v3_router },
	{ TPI_OSPFV3, LSA3_NETWORK, .read = read_network },
	{ TPI_OSPFV3, LSA3_INTER_AREA_ROUTER, .read = read_router_summary },
	{ TPI_OSPFV3, LSA3_PREFIXES, .read = read_prefixes },
	{ TPI_OSPFV3, LSA3_INFORMATION, .read = read_information },
	{ TPI_OSPFV3, LSA3_E_ROUTER, .read = read_v3_extended_router },
	{ TPI_OSPFV3, LSA3_E_NETWORK, .read = read_extended_network },
	{ TPI_OSPFV3, LSA3_E_PREFIXES, .read = read_extended_prefixes },
	{ TPI_OSPFV3, LSA3_LOCATORS, read_locator, TLV_LOCATOR },
	{ TPI_OSPFV3, LSA3_INTER_AREA_PREFIX, .read = read_inter_area_prefix },
	{ TPI_OSPFV3, LSA3_EXTERNAL, .read = read_external_prefix },
	{ TPI_OSPFV3, LSA3_NSSA, .read = read_external_prefix },
	{ TPI_OSPFV3, LSA3_E_INTER_AREA_PREFIX, read_inter_area_prefix, TLV_INTER_AREA_PREFIX },
	{ TPI_OSPFV3, LSA3_E_INTER_AREA_ROUTER, read_router_summary, TLV_INTER_AREA_ROUTER },
	{ TPI_OSPFV3, LSA3_E_EXTERNAL, read_external_prefix, TLV_EXTERNAL_PREFIX },
	{ TPI_OSPFV3, LSA3_E_NSSA, read_external_prefix, TLV_EXTERNAL_PREFIX },
};

static void read_body(struct place *at, const struct handler *handler, struct tpi_reader *in)
{
	struct tpi_igp_tlv tlv;

	if (!handler->tlv)
		handler->read(at, in);
	while (handler->tlv && tpi_read_tlv(in, TPI_STYLE_OSPF, &tlv))
		if (tlv.type == handler->tlv) {
			handler->read(at, &tlv.value);
			tpi_read_well(at->parser, &tlv.value);
		}
}

void tpi_read_lsa(struct tpi_parser *parser, struct tpi_vertex *vertex, const struct tpi_lsa *lsa)
{
	struct tpi_reader in = tpi_reader_of(lsa->bytes, lsa->header.len);
	struct place at = { parser, vertex, &lsa->header.key };

	tpi_skip(&in, OSPF_LSA_HEADER_LEN);
	for (size_t i = 0; i < ARRAY_SIZE(handlers); i++)
		if (handlers[i].protocol == at.key->protocol &&
		    handlers[i].type == (at.key->type & LSA3_FUNCTION))
			read_body(&at, &handlers[i], &in);
	tpi_read_well(parser, &in);
	if (vertex->overloaded)
		vertex->no_transit[0] = TPI_BOTH_LEVELS;
}

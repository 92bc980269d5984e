// SPDX-License-Identifier: MIT
/* Reads the TLVs of an IS-IS LSP. */
#include "loader/igp/codec/numbers.h"
#include "loader/igp/topology/parser.h"

#define LSP_OVERLOAD	    0x04
#define LSP_ATTACHED	    0x08
#define TOPOLOGY_OVERLOAD   0x8000
#define TOPOLOGY_ATTACHED   0x4000
#define MAX_PATH_METRIC	    0xfe000000 /* a prefix past it is not for routing (RFC 5308, 2) */
#define TOPOLOGY_MASK	    0x0fff
#define NARROW_METRIC	    0x3f
#define LEAKED_DOWN	    0x80 /* in a prefix's or a locator's flags */
#define IPV4_HAS_SUB_TLVS   0x40
#define IPV4_LEN	    0x3f
#define IPV6_HAS_SUB_TLVS   0x20
#define IPV6_EXTERNAL	    0x40
#define PREFIX_EXTERNAL	    0x80 /* RFC 7794, like the next */
#define PREFIX_READVERTISED 0x40
#define BUNDLE_PARALLEL	    0x80
#define CAPABILITY_DOMAIN   0x01
#define CAPABILITY_DOWN	    0x02

static const struct tpi_sid_syntax sid_syntax = { TPI_STYLE_ISIS, LSP_SID_STRUCTURE };

/* The TLV that is being read. */
struct place {
	struct tpi_parser *parser;
	struct tpi_vertex *vertex;
	struct tpi_igp_link link; /* the level, topology and kind that its links have */
	bool first;		  /* it is in LSP number zero */
};

static struct tpi_vertex_id read_neighbour(struct tpi_reader *in)
{
	uint64_t id = tpi_read(in, 7);

	return (struct tpi_vertex_id){ .number = id & 0xff ? id : id >> 8, .lan = id & 0xff };
}

static struct tpi_reader read_sized(struct tpi_reader *in)
{
	return tpi_read_part(in, tpi_read(in, 1));
}

static void read_link_sub_tlv(struct place *at, struct tpi_igp_link *link, struct tpi_igp_tlv sub)
{
	if (sub.type == LSP_LINK_IDS && sub.value.left == 8) {
		link->id.local_id = tpi_read(&sub.value, 4);
		link->id.remote_id = tpi_read(&sub.value, 4);
	} else if (sub.type == LSP_LINK_ADDR4 && sub.value.left == 4) {
		link->id.addr4 = tpi_read(&sub.value, 4);
	} else if (sub.type == LSP_LINK_ADDR6 && sub.value.left == sizeof(link->id.addr6)) {
		tpi_read_bytes(&sub.value, &link->id.addr6, sizeof(link->id.addr6));
	} else if (sub.type == LSP_LINK_MSD) {
		tpi_read_msd(at->parser, at->vertex, sub.value);
	} else {
		tpi_read_link_value(at->parser, &link->caps, sub);
	}
}

/* RFC 9352, 8. Like an End SID, one of another algorithm is of no use. */
static void read_end_x(struct place *at, const struct tpi_igp_link *link, struct tpi_igp_tlv sub)
{
	struct tpi_end_x_sid adjacency = { .link = *link };
	uint8_t algorithm;
	struct tpi_sid sid;
	uint16_t code;

	if (sub.type == LSP_LINK_LAN_END_X)
		adjacency.neighbour = tpi_read(&sub.value, 6);
	algorithm = tpi_read(&sub.value, 3) >> 8; /* between the flags and the weight */
	code = tpi_read(&sub.value, 2);
	if (tpi_read_sid(at->parser, sid_syntax, code, sub.value, &sid) && !algorithm)
		tpi_add_adjacency(at->parser, at->vertex, adjacency, sid);
}

static void add_link(struct place *at, struct tpi_igp_link link, struct tpi_reader subs)
{
	struct tpi_reader again = subs;
	struct tpi_igp_tlv sub;

	if (subs.failed)
		return;
	while (tpi_read_tlv(&subs, TPI_STYLE_ISIS, &sub))
		read_link_sub_tlv(at, &link, sub);
	tpi_read_well(at->parser, &subs);
	/* The link's identifiers may come after its SIDs. */
	while (again.left && tpi_read_tlv(&again, TPI_STYLE_ISIS, &sub))
		if (sub.type == LSP_LINK_END_X || sub.type == LSP_LINK_LAN_END_X)
			read_end_x(at, &link, sub);
	tpi_add_link(at->parser, at->vertex, link);
}

static void read_neighbours(struct place *at, struct tpi_reader *in)
{
	while (in->left) {
		struct tpi_igp_link link = at->link;

		link.id.neighbour = read_neighbour(in);
		link.metric = tpi_read(in, 3);
		add_link(at, link, read_sized(in));
	}
}

static void read_narrow_neighbours(struct place *at, struct tpi_reader *in)
{
	tpi_skip(in, 1);
	while (in->left) {
		struct tpi_igp_link link = at->link;

		link.metric = tpi_read(in, 4) >> 24 & NARROW_METRIC;
		link.id.neighbour = read_neighbour(in);
		add_link(at, link, tpi_read_part(in, 0));
	}
}

/* A packet may take any member of a bundle, so each group's values bear on the parent link. */
static void read_bundle(struct place *at, struct tpi_reader *in)
{
	struct tpi_igp_link parent = at->link;
	struct tpi_igp_tlv sub;

	parent.id.neighbour = read_neighbour(in);
	if (tpi_read(in, 1) & BUNDLE_PARALLEL && tpi_read_tlv(in, TPI_STYLE_ISIS, &sub)) {
		struct tpi_igp_link named = parent;

		read_link_sub_tlv(at, &named, sub);
		parent.id = named.id;
		vec_free(&named.caps.ifit);
	}
	while (in->left) {
		struct tpi_reader members = read_sized(in);

		tpi_skip(&members, 4 * tpi_read(&members, 1));
		if (!in->failed && tpi_read_well(at->parser, &members))
			add_link(at, parent, members);
	}
}

static void read_inter_as(struct place *at, struct tpi_reader *in)
{
	struct tpi_igp_link link = at->link;

	tpi_skip(in, 4);
	link.metric = tpi_read(in, 3);
	tpi_skip(in, 1);
	add_link(at, link, read_sized(in));
}

static void read_alias(struct place *at, struct tpi_reader *in)
{
	struct tpi_reader subs;
	struct tpi_igp_tlv sub;

	at->vertex->speaks_for = tpi_read(in, 6);
	if (!in->left)
		return;
	subs = read_sized(in);
	while (tpi_read_tlv(&subs, TPI_STYLE_ISIS, &sub))
		at->vertex->in_level_1 |= sub.type == at->parser->dialect.level_1;
}

static void read_areas(struct place *at, struct tpi_reader *in)
{
	for (size_t i = 0; at->link.area == 2 && in->left && i < TPI_MAX_AREA_ADDRESSES; i++) {
		struct tpi_reader address = read_sized(in);
		struct tpi_area_address area = { .len = address.left };

		if (in->failed || area.len > sizeof(area.bytes))
			continue;
		tpi_read_bytes(&address, area.bytes, area.len);
		at->vertex->areas[i] = area;
	}
}

static void read_hostname(struct place *at, struct tpi_reader *in)
{
	tpi_read_hostname(at->parser, at->vertex, *in);
}

static void read_narrow_prefixes(struct place *at, struct tpi_reader *in)
{
	while (in->left) {
		bool leaked = tpi_read(in, 4) >> 24 & LEAKED_DOWN;
		struct tpi_prefix prefix = tpi_read_prefix(in, 4, 32, 1);

		prefix.len = __builtin_popcount(tpi_read(in, 4));
		if (!leaked && !in->failed)
			tpi_add_prefix(at->parser, at->vertex, prefix, false);
	}
}

/* Where a prefix's flags and sub-TLVs say that it comes from. */
static enum tpi_route_source source_of(bool down, bool external, struct tpi_reader subs)
{
	struct tpi_igp_tlv sub;
	uint8_t attributes = 0;

	while (!attributes && tpi_read_tlv(&subs, TPI_STYLE_ISIS, &sub))
		if (sub.type == LSP_PREFIX_ATTRIBUTES)
			attributes = tpi_read(&sub.value, 1);
	if (down || attributes & PREFIX_READVERTISED)
		return TPI_FROM_OTHER_AREA;
	return external || attributes & PREFIX_EXTERNAL ? TPI_FROM_OTHER_PROTOCOL : TPI_FROM_ROUTER;
}

static void add_route(struct place *at, struct tpi_igp_route route, bool down)
{
	route.area = at->link.area;
	route.topology = at->link.topology;
	route.type = route.area == 2 ? TPI_LEVEL_2 : down ? TPI_INTER_AREA : TPI_INTRA_AREA;
	if (route.metric <= MAX_PATH_METRIC)
		tpi_add_route(at->parser, at->vertex, route);
}

/* A router that only passes a prefix on does not own it, and must not answer for the egress. */
static void read_prefixes(struct place *at, struct tpi_reader *in, uint8_t version)
{
	while (in->left) {
		struct tpi_igp_route route = { .metric = tpi_read(in, 4) };
		uint8_t flags = tpi_read(in, 1);
		unsigned int len = version == 4 ? flags & IPV4_LEN : tpi_read(in, 1);
		struct tpi_reader subs = {};

		route.prefix = tpi_read_prefix(in, version, len, 1);
		if (flags & (version == 4 ? IPV4_HAS_SUB_TLVS : IPV6_HAS_SUB_TLVS))
			subs = read_sized(in);
		if (in->failed)
			return;
		route.source =
			source_of(flags & LEAKED_DOWN, version == 6 && flags & IPV6_EXTERNAL, subs);
		add_route(at, route, flags & LEAKED_DOWN);
		if (route.source == TPI_FROM_ROUTER)
			tpi_add_prefix(at->parser, at->vertex, route.prefix, false);
	}
}

static void read_ipv4_prefixes(struct place *at, struct tpi_reader *in)
{
	read_prefixes(at, in, 4);
}

static void read_ipv6_prefixes(struct place *at, struct tpi_reader *in)
{
	read_prefixes(at, in, 6);
}

/* The SIDs of another algorithm follow paths that we cannot foresee. */
static void read_locators(struct place *at, struct tpi_reader *in)
{
	while (in->left) {
		struct tpi_igp_route route = { .metric = tpi_read(in, 4) };
		bool down = tpi_read(in, 1) & LEAKED_DOWN;
		uint8_t algorithm = tpi_read(in, 1);
		struct tpi_reader subs;
		struct tpi_igp_tlv sub;

		route.prefix = tpi_read_prefix(in, 6, tpi_read(in, 1), 1);
		subs = read_sized(in);
		if (in->failed)
			return;
		route.source = source_of(down, false, subs);
		if (!algorithm)
			add_route(at, route, down);
		if (route.source != TPI_FROM_ROUTER)
			continue;
		tpi_add_prefix(at->parser, at->vertex, route.prefix, true);
		while (!algorithm && tpi_read_tlv(&subs, TPI_STYLE_ISIS, &sub)) {
			tpi_skip(&sub.value, 1);
			if (sub.type == LSP_LOCATOR_END_SID)
				tpi_read_end_sid(at->parser, at->vertex, sid_syntax, &route.prefix,
						 sub.value);
		}
		tpi_read_well(at->parser, &subs);
	}
}

/* Each topology has its own overload bit (RFC 5120, 7.1). isisd has one attached bit for all. */
static void read_state(struct place *at, bool ipv6_topology, bool overloaded, bool attached)
{
	struct tpi_igp_route way_out = { .prefix.version = 6, .source = TPI_FROM_OTHER_AREA };

	if (!at->first || at->vertex->id.lan)
		return;
	at->vertex->multi_topology |= ipv6_topology;
	at->vertex->overloaded |= overloaded;
	if (overloaded)
		at->vertex->no_transit[ipv6_topology] |= TPI_LEVEL_BIT(at->link.area);
	if (!attached || at->link.area != 1)
		return;
	at->link.topology = LSP_IPV6_TOPOLOGY;
	add_route(at, way_out, true);
	at->link.topology = 0;
	if (!ipv6_topology)
		add_route(at, way_out, true);
}

static void read_topologies(struct place *at, struct tpi_reader *in)
{
	while (in->left) {
		uint16_t entry = tpi_read(in, 2);

		if ((entry & TOPOLOGY_MASK) == LSP_IPV6_TOPOLOGY)
			read_state(at, true, entry & TOPOLOGY_OVERLOAD, entry & TOPOLOGY_ATTACHED);
	}
}

/* Takes the part before the sub-TLVs, and returns its flags. */
static uint8_t read_capability_head(struct tpi_reader *in, struct tpi_te_id *id)
{
	struct tpi_igp_tlv sub;
	uint8_t flags;

	*id = (struct tpi_te_id){ .addr4 = tpi_read(in, 4) };
	flags = tpi_read(in, 1);
	for (struct tpi_reader subs = *in; tpi_read_tlv(&subs, TPI_STYLE_ISIS, &sub);)
		if (sub.type == LSP_CAPABILITY_ADDR6)
			tpi_read_bytes(&sub.value, &id->addr6, sizeof(id->addr6));
	return flags;
}

void tpi_read_te_id(struct tpi_parser *parser, const struct tpi_lsa *lsp)
{
	struct tpi_reader in = tpi_reader_of(lsp->bytes, lsp->header.len);
	struct tpi_te_id *own = &parser->te_id;
	struct tpi_igp_tlv tlv;

	tpi_skip(&in, ISIS_LSP_HEADER_LEN);
	while (tpi_read_tlv(&in, TPI_STYLE_ISIS, &tlv)) {
		struct tpi_te_id id = {};

		if (tlv.type == LSP_ROUTER_ID)
			id.addr4 = tpi_read(&tlv.value, 4);
		else if (tlv.type == LSP_ROUTER_ID6)
			tpi_read_bytes(&tlv.value, &id.addr6, sizeof(id.addr6));
		else if (tlv.type != LSP_CAPABILITY ||
			 read_capability_head(&tlv.value, &id) &
				 (CAPABILITY_DOMAIN | CAPABILITY_DOWN))
			continue;
		own->addr4 = own->addr4 ?: id.addr4;
		if (tpi_addr_is_zero(&own->addr6))
			own->addr6 = id.addr6;
	}
}

/* A router without IPv4 is named by its IPv6 ID. One that tells no ID gets the benefit of doubt. */
static bool names_another(const struct tpi_te_id *id, const struct tpi_te_id *own)
{
	if (!own->addr4 && tpi_addr_is_zero(&own->addr6))
		return false;
	if (tpi_addr_is_zero(&id->addr6) || tpi_addr_is_zero(&own->addr6))
		return id->addr4 != own->addr4;
	return !tpi_addr_equal(&id->addr6, &own->addr6);
}

/* A border router copies other routers' TLVs between the levels (RFC 7981, section 3). */
static void read_capability(struct place *at, struct tpi_reader *in)
{
	struct tpi_vertex *vertex = at->vertex;
	struct tpi_te_id id;
	uint8_t flags = read_capability_head(in, &id);
	struct tpi_igp_tlv sub;

	if (flags & CAPABILITY_DOWN ||
	    (flags & CAPABILITY_DOMAIN && names_another(&id, &at->parser->te_id)))
		return;
	while (tpi_read_tlv(in, TPI_STYLE_ISIS, &sub))
		if (sub.type == LSP_CAPABILITY_ADDR6 && sub.value.left == sizeof(union tpi_addr))
			tpi_add_prefix(at->parser, vertex, tpi_read_prefix(&sub.value, 6, 128, 1),
				       false);
		else if (sub.type == LSP_CAPABILITY_MSD)
			tpi_read_msd(at->parser, vertex, sub.value);
		else
			tpi_read_node_value(at->parser, vertex, sub);
}

static const struct handler {
	void (*read)(struct place *at, struct tpi_reader *in);
	enum tpi_link_kind kind;
	bool has_topology;
} handlers[256] = {
	[LSP_AREAS] = { read_areas },
	[LSP_NARROW_NEIGHBOURS] = { read_narrow_neighbours, TPI_SPARE_ADJACENCY },
	[LSP_NEIGHBOURS] = { read_neighbours, TPI_ADJACENCY },
	[LSP_NEIGHBOUR_ATTRIBUTES] = { read_neighbours, TPI_ATTRIBUTES },
	[LSP_ALIAS] = { read_alias },
	[LSP_BUNDLE_MEMBERS] = { read_bundle, TPI_ATTRIBUTES },
	[LSP_LOCATORS] = { read_locators, .has_topology = true },
	[LSP_NARROW_PREFIXES] = { read_narrow_prefixes },
	[LSP_IPV4_PREFIXES] = { read_ipv4_prefixes },
	[LSP_HOSTNAME] = { read_hostname },
	[LSP_INTER_AS] = { read_inter_as, TPI_INTER_AS_LINK },
	[LSP_MT_NEIGHBOURS] = { read_neighbours, TPI_ADJACENCY, true },
	[LSP_MT_NEIGHBOUR_ATTRIBUTES] = { read_neighbours, TPI_ATTRIBUTES, true },
	[LSP_TOPOLOGIES] = { read_topologies },
	[LSP_IPV6_PREFIXES] = { read_ipv6_prefixes },
	[LSP_MT_IPV6_PREFIXES] = { read_ipv6_prefixes, .has_topology = true },
	[LSP_CAPABILITY] = { read_capability },
};

void tpi_read_lsp(struct tpi_parser *parser, struct tpi_vertex *vertex, const struct tpi_lsa *lsp)
{
	struct tpi_reader in = tpi_reader_of(lsp->bytes, lsp->header.len);
	struct place at = { parser, vertex, .link.area = lsp->header.key.area,
			    .first = !lsp->header.key.id };
	struct tpi_igp_tlv tlv;
	uint8_t flags;

	tpi_skip(&in, ISIS_LSP_HEADER_LEN - 1);
	flags = tpi_read(&in, 1);
	read_state(&at, false, flags & LSP_OVERLOAD, flags & LSP_ATTACHED);
	vertex->lists_links = true;
	vertex->level_1_seen |= at.link.area == 1;
	while (tpi_read_tlv(&in, TPI_STYLE_ISIS, &tlv)) {
		const struct handler *handler = &handlers[tlv.type];

		if (!handler->read)
			continue;
		at.link.kind = handler->kind;
		at.link.topology =
			handler->has_topology ? tpi_read(&tlv.value, 2) & TOPOLOGY_MASK : 0;
		handler->read(&at, &tlv.value);
		tpi_read_well(parser, &tlv.value);
	}
	tpi_read_well(parser, &in);
}

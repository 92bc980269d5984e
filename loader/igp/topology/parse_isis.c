// SPDX-License-Identifier: MIT
/* Reads the TLVs of an IS-IS LSP. */
#include "loader/igp/codec/numbers.h"
#include "loader/igp/topology/parser.h"

#define LSP_OVERLOAD	  0x04
#define TOPOLOGY_MASK	  0x0fff
#define NARROW_METRIC	  0x3f
#define LEAKED_DOWN	  0x80 /* in a prefix's or a locator's flags */
#define IPV4_HAS_SUB_TLVS 0x40
#define IPV4_LEN	  0x3f
#define IPV6_HAS_SUB_TLVS 0x20
#define IPV6_EXTERNAL	  0x40
#define NOT_ORIGINATED	  0xc0 /* the X and R flags of RFC 7794 */
#define BUNDLE_PARALLEL	  0x80
#define CAPABILITY_DOMAIN 0x01
#define CAPABILITY_DOWN	  0x02

/* The TLV that is being read. */
struct place {
	struct tpi_parser *parser;
	struct tpi_vertex *vertex;
	struct tpi_igp_link link; /* the level, topology and kind that its links have */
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
	} else {
		tpi_read_link_value(at->parser, &link->caps, sub);
	}
}

static void add_link(struct place *at, struct tpi_igp_link link, struct tpi_reader subs)
{
	struct tpi_igp_tlv sub;

	if (subs.failed)
		return;
	while (tpi_read_tlv(&subs, TPI_STYLE_ISIS, &sub))
		read_link_sub_tlv(at, &link, sub);
	tpi_read_well(at->parser, &subs);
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
	at->vertex->speaks_for = tpi_read(in, 6);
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

/* Whether a prefix's sub-TLVs say that it comes from another level or protocol. */
static bool is_passed_on(struct tpi_reader subs)
{
	struct tpi_igp_tlv sub;

	while (tpi_read_tlv(&subs, TPI_STYLE_ISIS, &sub))
		if (sub.type == LSP_PREFIX_ATTRIBUTES)
			return tpi_read(&sub.value, 1) & NOT_ORIGINATED;
	return false;
}

/* A router that only passes a prefix on does not own it, and must not answer for the egress. */
static void read_prefixes(struct place *at, struct tpi_reader *in, uint8_t version)
{
	while (in->left) {
		uint8_t flags = tpi_read(in, 5); /* after the metric */
		unsigned int len = version == 4 ? flags & IPV4_LEN : tpi_read(in, 1);
		struct tpi_prefix prefix = tpi_read_prefix(in, version, len, 1);
		bool foreign = flags & (version == 4 ? LEAKED_DOWN : LEAKED_DOWN | IPV6_EXTERNAL);

		if (flags & (version == 4 ? IPV4_HAS_SUB_TLVS : IPV6_HAS_SUB_TLVS))
			foreign |= is_passed_on(read_sized(in));
		if (!foreign && !in->failed)
			tpi_add_prefix(at->parser, at->vertex, prefix, false);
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
		uint8_t flags = tpi_read(in, 5); /* after the metric */
		uint8_t algorithm = tpi_read(in, 1);
		struct tpi_prefix locator = tpi_read_prefix(in, 6, tpi_read(in, 1), 1);
		struct tpi_reader subs = read_sized(in);
		struct tpi_igp_tlv sub;

		if (in->failed || flags & LEAKED_DOWN || is_passed_on(subs))
			continue;
		tpi_add_prefix(at->parser, at->vertex, locator, true);
		while (!algorithm && tpi_read_tlv(&subs, TPI_STYLE_ISIS, &sub)) {
			tpi_skip(&sub.value, 1);
			if (sub.type == LSP_LOCATOR_END_SID)
				tpi_read_end_sid(at->parser, at->vertex, &locator, sub.value);
		}
		tpi_read_well(at->parser, &subs);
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
		else
			tpi_read_node_value(at->parser, vertex, sub);
}

static const struct handler {
	void (*read)(struct place *at, struct tpi_reader *in);
	enum tpi_link_kind kind;
	bool has_topology;
} handlers[256] = {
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
	[LSP_IPV6_PREFIXES] = { read_ipv6_prefixes },
	[LSP_MT_IPV6_PREFIXES] = { read_ipv6_prefixes, .has_topology = true },
	[LSP_CAPABILITY] = { read_capability },
};

void tpi_read_lsp(struct tpi_parser *parser, struct tpi_vertex *vertex, const struct tpi_lsa *lsp)
{
	struct tpi_reader in = tpi_reader_of(lsp->bytes, lsp->header.len);
	struct tpi_igp_tlv tlv;

	tpi_skip(&in, ISIS_LSP_HEADER_LEN - 1);
	if (tpi_read(&in, 1) & LSP_OVERLOAD && !lsp->header.key.id && !vertex->id.lan)
		vertex->overloaded = true;
	vertex->lists_links = true;
	while (tpi_read_tlv(&in, TPI_STYLE_ISIS, &tlv)) {
		const struct handler *handler = &handlers[tlv.type];
		struct place at = { parser, vertex,
				    .link = { .area = lsp->header.key.area,
					      .kind = handler->kind } };

		if (!handler->read)
			continue;
		if (handler->has_topology)
			at.link.topology = tpi_read(&tlv.value, 2) & TOPOLOGY_MASK;
		handler->read(&at, &tlv.value);
		tpi_read_well(parser, &tlv.value);
	}
	tpi_read_well(parser, &in);
}

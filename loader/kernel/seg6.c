// SPDX-License-Identifier: MIT
/* Reads an SRv6 encapsulation. Anything in it that is not known here leaves it to the kernel. */
#include "loader/kernel/seg6.h"

#include <linux/lwtunnel.h>
#include <linux/seg6_genl.h>
#include <linux/seg6_iptunnel.h>
#include <linux/seg6_local.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>

#include "bpf/wire.h"
#include "loader/hash.h"

#define UNKNOWN_ATTRIBUTE "it has an attribute that this release does not know"
#define MALFORMED	  "its attributes are not as this release expects them"
#define INSERTS		  "it inserts an SRH"

#define HAS(attribute) (1U << SEG6_LOCAL_##attribute)
#define TABLES	       (HAS(TABLE) | HAS(VRFTABLE))

/* A row for each action of seg6local, and for each mode of seg6. */
struct action {
	const char *name;
	const char *kept;
	enum tpi_behaviour behaviour;
	uint32_t needs, takes; /* one of the first attributes, and any of the second */
	bool reduced;
};

/* clang-format off */
static const struct action actions[] = {
	[SEG6_LOCAL_ACTION_END]          = { "End", NULL, TPI_END, 0, HAS(FLAVORS) },
	[SEG6_LOCAL_ACTION_END_X]        = { "End.X", NULL, TPI_END_X, HAS(NH6), HAS(FLAVORS) | HAS(OIF) },
	[SEG6_LOCAL_ACTION_END_T]        = { "End.T", NULL, TPI_END_T, HAS(TABLE), HAS(FLAVORS) },
	[SEG6_LOCAL_ACTION_END_DX2]      = { "End.DX2", NULL, TPI_END_DX2, HAS(OIF) },
	[SEG6_LOCAL_ACTION_END_DX6]      = { "End.DX6", NULL, TPI_END_DX6, HAS(NH6) },
	[SEG6_LOCAL_ACTION_END_DX4]      = { "End.DX4", NULL, TPI_END_DX4, HAS(NH4) },
	[SEG6_LOCAL_ACTION_END_DT6]      = { "End.DT6", NULL, TPI_END_DT6, TABLES },
	[SEG6_LOCAL_ACTION_END_DT4]      = { "End.DT4", NULL, TPI_END_DT4, TABLES },
	[SEG6_LOCAL_ACTION_END_DT46]     = { "End.DT46", NULL, TPI_END_DT46, TABLES },
	[SEG6_LOCAL_ACTION_END_B6]       = { "End.B6", INSERTS },
	[SEG6_LOCAL_ACTION_END_B6_ENCAP] = { "End.B6.Encaps", NULL, TPI_END_B6_ENCAPS, HAS(SRH) },
	[SEG6_LOCAL_ACTION_END_BPF]      = { "End.BPF", "it runs a BPF program" },
};

static const struct action modes[] = {
	[SEG6_IPTUN_MODE_INLINE]      = { "H.Insert", INSERTS },
	[SEG6_IPTUN_MODE_ENCAP]       = { "H.Encaps", NULL, TPI_H_ENCAPS },
	[SEG6_IPTUN_MODE_ENCAP_RED]   = { "H.Encaps.Red", NULL, TPI_H_ENCAPS, .reduced = true },
	[SEG6_IPTUN_MODE_L2ENCAP]     = { "H.Encaps.L2", NULL, TPI_H_ENCAPS_L2 },
	[SEG6_IPTUN_MODE_L2ENCAP_RED] = { "H.Encaps.L2.Red", NULL, TPI_H_ENCAPS_L2, .reduced = true },
};
/* clang-format on */

static const uint16_t flavors[] = {
	[SEG6_LOCAL_FLV_OP_PSP] = TPI_FLAVOR_PSP,
	[SEG6_LOCAL_FLV_OP_USP] = TPI_FLAVOR_USP,
	[SEG6_LOCAL_FLV_OP_USD] = TPI_FLAVOR_USD,
	[SEG6_LOCAL_FLV_OP_NEXT_CSID] = TPI_FLAVOR_NEXT_CSID,
};

static const struct action *use_row(struct tpi_encap *encap, const struct action *rows,
				    size_t count, uint32_t index)
{
	static const struct action unknown = { "unknown", .kept = "this release does not know it" };
	const struct action *row = index < count && rows[index].name ? &rows[index] : &unknown;

	encap->name = row->name;
	encap->behaviour = row->behaviour;
	encap->reduced = row->reduced;
	return row;
}

/* Each of the readers below returns why the kernel must keep the route, or NULL. */
static const char *read_srh(struct tpi_encap *encap, const void *bytes, size_t len)
{
	const struct srh *srh = bytes;
	size_t count;

	if (len < sizeof(*srh))
		return MALFORMED;
	count = srh->last_entry + 1;
	if (srh->flags & SRH_FLAG_LINUX_HMAC)
		return "the kernel signs it with an HMAC";
	if (count > TPI_MAX_SEGMENTS)
		return "it has more than 32 segments";
	if (srh->flags || srh->tag || srh->segments_left != srh->last_entry ||
	    len != sizeof(*srh) + count * sizeof(union tpi_addr))
		return "its SRH has more than a list of segments";
	for (size_t i = 0; i < count; i++) {
		memcpy(&encap->segments[i],
		       (const char *)bytes + len - (i + 1) * sizeof(union tpi_addr),
		       sizeof(union tpi_addr));
		if (!tpi_addr_is_routable(&encap->segments[i]))
			return "one of its segments is not a routable address";
	}
	encap->segment_count = count;
	return NULL;
}

static const char *read_seg6(struct tpi_encap *encap, const struct nlattr *nest)
{
	const struct nlattr *tunnel = tpi_attr_in(nest, SEG6_IPTUNNEL_SRH);
	bool whole = tunnel && nla_len(tunnel) >= (int)sizeof(uint32_t);
	const struct action *row =
		use_row(encap, modes, ARRAY_SIZE(modes), whole ? nla_get_u32(tunnel) : UINT32_MAX);

	if (!whole || row->kept)
		return row->kept;
	if (nla_len(nest) > nla_total_size(nla_len(tunnel)))
		return UNKNOWN_ATTRIBUTE;
	return read_srh(encap, (const char *)nla_data(tunnel) + sizeof(uint32_t),
			nla_len(tunnel) - sizeof(uint32_t));
}

static const char *read_flavors(struct tpi_encap *encap, const struct nlattr *nest)
{
	uint32_t asked = tpi_attr_u32(tpi_attr_in(nest, SEG6_LOCAL_FLV_OPERATION));
	struct nlattr *attribute;
	int left;

	nla_for_each_nested(attribute, nest, left)
	{
		if (nla_type(attribute) == SEG6_LOCAL_FLV_LCBLOCK_BITS)
			nla_memcpy(&encap->block_len, attribute, sizeof(encap->block_len));
		else if (nla_type(attribute) == SEG6_LOCAL_FLV_LCNODE_FN_BITS)
			nla_memcpy(&encap->csid_len, attribute, sizeof(encap->csid_len));
		else if (nla_type(attribute) != SEG6_LOCAL_FLV_OPERATION)
			return UNKNOWN_ATTRIBUTE;
	}
	if (asked >> ARRAY_SIZE(flavors))
		return "it has a flavor that this release does not know";
	for (size_t i = 0; i < ARRAY_SIZE(flavors); i++)
		encap->flavors |= asked >> i & 1 ? flavors[i] : 0;
	if (encap->flavors & TPI_FLAVOR_NEXT_CSID &&
	    (!encap->block_len || !encap->csid_len || (encap->block_len | encap->csid_len) % 8 ||
	     encap->block_len + encap->csid_len >= 128))
		return "its lblen and nflen leave no room for another CSID";
	return NULL;
}

static const char *read_attribute(struct tpi_encap *encap, const struct nlattr *attribute)
{
	uint32_t number = tpi_attr_u32(attribute);

	switch (nla_type(attribute)) {
	case SEG6_LOCAL_SRH:
		return read_srh(encap, nla_data(attribute), nla_len(attribute));
	case SEG6_LOCAL_TABLE:
	case SEG6_LOCAL_VRFTABLE:
		encap->table = number == RT_TABLE_MAIN ? 0 : number;
		return number == RT_TABLE_LOCAL ? "it looks in the table local" : NULL;
	case SEG6_LOCAL_NH4:
		return tpi_attr_addr(attribute, 4, &encap->next_hop) ? NULL : MALFORMED;
	case SEG6_LOCAL_NH6:
		return tpi_attr_addr(attribute, 6, &encap->next_hop) ? NULL : MALFORMED;
	case SEG6_LOCAL_OIF:
		encap->ifindex = number;
		return NULL;
	case SEG6_LOCAL_FLAVORS:
		return read_flavors(encap, attribute);
	default:
		return NULL;
	}
}

static const char *read_seg6local(struct tpi_encap *encap, const struct nlattr *nest)
{
	const struct action *row = use_row(encap, actions, ARRAY_SIZE(actions),
					   tpi_attr_u32(tpi_attr_in(nest, SEG6_LOCAL_ACTION)));
	uint32_t known = HAS(ACTION) | HAS(COUNTERS) | row->needs | row->takes, found = 0;
	const char *kept = row->kept;
	struct nlattr *attribute;
	int left;

	nla_for_each_nested(attribute, nest, left)
	{
		uint32_t bit = nla_type(attribute) < 32 ? 1U << nla_type(attribute) : 0;

		/* The counters differ from one message about a route to the next. */
		if (bit != HAS(COUNTERS))
			encap->hash = tpi_hash(encap->hash, attribute, attribute->nla_len);
		kept = kept ?: bit & known ? read_attribute(encap, attribute) : UNKNOWN_ATTRIBUTE;
		found |= bit;
	}
	/* A link-local address says nothing without the route's device. */
	if (found & HAS(NH6) && !encap->ifindex && !tpi_addr_is_zero(&encap->next_hop) &&
	    !tpi_addr_is_routable(&encap->next_hop))
		encap->ifindex = encap->device;
	return kept ?: row->needs && !(found & row->needs) ? MALFORMED : NULL;
}

bool tpi_encap_parse(struct tpi_encap *encap, struct tpi_lwt lwt, uint32_t device)
{
	uint16_t type = LWTUNNEL_ENCAP_NONE;

	nla_memcpy(&type, lwt.type, sizeof(type));
	if (!lwt.encap || (type != LWTUNNEL_ENCAP_SEG6 && type != LWTUNNEL_ENCAP_SEG6_LOCAL))
		return false;
	memset(encap, 0, offsetof(struct tpi_encap, segments));
	encap->device = device;
	encap->is_sid = type == LWTUNNEL_ENCAP_SEG6_LOCAL;
	if (!encap->is_sid)
		encap->hash = tpi_hash(0, nla_data(lwt.encap), nla_len(lwt.encap));
	encap->kept = (encap->is_sid ? read_seg6local : read_seg6)(encap, lwt.encap);
	return true;
}

static int note_source(struct nlmsghdr *message, void *source)
{
	tpi_attr_addr(nlmsg_find_attr(message, GENL_HDRLEN, SEG6_ATTR_DST), 6, source);
	return 0;
}

static int ask_for_source(struct nl_sock *socket, void *source)
{
	static const struct genlmsghdr header = { SEG6_CMD_GET_TUNSRC, SEG6_GENL_VERSION, 0 };
	const struct tpi_netlink_request request = {
		.type = genl_ctrl_resolve(socket, SEG6_GENL_NAME),
		.single = true,
		.header = &header,
		.header_len = sizeof(header),
	};

	return request.type > 0 ? tpi_netlink_ask(socket, &request, note_source, source) : 0;
}

int tpi_tunnel_source(union tpi_addr *source, struct tpi_error *err)
{
	*source = (union tpi_addr){};
	return tpi_netlink_scan(NETLINK_GENERIC, ask_for_source, source, "SRv6 tunnel source", err);
}

// SPDX-License-Identifier: MIT
/* Follows a frame's chain of headers, through tunnels, to its payload. */
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>

#include "loader/dissect/parts.h"

#define MAX_HEADERS	64
#define PROTO_ETHERNET	143
#define PROTO_OSPF	89
#define EXTENSION_UNIT	8
#define FLOW_LABEL_MASK 0xfffff
#define CHAIN_ENDS	(-1)

struct walk {
	json_t *frame;
	const struct tpi_codepoints *codepoints;
	struct span rest;
	bool cut;
};

static struct span take(struct walk *walk, size_t len)
{
	struct span header = { walk->rest.at, len };

	walk->rest = span_from(walk->rest, len);
	return header;
}

static bool has(const struct walk *walk, json_t *out, size_t len)
{
	if (walk->rest.len < len)
		tpi_dissect_fault(out, "the %s ends after %zu of this header's %zu bytes",
				  walk->cut ? "capture" : "packet", walk->rest.len, len);
	return walk->rest.len >= len;
}

/* Cuts off the link's padding. */
static void limit_payload(struct walk *walk, json_t *out, size_t len)
{
	if (len <= walk->rest.len)
		walk->rest.len = len;
	else if (!walk->cut)
		tpi_dissect_fault(out, "the packet holds %zu of its payload's %zu bytes",
				  walk->rest.len, len);
}

static int end_with(struct walk *walk, const char *payload)
{
	set_text(walk->frame, "payload", payload);
	return CHAIN_ENDS;
}

static int after_link(struct walk *walk, const struct tpi_frame *frame)
{
	walk->rest = (struct span){ frame->payload, frame->len };
	if (frame->protocol == ETH_P_IPV6 || frame->protocol == ETH_P_IP)
		return frame->protocol == ETH_P_IPV6 ? IPPROTO_IPV6 : IPPROTO_IPIP;
	if (frame->protocol == ETH_P_802_2)
		return end_with(walk, frame->sap == TPI_SAP_OSI ? "isis" : "llc");
	if (frame->protocol == ETH_P_ARP)
		return end_with(walk, "arp");
	if (frame->protocol)
		json_object_set_new(walk->frame, "payload",
				    json_sprintf("ethertype-0x%04x", frame->protocol));
	else
		tpi_dissect_fault(walk->frame,
				  "the link's header is cut short or names no protocol");
	return CHAIN_ENDS;
}

static bool has_version(json_t *out, struct span header, int version)
{
	if (header.at[0] >> 4 != version)
		tpi_dissect_fault(out, "the version is %d", header.at[0] >> 4);
	return header.at[0] >> 4 == version;
}

static int explain_ipv6(struct walk *walk, json_t *out)
{
	struct span header = take(walk, sizeof(struct ip6_hdr));
	size_t len = get_be(header.at + offsetof(struct ip6_hdr, ip6_plen), 2);
	int next = header.at[offsetof(struct ip6_hdr, ip6_nxt)];

	if (!has_version(out, header, 6))
		return CHAIN_ENDS;
	tpi_dissect_address(out, "source", AF_INET6, header.at + offsetof(struct ip6_hdr, ip6_src));
	tpi_dissect_address(out, "destination", AF_INET6,
			    header.at + offsetof(struct ip6_hdr, ip6_dst));
	set_number(out, "hop_limit", header.at[offsetof(struct ip6_hdr, ip6_hlim)]);
	set_nonzero(out, "traffic_class", get_be(header.at, 2) >> 4 & 0xff);
	set_number(out, "flow_label", get_be(header.at, 4) & FLOW_LABEL_MASK);
	set_number(out, "payload_length", len);
	/* A jumbogram, and a capture of a large offloaded batch, state no length here. */
	if (len)
		limit_payload(walk, out, len);
	return next;
}

static int explain_ipv4(struct walk *walk, json_t *out)
{
	const uint8_t *at = walk->rest.at;
	size_t header_len = (at[0] & 0xf) * 4, len = get_be(at + offsetof(struct ip, ip_len), 2);

	if (!has_version(out, walk->rest, 4))
		return CHAIN_ENDS;
	tpi_dissect_address(out, "source", AF_INET, at + offsetof(struct ip, ip_src));
	tpi_dissect_address(out, "destination", AF_INET, at + offsetof(struct ip, ip_dst));
	set_number(out, "ttl", at[offsetof(struct ip, ip_ttl)]);
	if (header_len < sizeof(struct ip) || (len && len < header_len)) {
		tpi_dissect_fault(out, "the header length is impossible");
		return CHAIN_ENDS;
	}
	if (!has(walk, out, header_len))
		return CHAIN_ENDS;
	tpi_dissect_rest(out, span_from(take(walk, header_len), sizeof(struct ip)));
	if (len)
		limit_payload(walk, out, len - header_len);
	if (get_be(at + offsetof(struct ip, ip_off), 2) & IP_OFFMASK)
		return end_with(walk, "fragment");
	return at[offsetof(struct ip, ip_p)];
}

static int explain_ethernet(struct walk *walk, json_t *out)
{
	struct tpi_frame inner = tpi_frame_parse(DLT_EN10MB, walk->rest.at, walk->rest.len);

	return after_link(walk, &inner);
}

static int explain_options(struct walk *walk, json_t *out)
{
	size_t len = (walk->rest.at[1] + 1) * EXTENSION_UNIT;
	int next = walk->rest.at[0];

	set_number(out, "length", len);
	if (!has(walk, out, len))
		return CHAIN_ENDS;
	tpi_dissect_options(out, take(walk, len));
	return next;
}

static int explain_routing(struct walk *walk, json_t *out)
{
	const uint8_t *at = walk->rest.at;
	size_t len = (at[1] + 1) * EXTENSION_UNIT;
	bool is_srh = at[offsetof(struct srh, routing_type)] == SRH_ROUTING_TYPE;

	if (is_srh)
		set_text(out, "header", "srh");
	set_number(out, "length", len);
	if (!has(walk, out, len))
		return CHAIN_ENDS;
	if (is_srh) {
		tpi_dissect_srh(out, take(walk, len), walk->codepoints);
	} else {
		set_number(out, "routing_type", at[offsetof(struct srh, routing_type)]);
		set_number(out, "segments_left", at[offsetof(struct srh, segments_left)]);
		tpi_dissect_rest(out, span_from(take(walk, len), offsetof(struct srh, last_entry)));
	}
	return at[0];
}

static int explain_fragment(struct walk *walk, json_t *out)
{
	struct span header = take(walk, sizeof(struct ip6_frag));
	size_t offset = get_be(header.at + 2, 2) & ~7U;
	bool more = header.at[3] & 1;

	set_number(out, "offset", offset);
	set_flag(out, "more", more);
	set_number(out, "identification", get_be(header.at + 4, 4));
	set_nonzero(out, "reserved", header.at[1] << 2 | (header.at[3] >> 1 & 3));
	if (offset)
		set_number(out, "next_header", header.at[0]);
	walk->cut |= more; /* a tunnelled packet is longer than its first fragment */
	return offset ? end_with(walk, "fragment") : header.at[0];
}

static int explain_authentication(struct walk *walk, json_t *out)
{
	size_t len = (walk->rest.at[1] + 2) * 4;
	int next = walk->rest.at[0];

	set_number(out, "length", len);
	if (!has(walk, out, len))
		return CHAIN_ENDS;
	tpi_dissect_rest(out, span_from(take(walk, len), 2));
	return next;
}

/* `explain` finds `min_len` bytes and returns the next protocol. A payload has no `explain`. */
static const struct protocol {
	const char *name;
	size_t min_len;
	int (*explain)(struct walk *walk, json_t *out);
} protocols[256] = {
	[IPPROTO_IPV6] = { "ipv6", sizeof(struct ip6_hdr), explain_ipv6 },
	[IPPROTO_IPIP] = { "ipv4", sizeof(struct ip), explain_ipv4 },
	[PROTO_ETHERNET] = { "ethernet", ETH_HLEN, explain_ethernet },
	[IPPROTO_HOPOPTS] = { "hop-by-hop", EXTENSION_UNIT, explain_options },
	[IPPROTO_DSTOPTS] = { "destination-options", EXTENSION_UNIT, explain_options },
	[IPPROTO_ROUTING] = { "routing", EXTENSION_UNIT, explain_routing },
	[IPPROTO_FRAGMENT] = { "fragment", EXTENSION_UNIT, explain_fragment },
	[IPPROTO_AH] = { "ah", EXTENSION_UNIT, explain_authentication },
	[IPPROTO_ICMP].name = "icmp",
	[IPPROTO_ICMPV6].name = "icmpv6",
	[IPPROTO_TCP].name = "tcp",
	[IPPROTO_UDP].name = "udp",
	[IPPROTO_GRE].name = "gre",
	[IPPROTO_ESP].name = "esp",
	[IPPROTO_NONE].name = "none",
	[PROTO_OSPF].name = "ospf",
};

static int step(struct walk *walk, json_t *headers, int number)
{
	const struct protocol *protocol = &protocols[number];
	struct span start = walk->rest;
	json_t *out;
	int next;

	if (!protocol->name) {
		json_object_set_new(walk->frame, "payload", json_sprintf("protocol-%d", number));
		return CHAIN_ENDS;
	}
	if (!protocol->explain)
		return end_with(walk, protocol->name);
	if (json_array_size(headers) == MAX_HEADERS) {
		tpi_dissect_fault(walk->frame, "more than %d headers", MAX_HEADERS);
		tpi_dissect_rest(walk->frame, start);
		return CHAIN_ENDS;
	}
	out = add_object(headers);
	set_text(out, "header", protocol->name);
	next = has(walk, out, protocol->min_len) ? protocol->explain(walk, out) : CHAIN_ENDS;
	if (next == CHAIN_ENDS && json_object_get(out, "error"))
		tpi_dissect_rest(out, start);
	return next;
}

json_t *tpi_dissect_frame(const struct tpi_frame *frame, const struct tpi_codepoints *codepoints)
{
	struct walk walk = { .frame = json_object(), .codepoints = codepoints, .cut = frame->cut };
	json_t *headers;

	set_number(walk.frame, "frame", frame->number);
	set_number(walk.frame, "time_ns", frame->time);
	if (frame->vlan)
		set_number(walk.frame, "vlan", frame->vlan);
	set_text(walk.frame, "payload", NULL);
	headers = set_list(walk.frame, "headers");
	for (int next = after_link(&walk, frame); next != CHAIN_ENDS;)
		next = step(&walk, headers, next);
	return walk.frame;
}

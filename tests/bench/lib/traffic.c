// SPDX-License-Identifier: MIT
#include "tests/bench/lib/traffic.h"

#include <string.h>

#include "loader/bytes.h"
#include "tests/bench/lib/router.h"

#define SOURCES	      200
#define NEXT_SEGMENTS 200
#define FLOWS	      100000

/* Offsets in a frame whose SRH has three segments, and then in an IP header. */
#define OUTER	     14
#define NEXT_SEGMENT (OUTER + 40 + 8 + 16)
#define TLVS	     (NEXT_SEGMENT + 32)
#define SOURCE6	     8
#define DESTINATION6 24
#define SOURCE4	     12
#define DESTINATION4 16

/* Offsets in fc00:0:ROUTER:FUNCTION:: */
#define ROUTER	 4
#define FUNCTION 6

#define EGRESS	"fc00:0:11:1000::"
#define ONWARD	",fc00:0:10:1::," EGRESS
#define S_CLASS 125

static const char *const policy_words[] = {
	[TRAFFIC_UNIT] = "segs fd01::1" ONWARD,
	[TRAFFIC_ONE_TUNNEL] = "segs " SID_END ",fd01::1," EGRESS,
	[TRAFFIC_END] = "segs " SID_END ONWARD,
	[TRAFFIC_AFTER_END] = "segs fc00:0:10:1::" ONWARD,
	[TRAFFIC_TPI] = "segs " SID_TPI ONWARD " tlv raw 200 0001 at " SID_TPI
			" tlv raw 201 0002 at " SID_TPI " tlv raw 202 0003 at " EGRESS
			" tlv raw 203 0004 at " EGRESS,
	[TRAFFIC_NEXT_CSID] = "segs fc00:0:2:10:11:e000:: mode encap.red",
	[TRAFFIC_FIREWALL] = "segs " SID_FIREWALL ONWARD " tlv s-class at " SID_FIREWALL
			     " tlv d-class at " SID_FIREWALL,
	[TRAFFIC_IOAM] =
		"segs " SID_TPI ONWARD " tlv ioam prealloc namespace 0 at " SID_TPI "," EGRESS,
	[TRAFFIC_DECAP] = "segs " SID_END,
	[TRAFFIC_PLAIN] = NULL,
	[TRAFFIC_TRANSIT] = NULL,
};

void traffic_start(struct traffic *traffic, enum traffic_kind kind, const struct prefixes *prefixes)
{
	*traffic = (struct traffic){ .kind = kind, .prefixes = prefixes };
	traffic->random = random_seeded(1);
	build_frame(&traffic->frame, DOMAIN, policy_words[kind],
		    prefixes && prefixes->at[0].ipv4 ? "198.51.100.2" : "2001:db8:b::1");
}

static void set_flow_label(uint8_t *ip, struct random *random)
{
	put_be(ip + 1, 3, 1 + random_below(random, 0xfffff));
}

/* The numbers of `count` routers are spread over all of them. */
static void set_router(uint8_t *at, struct random *random, unsigned int count)
{
	put_be(at, 2, FIRST_LOCATOR + random_below(random, count) * (LOCATORS / count));
}

static void set_classes(struct traffic *traffic)
{
	uint8_t *tlv = traffic->frame.bytes + TLVS;

	while (*tlv != S_CLASS)
		tlv += *tlv ? 2 + tlv[1] : 1;
	put_be(tlv + 4, 4, random_below(&traffic->random, CLASSES));
	put_be(tlv + 12, 4, random_below(&traffic->random, CLASSES));
}

static void next_in_core(struct traffic *traffic)
{
	uint8_t *ip = traffic->frame.bytes + OUTER, *next = traffic->frame.bytes + NEXT_SEGMENT;
	struct random *random = &traffic->random;

	set_flow_label(ip, random);
	if (traffic->kind == TRAFFIC_UNIT || traffic->kind == TRAFFIC_AFTER_END)
		next = ip + DESTINATION6;
	if (traffic->kind == TRAFFIC_NEXT_CSID)
		next = ip + DESTINATION6 + 2;
	if (traffic->kind > TRAFFIC_ONE_TUNNEL) {
		set_router(ip + SOURCE6 + ROUTER, random, SOURCES);
		set_router(next + ROUTER, random, NEXT_SEGMENTS);
	}
	if (traffic->kind == TRAFFIC_FIREWALL)
		set_classes(traffic);

	memcpy(traffic->leaves_to, next, 16);
	if (traffic->kind == TRAFFIC_NEXT_CSID) {
		memcpy(traffic->leaves_to, ip + DESTINATION6, ROUTER);
		put_be(traffic->leaves_to + 14, 2, 0);
	}
}

/* A flow is the random numbers that its rank seeds. */
static void next_at_edge(struct traffic *traffic)
{
	struct random flow = random_seeded(random_zipf(&traffic->random, FLOWS));
	unsigned int number = random_below(&flow, traffic->prefixes->count);
	struct prefix prefix = traffic->prefixes->at[number];
	uint64_t host = random_prefix(&flow, prefix, 64).bits;
	uint8_t *outer = traffic->frame.bytes + OUTER;
	uint8_t *udp = traffic->frame.bytes + traffic->frame.len - UDP_LEN;
	uint8_t *ip = udp - (prefix.ipv4 ? 20 : 40);

	put_be(udp, 2, 1024 + random_below(&flow, 60000));
	if (prefix.ipv4) {
		put_be(ip + SOURCE4 + 1, 3, random_bits(&flow));
		put_be(ip + DESTINATION4, 4, host >> 32);
		set_ipv4_checksum(ip);
		memcpy(traffic->leaves_to, ip + DESTINATION4, 4);
	} else {
		set_flow_label(ip, &flow);
		put_be(ip + SOURCE6 + 4, 4, random_bits(&flow));
		put_be(ip + DESTINATION6, 8, host);
		memcpy(traffic->leaves_to, ip + DESTINATION6, 16);
	}

	if (traffic->kind == TRAFFIC_ENCAP) {
		memcpy(traffic->leaves_to, (uint8_t[16]){ 0xfc, [FUNCTION + 1] = 1 }, 16);
		put_be(traffic->leaves_to + ROUTER, 2, policy_first_hop(prefix));
	}
	if (traffic->kind == TRAFFIC_DECAP) {
		set_flow_label(outer, &flow);
		set_router(outer + SOURCE6 + ROUTER, &flow, SOURCES);
		put_be(outer + DESTINATION6 + FUNCTION, 2,
		       (prefix.ipv4 ? FIRST_DT4 : FIRST_DT6) + number % SERVICE_SIDS);
		memcpy(outer + 40 + 8, outer + DESTINATION6, 16);
	}
}

void traffic_next(struct traffic *traffic)
{
	if (traffic->prefixes)
		next_at_edge(traffic);
	else
		next_in_core(traffic);
}

// SPDX-License-Identifier: MIT
/*
 * What rtnetlink sends to the mirror, under `offload srv6`. A record is one message, and its kind
 * tells where that came from and whether a run of messages ends with it.
 */
#include <linux/fib_rules.h>
#include <linux/neighbour.h>
#include <linux/netconf.h>
#include <sys/mman.h>

#include "loader/mirror/mirror.h"
#include "loader/node/mirror/actions.h"
#include "tests/fuzz/lib/fuzz.h"
#include "tests/lib/messages.h"

#define ORIGINS 3
#define SETTLES 0x100

struct run {
	struct tpi_offloader offloader;
	struct tpi_heap heap;
	struct tpi_mirror *mirror;
	size_t counters; /* that routes hold */
	int status;
};

static struct tpi_offload_setup setup = { .tunnel_source.bytes = { 0xfd, [15] = 1 } };

static int grow(struct tpi_heap *heap, uint32_t segment, void *where, struct tpi_error *err)
{
	return mprotect(where, TPI_SEGMENT_SIZE, PROT_READ | PROT_WRITE);
}

static bool is_apart(const struct tpi_offloader *self, uint32_t table)
{
	return table % 2;
}

/* It never keeps the old one, so that replacing is tried too. */
static const struct tpi_offload *build(struct tpi_offloader *self, struct tpi_heap *heap,
				       const struct tpi_encap *encap, struct tpi_scope scope,
				       const struct tpi_offload *old, struct tpi_error *err)
{
	return tpi_offload_build(&setup, heap, encap, scope, NULL, err);
}

static int take_counter(struct tpi_offloader *self, struct tpi_srv6_route *route, uint8_t version,
			struct tpi_error *err)
{
	route->counter = ++((struct run *)self)->counters;
	return 0;
}

static void release_counter(struct tpi_offloader *self, uint32_t counter)
{
	REQUIRE(((struct run *)self)->counters--);
}

static void take(void *context, uint16_t kind, uint8_t *bytes, size_t len)
{
	struct nlmsghdr *message = (void *)bytes;
	struct run *run = context;
	struct tpi_error err;

	if (run->status || len < sizeof(*message))
		return;
	message->nlmsg_len = len;
	run->status = tpi_mirror_apply(run->mirror, message, (uint8_t)kind % ORIGINS, &err);
	if (!run->status && kind & SETTLES)
		run->status = tpi_mirror_settle(run->mirror, &err);
	REQUIRE(run->status >= 0);
}

static int check_route(const struct tpi_srv6_route *route, uint8_t version, void *context)
{
	struct run *run = context;
	const union tpi_group *group = tpi_heap_at(&run->heap, route->group);
	const struct tpi_offload *offload = group ? tpi_heap_at(&run->heap, group->target) : NULL;

	run->counters--;
	if (!offload)
		return 0;
	REQUIRE(offload->members.buckets <= TPI_MAX_BUCKETS);
	if (offload->members.buckets)
		offload = tpi_heap_at(
			&run->heap, *(uint32_t *)tpi_heap_at(&run->heap, offload->members.target));
	REQUIRE(offload->text && offload->action.behaviour < TPI_BEHAVIOURS);
	REQUIRE(offload->action.behaviour != TPI_H_ENCAPS || offload->headers_size);
	fuzz_check_text(tpi_heap_at(&run->heap, offload->text));
	return 0;
}

/* Returns how many routes the mirror ends with, or 0 if it went stale. */
static uint32_t mirror_all(const uint8_t *data, size_t size)
{
	struct run run = { .offloader = { is_apart, build, take_counter, release_counter } };
	struct tpi_mirror_status status = {};
	struct tpi_error err;
	size_t next = 0;

	REQUIRE(!tpi_heap_reserve(&run.heap, grow, &err) &&
		!tpi_heap_start(&run.heap, sizeof(struct tpi_mirror_head), &err));
	run.mirror = tpi_mirror_new(&run.heap, &status, &run.offloader, &err);
	REQUIRE(run.mirror);
	fuzz_each_record(data, size, take, &run);
	run.status = run.status ?: tpi_mirror_settle(run.mirror, &err);
	run.status = run.status ?: tpi_mirror_rebuild_actions(run.mirror, &next, UINT64_MAX, &err);
	REQUIRE(run.status >= 0);
	if (!run.status) {
		tpi_mirror_walk_srv6(&run.heap, check_route, &run);
		REQUIRE(!run.counters);
	}
	tpi_mirror_free(run.mirror);
	tpi_heap_close(&run.heap);
	return run.status ? 0 : status.routes;
}

static void add(struct tpi_writer *input, struct nl_msg *message)
{
	const struct nlmsghdr *header = nlmsg_hdr(message);

	fuzz_write_record(input, SETTLES | (header->nlmsg_type == RTM_NEWRULE ? 0 : TPI_FROM_NEWS),
			  header, header->nlmsg_len);
	nlmsg_free(message);
}

static struct nl_msg *with(struct nl_msg *message, int type, const void *value, int len)
{
	nla_put(message, type, len, value);
	return message;
}

static struct nl_msg *route(int type, uint32_t table, const char *text, uint32_t object)
{
	struct tpi_prefix prefix;

	REQUIRE(tpi_prefix_parse(&prefix, text));
	return message_route(type, table, &prefix, object);
}

static void add_devices(struct tpi_writer *input, const union tpi_addr *gateway)
{
	const struct ndmsg neighbour = { AF_INET6, .ndm_ifindex = 2, .ndm_state = NUD_REACHABLE };
	const struct fib_rule_hdr rule = { AF_INET6, .action = FR_ACT_TO_TBL };
	const struct netconfmsg netconf = { AF_INET6 };
	const uint32_t two = 2;

	add(input, message_link(2, 0));
	add(input, message_link(3, 11));
	add(input, with(message_new(RTM_NEWRULE, &rule, sizeof(rule)), FRA_L3MDEV, "\1", 1));
	add(input, with(with(message_new(RTM_NEWNETCONF, &netconf, sizeof(netconf)),
			     NETCONFA_IFINDEX, &two, 4),
			NETCONFA_FORWARDING, &two, 4));
	add(input, with(with(message_new(RTM_NEWNEIGH, &neighbour, sizeof(neighbour)), NDA_DST,
			     gateway, 16),
			NDA_LLADDR, "\2abcde", 6));
}

void fuzz_setup(void)
{
	static const union tpi_addr sids[] = { { { 0xfc, 0, 0, 2 } }, { { 0xfc, 0, 0, 3 } } };
	static const struct nexthop_grp members[] = { { .id = 1, .weight = 2 }, { .id = 2 } };
	static const struct rtnexthop hops[] = { { sizeof(*hops), 0, 1, 2 },
						 { sizeof(*hops), 0, 0, 3 } };
	struct tpi_writer input = {};

	fuzz_config(
		&setup.config,
		"offload srv6 flavors tpi\ntransport fc00:2::/32 segs fc00:4:: tlv s-class at last\n");
	add_devices(&input, sids);
	add(&input, with_seg6(message_nexthop(1, 2), sids, 1));
	add(&input, with_seg6(message_nexthop(2, 2), sids, 2));
	add(&input, with(message_nexthop(3, 0), NHA_GROUP, members, sizeof(members)));
	add(&input, with(message_nexthop(4, 2), NHA_GATEWAY, sids, 16));
	add(&input, route(RTM_NEWROUTE, 11, "10.0.0.0/8", 4));
	add(&input, route(RTM_NEWROUTE, 11, "10.0.0.0/8", 3));
	add(&input, route(RTM_NEWROUTE, 12, "10.1.0.0/16", 1));
	add(&input, route(RTM_DELROUTE, 12, "10.1.0.0/16", 1));
	add(&input, with(route(RTM_NEWROUTE, RT_TABLE_MAIN, "fc00::/16", 0), RTA_MULTIPATH, hops,
			 sizeof(hops)));
	add(&input, with_seg6local(route(RTM_NEWROUTE, RT_TABLE_MAIN, "fc00:1::6", 0),
				   SEG6_LOCAL_ACTION_END_DT6, 11));
	add(&input, with_seg6(message_nexthop(2, 2), sids + 1, 1));
	REQUIRE(mirror_all(input.bytes.at, input.bytes.len) == 3);
	fuzz_seed(&input);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	mirror_all(data, size);
	return 0;
}

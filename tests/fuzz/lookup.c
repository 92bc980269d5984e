// SPDX-License-Identifier: MIT
/* The kernel's answers to a route lookup. A record is a message, and an odd kind is a path. */
#include "loader/kernel/lookup.h"

#include "tests/fuzz/lib/fuzz.h"
#include "tests/lib/messages.h"

static void check_prefix(const struct tpi_prefix *prefix)
{
	REQUIRE(!prefix->version || prefix->version == 4 || prefix->version == 6);
	REQUIRE(prefix->len <= (prefix->version == 4 ? 32 : 128));
	if (prefix->version)
		fuzz_check_text(tpi_prefix_text(prefix).s);
}

static void take(void *context, uint16_t kind, uint8_t *bytes, size_t len)
{
	struct tpi_found_route *found = context;
	struct nlmsghdr *message = (void *)bytes;

	if (len < sizeof(*message))
		return;
	message->nlmsg_len = len;
	(kind % 2 ? tpi_lookup_take_path : tpi_lookup_take_route)(message, found);
	check_prefix(&found->prefix);
	check_prefix(&found->gateway);
}

/* A route whose next hop is `value`, under an attribute of that type. */
static void seed(const char *text, int type, const void *value, int len)
{
	struct tpi_found_route found = {};
	struct tpi_writer input = {};
	struct tpi_prefix prefix;
	struct nl_msg *message;

	REQUIRE(tpi_prefix_parse(&prefix, text));
	message = message_route(RTM_NEWROUTE, RT_TABLE_MAIN, &prefix, 0);
	nla_put_u32(message, RTA_OIF, 2);
	nla_put(message, type, len, value);
	for (int kind = 0; kind < 2; kind++)
		fuzz_write_record(&input, kind, nlmsg_hdr(message), nlmsg_hdr(message)->nlmsg_len);
	nlmsg_free(message);
	fuzz_each_record(input.bytes.at, input.bytes.len, take, &found);
	REQUIRE(found.prefix.len == prefix.len && found.gateway.version && found.ifindex == 2);
	fuzz_seed(&input);
}

void fuzz_setup(void)
{
	const struct {
		uint16_t family;
		uint8_t addr[16];
	} via = { AF_INET6, { 0xfe, 0x80, [15] = 1 } };

	seed("fc00::/16", RTA_GATEWAY, via.addr, sizeof(via.addr));
	seed("10.0.0.0/8", RTA_GATEWAY, via.addr, 4);
	seed("10.0.0.0/8", RTA_VIA, &via, sizeof(via));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	fuzz_each_record(data, size, take, &(struct tpi_found_route){});
	return 0;
}

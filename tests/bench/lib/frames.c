// SPDX-License-Identifier: MIT
/* The benchmarks' frames. The policy compiler makes their outer headers. */
#include <arpa/inet.h>
#include <netinet/ether.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>
#include <string.h>

#include "bpf/wire.h"
#include "loader/bytes.h"
#include "loader/config/config.h"
#include "loader/policy/check.h"
#include "loader/policy/compile.h"
#include "tests/bench/lib/rig.h"

static void append(struct frame *frame, const void *bytes, size_t len)
{
	memcpy(frame->bytes + frame->len, bytes, len);
	frame->len += len;
}

static void set_payload_len(struct frame *frame)
{
	put_be(frame->bytes + ETH_HLEN + offsetof(struct ip6_hdr, ip6_plen), 2,
	       frame->len - ETH_HLEN - sizeof(struct ip6_hdr));
}

static void append_outer(struct frame *frame, const char *statements, const char *policy_words,
			 uint8_t inner)
{
	struct tpi_compiled compiled = {};
	struct tpi_config config = {};
	struct tpi_header *header;
	struct tpi_error err;
	char *text;
	int len = asprintf(&text, "%s\npolicy ::/0 %s\n", statements, policy_words);

	if (len < 0)
		die("out of memory");
	if (tpi_config_read_text(&config, "frame", text, len, &err) ||
	    tpi_config_check(&config, &err) || tpi_config_load_files(&config, &err) ||
	    tpi_compile_tunnel(&config, NULL, &config.policies.at[0].tunnel, &compiled, &err))
		die("%s", err.text);
	if (compiled.omissions.len)
		die("%s: %s", compiled.omissions.at[0].item, compiled.omissions.at[0].why);
	header = &compiled.headers.at[0];
	header->bytes[0] = 0x60;
	header->bytes[header->next_header_at] = inner;
	append(frame, header->bytes, header->len);
	tpi_compiled_free(&compiled);
	tpi_config_free(&config);
	free(text);
}

void set_ipv4_checksum(uint8_t *header)
{
	uint32_t sum = 0;

	put_be(header + offsetof(struct ip, ip_sum), 2, 0);
	for (size_t i = 0; i < sizeof(struct ip); i += 2)
		sum += get_be(header + i, 2);
	put_be(header + offsetof(struct ip, ip_sum), 2, ~(sum % 0xffff));
}

static void append_ipv4(struct frame *frame, const char *destination)
{
	struct ip ip = { .ip_v = 4, .ip_hl = 5, .ip_ttl = 64, .ip_p = IPPROTO_UDP };

	ip.ip_len = htons(sizeof(ip) + UDP_LEN);
	inet_pton(AF_INET, "198.51.100.1", &ip.ip_src);
	inet_pton(AF_INET, destination, &ip.ip_dst);
	set_ipv4_checksum((uint8_t *)&ip);
	append(frame, &ip, sizeof(ip));
}

static void append_ipv6(struct frame *frame, const char *destination)
{
	struct ip6_hdr ip = {};

	ip.ip6_vfc = 0x60;
	ip.ip6_plen = htons(UDP_LEN);
	ip.ip6_nxt = IPPROTO_UDP;
	ip.ip6_hlim = 64;
	inet_pton(AF_INET6, "2001:db8:a::1", &ip.ip6_src);
	inet_pton(AF_INET6, destination, &ip.ip6_dst);
	append(frame, &ip, sizeof(ip));
}

void build_frame(struct frame *frame, const char *statements, const char *policy_words,
		 const char *destination)
{
	struct udphdr udp = { .len = htons(UDP_LEN), .check = 1 };
	struct ether_header ethernet = { .ether_shost = { 2 } };
	bool ipv6 = strchr(destination, ':');

	udp.source = udp.dest = htons(9);
	ethernet.ether_type = htons(ipv6 || policy_words ? ETH_P_IPV6 : ETH_P_IP);
	memcpy(ethernet.ether_dhost, ether_aton(LINK_MAC), ETH_ALEN);

	*frame = (struct frame){ .program = PROGRAM_NODE, .label_at = ETH_HLEN };
	append(frame, &ethernet, sizeof(ethernet));
	if (policy_words)
		append_outer(frame, statements, policy_words, ipv6 ? IPPROTO_IPV6 : IPPROTO_IPIP);
	(ipv6 ? append_ipv6 : append_ipv4)(frame, destination);
	append(frame, &udp, sizeof(udp));
	frame->len += UDP_LEN - sizeof(udp);
	if (policy_words)
		set_payload_len(frame);
}

void add_hop_by_hop_trace(struct frame *frame, unsigned int slots)
{
	uint8_t *ip = frame->bytes + ETH_HLEN, *header = ip + sizeof(struct ip6_hdr);
	uint32_t type = IOAM_NODE_ID | IOAM_SECONDS | IOAM_FRACTION;
	size_t words = (slots + slots % 2) * ioam_node_len(type), len = 16 + words * 4;
	const uint8_t start[] = { ip[6], len / 8 - 1, OPTION_PADN, 0, OPTION_IOAM, len - 6 };

	memmove(header + len, header, frame->bytes + frame->len - header);
	memset(header, 0, len);
	memcpy(header, start, sizeof(start));
	put_be(header + 10, 2, ioam_node_len(type) << IOAM_NODE_LEN_SHIFT | words);
	put_be(header + 12, 4, type);
	ip[6] = IPPROTO_HOPOPTS;
	frame->len += len;
	set_payload_len(frame);
}

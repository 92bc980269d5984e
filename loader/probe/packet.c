// SPDX-License-Identifier: MIT
/* Writes probes, and reads those that come back. */
#include <netinet/icmp6.h>
#include <netinet/ip6.h>
#include <sys/param.h>

#include "loader/bytes.h"
#include "loader/policy/header.h"
#include "loader/probe/probe.h"
#include "loader/telemetry/ioam.h"

#define FLOW_LABEL  0xfffff
#define PAYLOAD_LEN (sizeof(struct icmp6_hdr) + sizeof(struct tpi_probe_tag))

/* The segments of one probe, and what it carries. */
struct draft {
	union tpi_addr segments[TPI_MAX_SEGMENTS];
	struct tpi_tunnel tunnel;
	struct tpi_item trace;
	struct plan plan;
};

/* With this node as the last two segments, PSP at the one before them leaves the trace alone. */
static void list_segments(struct draft *draft, const struct tpi_probe_path *path, size_t reach)
{
	size_t len = reach - path->first;

	memcpy(draft->segments, path->segments + path->first, len * sizeof(union tpi_addr));
	for (int i = 0; reach < path->len && i < 2 && len < TPI_MAX_SEGMENTS; i++)
		draft->segments[len++] = path->source;
	draft->tunnel = (struct tpi_tunnel){ .segments = { draft->segments, len },
					     .reduced = path->reduced };
}

static void add_load(struct draft *draft, const struct tpi_probe_path *path, size_t reach,
		     const struct tpi_item *item, uint32_t segments)
{
	struct load load = { .item = item };

	for (size_t i = path->first; i < reach; i++)
		load.at |= (segments >> i & 1)
			   << (draft->tunnel.segments.len - 1 - i + path->first);
	/* A guard checks the HMAC whether or not it is selected. */
	if (load.at || item->kind == TPI_ITEM_HMAC)
		draft->plan.loads[draft->plan.count++] = load;
}

static int build_header(const struct tpi_probe_path *path, const struct tpi_probe *probe,
			struct tpi_header *header, struct tpi_error *err)
{
	struct draft draft;

	list_segments(&draft, path, probe->reach);
	draft.plan = (struct plan){ .tunnel = &draft.tunnel,
				    .codepoints = path->codepoints,
				    .source = path->source,
				    .key = path->key.loaded ? &path->key : NULL };
	draft.trace = (struct tpi_item){
		.kind = TPI_ITEM_TELEMETRY,
		.option = TPI_IFIT_PREALLOC,
		.namespace_id = path->namespace_id,
		.hops = MIN(probe->reach - path->first, TPI_PROBE_RECORDS),
		.active = true,
	};
	vec_for_each(tlv, &path->tlvs)
		add_load(&draft, path, probe->reach, &tlv->item, tlv->segments);
	if (draft.plan.count < TPI_MAX_TLVS)
		add_load(&draft, path, probe->reach, &draft.trace, probe->traced);
	return tpi_header_build(&draft.plan, header, err);
}

static uint32_t sum_words(uint32_t sum, const uint8_t *bytes, size_t len)
{
	for (size_t i = 0; i < len; i += 2)
		sum += get_be(bytes + i, 2);
	return sum;
}

/* RFC 4443, 2.3 */
static void write_echo_request(const struct tpi_probe_path *path, uint8_t *payload)
{
	uint32_t sum = PAYLOAD_LEN + IPPROTO_ICMPV6;

	payload[offsetof(struct icmp6_hdr, icmp6_type)] = ICMP6_ECHO_REQUEST;
	sum = sum_words(sum, path->source.bytes, sizeof(path->source));
	sum = sum_words(sum, path->egress.bytes, sizeof(path->egress));
	sum = sum_words(sum, payload, PAYLOAD_LEN);
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	put_be(payload + offsetof(struct icmp6_hdr, icmp6_cksum), 2, ~sum);
}

int tpi_probe_build(const struct tpi_probe_path *path, const struct tpi_probe *probe,
		    uint8_t packet[TPI_PROBE_SIZE], struct tpi_error *err)
{
	/* One label for all of a list's probes keeps them on one of several equal paths. */
	uint32_t label =
		tpi_fnv1a(TPI_FNV1A_BASIS, path->segments, path->len * sizeof(union tpi_addr));
	bool whole = probe->reach == path->len;
	struct tpi_header header;
	uint8_t *payload;

	if (build_header(path, probe, &header, err))
		return -1;
	payload = mempcpy(packet, header.bytes, header.len);
	put_be(packet, 4, 6U << 28 | (label & FLOW_LABEL ?: 1));
	put_be(packet + offsetof(struct ip6_hdr, ip6_plen), 2,
	       header.len - sizeof(struct ip6_hdr) + PAYLOAD_LEN);
	packet[header.next_header_at] = whole ? IPPROTO_ICMPV6 : IPPROTO_NONE;
	/* Of the fields that differ between packets, a probe has only the classes. */
	for (const struct tpi_patch *patch = header.patches;
	     patch < header.patches + header.patch_count; patch++)
		put_be(packet + patch->offset, 4,
		       patch->kind == TPI_PATCH_S_CLASS ? path->s_class : path->d_class);
	memset(payload, 0, sizeof(struct icmp6_hdr));
	memcpy(payload + sizeof(struct icmp6_hdr), &probe->tag, sizeof(probe->tag));
	if (whole)
		write_echo_request(path, payload);
	return header.len + (int)PAYLOAD_LEN;
}

/* ---- Replies ---- */

static void read_trace(struct tpi_probe_reply *reply, const uint8_t *tlv, size_t len)
{
	const size_t head = sizeof(struct tlv_ioam) + sizeof(struct ioam_sub_tlv);
	struct tpi_ioam ioam;

	if (len < head || tlv[sizeof(struct tlv_ioam)] != IOAM_PREALLOC ||
	    tpi_ioam_parse(&ioam, IOAM_PREALLOC, tlv + head, len - head) ||
	    ioam.trace_type != tpi_item_trace_type(&(struct tpi_item){}))
		return;
	reply->record_count = MIN(ioam.record_count, TPI_PROBE_RECORDS);
	for (size_t i = 0; i < reply->record_count; i++) {
		reply->records[i].station = get_be(ioam.records[i], 4);
		reply->records[i].time_us = tpi_ioam_record_time(&ioam, i);
	}
}

static void read_tlvs(struct tpi_probe_reply *reply, const uint8_t *srh, size_t end,
		      uint8_t ioam_type)
{
	size_t segments = srh[offsetof(struct srh, last_entry)] + 1, len;

	for (size_t at = sizeof(struct srh) + segments * sizeof(union tpi_addr); at + 1 < end;
	     at += len) {
		len = srh[at] == SRH_TLV_PAD1 ? 1 : sizeof(struct tlv) + srh[at + 1];
		if (srh[at] == ioam_type && at + len <= end)
			read_trace(reply, srh + at, len);
	}
}

bool tpi_probe_parse(struct tpi_probe_reply *reply, const uint8_t *packet, size_t len,
		     uint8_t ioam_type)
{
	const uint8_t *srh = packet + sizeof(struct ip6_hdr), *payload;
	size_t srh_len = 0;
	uint8_t protocol;

	if (len < sizeof(struct ip6_hdr) + PAYLOAD_LEN)
		return false;
	protocol = packet[offsetof(struct ip6_hdr, ip6_nxt)];
	if (protocol == IPPROTO_ROUTING) {
		protocol = srh[offsetof(struct srh, next_header)];
		srh_len = (srh[offsetof(struct srh, len)] + 1) * 8;
	}
	if (len != sizeof(struct ip6_hdr) + srh_len + PAYLOAD_LEN)
		return false;
	payload = srh + srh_len;
	if (protocol != IPPROTO_NONE &&
	    (protocol != IPPROTO_ICMPV6 || *payload != ICMP6_ECHO_REPLY))
		return false;
	memcpy(&reply->tag, payload + sizeof(struct icmp6_hdr), sizeof(reply->tag));
	memcpy(&reply->destination, packet + offsetof(struct ip6_hdr, ip6_dst),
	       sizeof(reply->destination));
	reply->record_count = 0;
	if (srh_len)
		read_tlvs(reply, srh, srh_len, ioam_type);
	return true;
}

// SPDX-License-Identifier: MIT
/* The companion's IS-IS: LSPs, and the sequence number PDUs that list and acknowledge them. */
#include <string.h>
#include <sys/param.h>

#include "loader/igp/live/isis.h"
#include "loader/igp/lsdb/packet.h"

void tpi_isis_send_update(struct tpi_companion *companion, const struct tpi_lsa *lsa)
{
	tpi_isis_send_bytes(companion, lsa->bytes, lsa->header.len);
}

/* A PSNP both acknowledges and, by naming an instance older than any, requests. */
static void send_entry(struct isis *isis, const struct tpi_lsa_header *header)
{
	struct tpi_writer out = {};

	tpi_isis_begin_pdu(isis, &out, PDU_PSNP + header->key.area - 1, 17);
	tpi_write(&out, 2, TLV_ENTRIES << 8 | ENTRY_LEN);
	tpi_write(&out, 2, header->age);
	tpi_write(&out, 8, header->key.origin << 8 | header->key.id);
	tpi_write(&out, 4, header->sequence);
	tpi_write(&out, 2, header->checksum);
	tpi_isis_send_pdu(isis, &out);
}

void tpi_isis_send_requests(struct tpi_companion *companion, const struct tpi_lsa_key *keys,
			    size_t count)
{
	for (size_t i = 0; i < count; i++)
		send_entry((struct isis *)companion, &(struct tpi_lsa_header){ .key = keys[i] });
}

/*
 * An empty CSNP makes the router flood all it has. Its own CSNP ends the listing; but isisd sends
 * that only every 10 s if it has not noticed our restart, so the end of the flood does too.
 */
void tpi_isis_exchange(struct tpi_companion *companion)
{
	struct isis *isis = (struct isis *)companion;

	if (isis->flooded) {
		isis->unlisted = 0;
		tpi_companion_listing_done(companion);
		return;
	}
	for (int level = 1; level <= 2; level++) {
		struct tpi_writer out = {};

		if (!(isis->levels & level))
			continue;
		tpi_isis_begin_pdu(isis, &out, PDU_CSNP + level - 1, 33);
		tpi_write(&out, 8, 0);
		tpi_write(&out, 8, UINT64_MAX);
		tpi_isis_send_pdu(isis, &out);
	}
	companion->exchange_due = companion->feed.now + TPI_RETRY_MS;
}

/*
 * RFC 5304, 2.1: an LSP under our own ID must be overtaken, whatever password it was signed with.
 */
static bool is_authentic(struct isis *isis, const struct tpi_lsa_header *header, const uint8_t *lsp)
{
	struct tpi_reader tlvs = tpi_isis_lsp_tlvs(lsp, header->len);
	bool routers_own =
		header->key.origin == isis->companion.feed.status.router << 8 && !header->key.id;

	return tpi_own_key(&isis->companion, &header->key) ||
	       tpi_isis_authentic(isis, lsp, tlvs, routers_own);
}

bool tpi_isis_receive_lsp(struct isis *isis, const struct tpi_frame *frame)
{
	struct tpi_companion *companion = &isis->companion;
	struct tpi_lsa_header header;

	if (!tpi_lsa_parse_header(&header, TPI_ISIS, 0, frame->payload, frame->len) ||
	    header.len < ISIS_LSP_HEADER_LEN || header.len > frame->len ||
	    !is_authentic(isis, &header, frame->payload))
		return false;
	if (!tpi_companion_flooded(companion, &header, frame->payload))
		return true;
	send_entry(isis, &header);
	if (companion->feed.status.state == TPI_FEED_LOADING && companion->listing) {
		isis->flooded = true;
		companion->exchange_due = companion->feed.now + SETTLE_MS;
	}
	return true;
}

static void read_entries(struct isis *isis, struct tpi_reader *in, int level)
{
	struct tpi_igp_tlv tlv;

	while (tpi_read_tlv(in, TPI_STYLE_ISIS, &tlv)) {
		while (tlv.type == TLV_ENTRIES && tlv.value.left >= ENTRY_LEN) {
			struct tpi_lsa_header header = { .key = { .area = level } };

			header.key.protocol = TPI_ISIS;
			header.age = tpi_read(&tlv.value, 2);
			header.key.origin = tpi_read(&tlv.value, ID_LEN + 1);
			header.key.id = tpi_read(&tlv.value, 1);
			header.sequence = tpi_read(&tlv.value, 4);
			header.checksum = tpi_read(&tlv.value, 2);
			tpi_companion_listed(&isis->companion, &header);
		}
	}
}

/* What a CSNP's range takes in, the router lacks unless it lists it. */
static void mark_range(struct tpi_lsdb *db, int level, uint64_t first, uint64_t last, uint32_t mark)
{
	vec_for_each(lsa, &db->all) {
		const struct tpi_lsa_key *key = &(*lsa)->header.key;
		uint64_t id = key->origin << 8 | key->id;

		if ((int)key->area == level && id >= first && id <= last &&
		    !tpi_lsa_is_withdrawn(&(*lsa)->header))
			(*lsa)->marks |= mark;
	}
}

bool tpi_isis_receive_snp(struct isis *isis, struct tpi_reader *in, const struct tpi_frame *frame,
			  uint8_t type)
{
	struct tpi_companion *companion = &isis->companion;
	bool complete = type < PDU_PSNP;
	uint64_t first = 0, last = 0;
	int level = tpi_isis_level(frame->payload);

	tpi_isis_limit_to_pdu(in, frame);
	tpi_skip(in, ID_LEN + 1);
	if (complete) {
		first = tpi_read(in, 8);
		last = tpi_read(in, 8);
	}
	if (in->failed || !tpi_isis_authentic(isis, frame->payload, *in, true))
		return false;
	if (complete) {
		mark_range(&companion->feed.db, level, first, last, TPI_MARK_DOUBTED);
		if (companion->feed.status.state == TPI_FEED_UP)
			mark_range(&companion->feed.own, level, first, last, TPI_MARK_UNACKED);
	}
	read_entries(isis, in, level);
	if (last == UINT64_MAX)
		isis->unlisted &= ~level;
	if (complete && !isis->unlisted)
		tpi_companion_listing_done(companion);
	return !in->failed;
}

int tpi_isis_originate(struct tpi_companion *companion, struct tpi_origin *origin,
		       struct tpi_lsdb *out)
{
	struct tpi_feed *feed = &companion->feed;
	const struct isis *isis = (struct isis *)companion;
	uint8_t levels = isis->levels;

	origin->options = levels == 1 ? 1 : 3;
	origin->in_level_1 = tpi_isis_router_is_in_level_1(isis);
	origin->area_address_len = feed->status.statement.area_address_len;
	memcpy(origin->area_address, feed->status.statement.area_address, origin->area_address_len);
	origin->max_len = MIN(feed->port.mtu - LLC_LEN, tpi_lsa_default_max_len(TPI_ISIS)) -
			  (isis->auth.wanted ? AUTH_TLV_LEN : 0);
	for (origin->area = 1; origin->area <= 2; origin->area++)
		if (levels & origin->area && tpi_feed_originate(feed, origin, out))
			return -1;
	return 0;
}

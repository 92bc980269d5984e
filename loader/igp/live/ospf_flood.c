// SPDX-License-Identifier: MIT
/*
 * The companion's OSPF: the database exchange, and flooding. It describes no LSA to the router, so
 * it is never asked for one.
 */
#include "loader/igp/live/ospf.h"

static void send_description(struct ospf *ospf)
{
	struct tpi_companion *companion = &ospf->companion;
	const struct version *version = ospf->version;
	struct tpi_writer out = {};
	uint8_t fixed[8] = {};

	put(fixed, version->options_of_description, our_options(ospf));
	put(fixed, version->mtu, ospf->mtu);
	put(fixed, version->flags, ospf->sent.flags);
	tpi_write_bytes(&out, fixed, version->description_len - 4);
	tpi_write(&out, 4, ospf->sent.sequence);
	tpi_ospf_send_packet(ospf, DESCRIPTION, &out);
	companion->exchange_due = ospf->master ? companion->feed.now + TPI_RETRY_MS : 0;
}

void tpi_ospf_exchange(struct tpi_companion *companion)
{
	companion->feed.status.retransmissions++;
	send_description((struct ospf *)companion);
}

void tpi_ospf_send_update(struct tpi_companion *companion, const struct tpi_lsa *lsa)
{
	struct tpi_writer out = {};

	tpi_write(&out, 4, 1);
	tpi_write_bytes(&out, lsa->bytes, lsa->header.len);
	tpi_ospf_send_packet((struct ospf *)companion, UPDATE, &out);
}

void tpi_ospf_send_requests(struct tpi_companion *companion, const struct tpi_lsa_key *keys,
			    size_t count)
{
	struct tpi_writer out = {};

	for (size_t i = 0; i < count; i++) {
		tpi_write(&out, 4, keys[i].type);
		tpi_write(&out, 4, keys[i].id);
		tpi_write(&out, 4, keys[i].origin);
	}
	tpi_ospf_send_packet((struct ospf *)companion, REQUEST, &out);
}

/* ExStart (RFC 2328, 10.8). Our hello goes first, so that the router is ready for the offer. */
void tpi_ospf_start_exchange(struct ospf *ospf)
{
	struct tpi_companion *companion = &ospf->companion;

	tpi_companion_enter(companion, TPI_FEED_INIT);
	ospf->two_way = ospf->master = true;
	ospf->resumed = false;
	ospf->mtu = ospf->mtu ?: companion->feed.port.mtu;
	ospf->sent = (struct description){ FLAGS, companion->feed.now };
	tpi_ospf_send_hello(companion, TPI_HELLO_PLAIN);
	send_description(ospf);
}

static bool accepts_description(struct ospf *ospf, const uint8_t *fixed)
{
	struct tpi_feed *feed = &ospf->companion.feed;
	uint32_t mtu = get(fixed, ospf->version->mtu) ?: feed->port.mtu;

	if (mtu > feed->port.mtu || mtu < TPI_MIN_MTU) {
		tpi_feed_problem(feed, "mtu", "the MTU is %u at the router's end, but %u on %s",
				 mtu, feed->port.mtu, feed->status.statement.dev);
		return false;
	}
	if (is_v2(ospf) && !(get(fixed, ospf->version->options_of_description) & OPTION_OPAQUE)) {
		tpi_feed_problem(feed, "opaque", "the router needs `capability opaque`");
		return false;
	}
	ospf->mtu = mtu;
	return true;
}

/* RFC 2328, 10.6: the higher router ID is the master. False if that is not settled yet. */
static bool negotiate(struct ospf *ospf, struct description theirs)
{
	struct tpi_companion *companion = &ospf->companion;

	ospf->master = companion->id > companion->feed.status.router;
	if (ospf->master ? theirs.flags & (FLAG_INIT | FLAG_MASTER) ||
				   theirs.sequence != ospf->sent.sequence
			 : theirs.flags != FLAGS) {
		ospf->master = true;
		if (theirs.flags == FLAGS)
			send_description(ospf);
		return false;
	}
	tpi_companion_enter(companion, TPI_FEED_LOADING);
	return true;
}

static bool is_next(struct ospf *ospf, struct description theirs)
{
	if (theirs.flags == ospf->received.flags && theirs.sequence == ospf->received.sequence) {
		if (!ospf->master)
			send_description(ospf);
		return false;
	}
	if (ospf->companion.listing && theirs.sequence == ospf->sent.sequence + !ospf->master &&
	    (theirs.flags & ~FLAG_MORE) == (ospf->master ? 0 : FLAG_MASTER))
		return true;
	tpi_ospf_start_exchange(ospf);
	return negotiate(ospf, theirs);
}

static bool read_header(struct ospf *ospf, struct tpi_lsa_header *header, struct tpi_reader *in)
{
	const struct tpi_feed *feed = &ospf->companion.feed;

	return tpi_lsa_parse_header(header, feed->kind->protocol, feed->status.statement.area,
				    in->at, in->left);
}

void tpi_ospf_read_headers(struct ospf *ospf, struct tpi_reader *in,
			   void (*take)(struct tpi_companion *, const struct tpi_lsa_header *))
{
	struct tpi_lsa_header header;

	for (; read_header(ospf, &header, in); tpi_skip(in, OSPF_LSA_HEADER_LEN))
		take(&ospf->companion, &header);
}

bool tpi_ospf_receive_description(struct ospf *ospf, struct tpi_reader *in)
{
	const uint8_t *fixed = tpi_read_part(in, ospf->version->description_len - 4).at;
	struct description theirs = { .sequence = tpi_read(in, 4) };
	struct tpi_companion *companion = &ospf->companion;
	bool done;

	if (in->failed || !accepts_description(ospf, fixed))
		return !in->failed;
	theirs.flags = get(fixed, ospf->version->flags) & FLAGS;
	if (!ospf->two_way)
		tpi_ospf_start_exchange(ospf);
	if (!(companion->feed.status.state == TPI_FEED_INIT ? negotiate : is_next)(ospf, theirs))
		return true;

	ospf->received = theirs;
	tpi_ospf_read_headers(ospf, in, tpi_companion_listed);
	done = !(theirs.flags & FLAG_MORE) && !(ospf->master && ospf->sent.flags & FLAG_MORE);
	ospf->sent = (struct description){ ospf->master ? FLAG_MASTER : 0,
					   theirs.sequence + ospf->master };
	if (!done || !ospf->master)
		send_description(ospf);
	if (done)
		tpi_companion_listing_done(companion);
	return true;
}

bool tpi_ospf_receive_update(struct ospf *ospf, struct tpi_reader *in)
{
	uint32_t count = tpi_read(in, 4);
	struct tpi_lsa_header header;
	struct tpi_writer acks = {};

	for (; count && read_header(ospf, &header, in); count--) {
		const uint8_t *bytes = tpi_read_part(in, header.len).at;

		if (in->failed || header.len < OSPF_LSA_HEADER_LEN)
			break;
		if (tpi_companion_flooded(&ospf->companion, &header, bytes))
			tpi_write_bytes(&acks, bytes, OSPF_LSA_HEADER_LEN);
		if (acks.bytes.len + OSPF_LSA_HEADER_LEN > ospf->mtu - OVERHEAD)
			tpi_ospf_send_packet(ospf, ACK, &acks);
	}
	if (acks.bytes.len)
		tpi_ospf_send_packet(ospf, ACK, &acks);
	return !count && !in->failed;
}

int tpi_ospf_originate(struct tpi_companion *companion, struct tpi_origin *origin,
		       struct tpi_lsdb *out)
{
	const struct ospf *ospf = (struct ospf *)companion;

	origin->area = companion->feed.status.statement.area;
	origin->options = our_options(ospf);
	/* A stub area carries nothing of AS scope. */
	origin->scope = origin->options & OPTION_EXTERNAL ? TPI_SCOPE_DEFAULT : TPI_SCOPE_AREA;
	if (ospf->mtu < ETH_DATA_LEN)
		origin->max_len = ospf->mtu - OVERHEAD;
	if (is_v2(ospf)) {
		origin->uplink.addr4 = ospf->addr4;
	} else {
		origin->uplink.local_id = companion->feed.port.ifindex;
		origin->uplink.remote_id = get_be(ospf->hello, 4);
	}
	return tpi_feed_originate(&companion->feed, origin, out);
}

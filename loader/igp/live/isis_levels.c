// SPDX-License-Identifier: MIT
/*
 * The companion's IS-IS: the levels of its adjacency. isisd counts its adjacencies by level, and
 * miscounts for good if a neighbour's levels change while it is up. It then floods nothing at the
 * new level. So the adjacency ends before its levels change, even one that an earlier run left.
 */
#include "loader/igp/codec/numbers.h"
#include "loader/igp/live/isis.h"

#define BOTH_LEVELS 3
#define OVERHEAR_MS 12000 /* to hear each of the router's neighbours, at 10 s between hellos */

static uint8_t levels_with_lsp(const struct tpi_lsdb *db, uint64_t system_id)
{
	struct tpi_lsa_key key = { .protocol = TPI_ISIS, .origin = system_id << 8 };
	uint8_t levels = 0;

	for (key.area = 1; key.area <= 2; key.area++) {
		const struct tpi_lsa *lsp = tpi_lsdb_find(db, &key);

		if (lsp && !tpi_lsa_is_withdrawn(&lsp->header))
			levels |= key.area;
	}
	return levels;
}

/* Any level 2 adjacency sets isisd's attached bit, and so draws default traffic. */
static uint8_t wanted_levels(const struct isis *isis, const struct hello *hello)
{
	uint8_t neighbours = tpi_isis_neighbour_levels(isis);

	if (hello->levels != BOTH_LEVELS || neighbours & 2)
		return hello->levels;
	if (neighbours && !isis->companion.feed.settles_at)
		return 1;
	return isis->levels == 1 ? 1 : BOTH_LEVELS;
}

/* Once the router does not list us at a level, what we left there counts for nothing. */
static void change_levels(struct isis *isis, uint8_t levels)
{
	struct tpi_lsdb *own = &isis->companion.feed.own;

	isis->levels = levels;
	for (size_t i = own->all.len; i--;)
		if (!(own->all.at[i]->header.key.area & levels))
			tpi_lsdb_remove(own, own->all.at[i]);
}

bool tpi_isis_agree_on_levels(struct isis *isis, const struct hello *hello)
{
	bool is_held = hello->has_handshake && hello->handshake == HANDSHAKE_UP;
	struct tpi_companion *companion = &isis->companion;
	struct tpi_feed *feed = &companion->feed;

	if (!isis->levels && is_held) {
		isis->levels = hello->levels == BOTH_LEVELS
				       ? levels_with_lsp(&feed->db, companion->id)
				       : hello->levels;
		if (!isis->levels)
			return tpi_companion_refuse(
				companion, "levels",
				"the router's adjacency with an earlier run has unknown levels, and must expire first");
		feed->settles_at = feed->now + OVERHEAR_MS;
	}
	if (wanted_levels(isis, hello) == isis->levels)
		return true;
	if (feed->status.state != TPI_FEED_DOWN)
		tpi_companion_reset(companion);
	else if (is_held)
		companion->ops->send_hello(companion, TPI_HELLO_LEAVING);
	else
		change_levels(isis, wanted_levels(isis, hello));
	return wanted_levels(isis, hello) == isis->levels;
}

/* Until a restarted run has heard the neighbours, it says what the earlier one did. */
bool tpi_isis_router_is_in_level_1(const struct isis *isis)
{
	const struct tpi_feed *feed = &isis->companion.feed;
	struct tpi_lsa_key key = { .protocol = TPI_ISIS,
				   .area = 2,
				   .origin = isis->companion.id << 8 };
	const struct tpi_lsa *earlier = feed->settles_at ? tpi_lsdb_find(&feed->own, &key) : NULL;
	struct tpi_igp_tlv tlv;
	struct tpi_reader in;

	if (tpi_isis_neighbour_levels(isis) & 1)
		return true;
	if (!earlier)
		return false;
	in = tpi_isis_lsp_tlvs(earlier->bytes, earlier->header.len);
	while (tpi_read_tlv(&in, TPI_STYLE_ISIS, &tlv))
		if (tlv.type == LSP_ALIAS)
			return tlv.value.left > ID_LEN + 1;
	return false;
}

/* An isisd that has miscounted before floods one level and not the other. */
void tpi_isis_check_levels(struct isis *isis)
{
	struct tpi_feed *feed = &isis->companion.feed;
	uint8_t missing = isis->levels & ~levels_with_lsp(&feed->db, feed->status.router);

	if (feed->status.state != TPI_FEED_UP)
		return;
	if (!missing)
		tpi_feed_solved(feed, "levels");
	else if (missing != isis->levels && !feed->status.reason)
		tpi_feed_problem(feed, "levels", "%s floods nothing at level %d",
				 tpi_companion_router_text(&isis->companion).s, missing);
}

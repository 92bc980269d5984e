// SPDX-License-Identifier: MIT
/*
 * Which neighbour is on which device. An LSP does not tell for a link that has only link-local
 * addresses, but the hellos that arrive on it do.
 */
#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <string.h>
#include <unistd.h>

#include "loader/igp/live/isis.h"

#define ETH_P_JUMBO_LLC 0x8870
#define LAN_HELLO_LEN	27
#define FRAMES_PER_RUN	64

/* Unlike a tap, a socket for one EtherType costs the other traffic nothing. */
void tpi_isis_open_ears(struct isis *isis)
{
	static const uint16_t types[] = { ETH_P_802_2, ETH_P_JUMBO_LLC };

	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		isis->ears[i] = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC,
				       htons(types[i]));
}

void tpi_isis_close_ears(struct isis *isis)
{
	for (size_t i = 0; i < ARRAY_SIZE(isis->ears); i++)
		if (isis->ears[i] >= 0)
			close(isis->ears[i]);
	vec_free(&isis->neighbours);
}

static struct neighbour *entry_for(struct isis *isis, int ifindex, uint8_t levels)
{
	vec_for_each(entry, &isis->neighbours)
		if (entry->ifindex == ifindex && entry->levels == levels)
			return entry;
	return vec_push(&isis->neighbours);
}

static void take_hello(struct isis *isis, int ifindex, struct tpi_reader in)
{
	struct tpi_feed *feed = &isis->companion.feed;
	struct neighbour heard = { .ifindex = ifindex }, *entry;
	uint8_t type;

	if (tpi_read(&in, LLC_LEN + 1) != ((uint32_t)LLC << 8 | ISIS_DISCRIMINATOR))
		return;
	type = tpi_read(&in, COMMON_LEN - 1) >> 24 & 0x1f;
	if (type < PDU_L1_LAN_HELLO || type > PDU_HELLO)
		return;
	heard.levels = tpi_read(&in, 1) & 3;
	heard.id.number = tpi_read(&in, ID_LEN);
	if (heard.id.number == isis->companion.id || heard.id.number == feed->status.router)
		return;
	heard.until = feed->now + tpi_read(&in, 2) * 1000;
	if (type != PDU_HELLO) {
		heard.levels = type - PDU_L1_LAN_HELLO + 1;
		tpi_skip(&in, 3);
		heard.id = (struct tpi_vertex_id){ tpi_read(&in, ID_LEN + 1), true };
	}
	entry = in.failed || !heard.id.number ? NULL : entry_for(isis, ifindex, heard.levels);
	if (!entry)
		return;
	feed->outdated |= entry->id.number != heard.id.number;
	*entry = heard;
}

void tpi_isis_overhear(struct isis *isis)
{
	for (size_t i = 0; i < ARRAY_SIZE(isis->ears); i++) {
		for (int count = 0; count < FRAMES_PER_RUN; count++) {
			uint8_t start[LLC_LEN + LAN_HELLO_LEN];
			struct sockaddr_ll from = {};
			socklen_t from_len = sizeof(from);
			ssize_t len = recvfrom(isis->ears[i], start, sizeof(start), 0,
					       (struct sockaddr *)&from, &from_len);

			if (len < 0)
				break;
			take_hello(isis, from.sll_ifindex, tpi_reader_of(start, len));
		}
	}
	for (size_t i = isis->neighbours.len; i--;)
		if (isis->companion.feed.now > isis->neighbours.at[i].until) {
			isis->neighbours.at[i] = isis->neighbours.at[--isis->neighbours.len];
			isis->companion.feed.outdated = true;
		}
}

uint8_t tpi_isis_neighbour_levels(const struct isis *isis)
{
	uint8_t levels = 0;

	vec_for_each(neighbour, &isis->neighbours)
		levels |= neighbour->levels;
	return levels;
}

static bool has_link(const struct tpi_origin *origin, const char *dev)
{
	vec_for_each(link, &origin->links)
		if (!strcmp(link->dev, dev))
			return true;
	return false;
}

void tpi_isis_add_links(struct tpi_feed *feed, struct tpi_origin *origin)
{
	vec_for_each(neighbour, &((struct isis *)feed)->neighbours) {
		struct tpi_origin_link link = { .id.neighbour = neighbour->id };

		if (neighbour->levels & origin->area &&
		    if_indextoname(neighbour->ifindex, link.dev) && !has_link(origin, link.dev) &&
		    vec_push(&origin->links))
			origin->links.at[origin->links.len - 1] = link;
	}
}

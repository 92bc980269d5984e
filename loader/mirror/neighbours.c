// SPDX-License-Identifier: MIT
/* Adjacencies. One exists while the kernel has an entry for the neighbour, or a group names it. */
#include <linux/neighbour.h>
#include <string.h>

#include "loader/mirror/parts.h"

#define NUD_VALID (NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_PROBE | NUD_STALE | NUD_DELAY)

/* In a leaf's values. */
#define ROOT	0
#define HOLDERS 1

static uint32_t *root_of(const struct mirror_device *dev, uint8_t version)
{
	return &dev->shown->leaf.value[TPI_FAMILY(version)];
}

static struct tpi_prefix key_of(uint8_t version, const union tpi_addr *neighbour)
{
	return neighbour ? (struct tpi_prefix){ *neighbour, version, version == 4 ? 32 : 128 }
			 : (struct tpi_prefix){};
}

/* A packet reads the neighbour's address with one load, and with it the start of our own. */
static void set_macs(struct tpi_adjacency *adjacency, const uint8_t *neighbour, const uint8_t *own)
{
	struct {
		uint64_t first;
		uint32_t last;
	} macs;

	memcpy(mempcpy(&macs, neighbour, ETH_ALEN), own, ETH_ALEN);
	tpi_publish((uint64_t *)adjacency->macs, macs.first);
	tpi_publish((uint32_t *)(adjacency->macs + sizeof(macs.first)), macs.last);
}

static int copy_device(struct tpi_leaf *leaf, void *context)
{
	struct tpi_adjacency *adjacency = (void *)leaf;
	const struct mirror_device *dev = context;

	set_macs(adjacency, adjacency->macs, dev->mac);
	for (int family = 0; family < TPI_FAMILIES; family++)
		tpi_publish(&adjacency->mtu[family], dev->mtu[family]);
	return 0;
}

void mirror_adjacencies_update(struct tpi_mirror *mirror, struct mirror_device *dev)
{
	for (uint8_t version = 4; version <= 6; version += 2)
		tpi_trie_walk(mirror->heap, *root_of(dev, version), NULL, copy_device, dev);
}

static struct tpi_adjacency *get(struct tpi_mirror *mirror, const struct mirror_device *dev,
				 uint8_t version, const union tpi_addr *neighbour,
				 struct tpi_error *err)
{
	struct tpi_prefix key = key_of(version, neighbour);
	uint32_t *root = root_of(dev, version);
	struct tpi_adjacency *adjacency = tpi_trie_find(mirror->heap, *root, &key);

	if (adjacency)
		return adjacency;
	adjacency = tpi_leaf_new(mirror->heap, &key, sizeof(*adjacency), err);
	if (!adjacency)
		return NULL;
	adjacency->leaf.value[ROOT] = tpi_heap_offset(mirror->heap, root);
	adjacency->ifindex = dev->ifindex;
	adjacency->version = version;
	adjacency->state = neighbour ? TPI_UNRESOLVED : TPI_ON_LINK;
	copy_device(&adjacency->leaf, (void *)dev);
	return tpi_trie_insert(mirror->heap, root, &adjacency->leaf, err) ? NULL : adjacency;
}

static void remove_adjacency(struct tpi_mirror *mirror, struct tpi_adjacency *adjacency)
{
	tpi_trie_remove(mirror->heap, tpi_heap_at(mirror->heap, adjacency->leaf.value[ROOT]),
			&adjacency->leaf);
	tpi_heap_retire(mirror->heap, adjacency, sizeof(*adjacency));
}

static void remove_if_idle(struct tpi_mirror *mirror, struct tpi_adjacency *adjacency)
{
	if (!adjacency->leaf.value[HOLDERS] && adjacency->state == TPI_UNRESOLVED)
		remove_adjacency(mirror, adjacency);
}

struct tpi_adjacency *mirror_adjacency_hold(struct tpi_mirror *mirror,
					    const struct mirror_device *dev, uint8_t version,
					    const union tpi_addr *gateway, struct tpi_error *err)
{
	struct tpi_adjacency *adjacency = get(mirror, dev, version, gateway, err);

	if (adjacency)
		adjacency->leaf.value[HOLDERS]++;
	return adjacency;
}

void mirror_adjacency_release(struct tpi_mirror *mirror, struct tpi_adjacency *adjacency)
{
	adjacency->leaf.value[HOLDERS]--;
	remove_if_idle(mirror, adjacency);
}

static int note_first(struct tpi_leaf *leaf, void *first)
{
	*(struct tpi_leaf **)first = leaf;
	return 1;
}

void mirror_adjacencies_remove(struct tpi_mirror *mirror, const struct mirror_device *dev)
{
	struct tpi_adjacency *first;

	for (uint8_t version = 4; version <= 6; version += 2)
		while (tpi_trie_walk(mirror->heap, *root_of(dev, version), NULL, note_first,
				     &first))
			remove_adjacency(mirror, first);
}

static enum tpi_neighbour_state state_of(const struct nlmsghdr *message, const struct nlattr *mac)
{
	const struct ndmsg *header = nlmsg_data(message);

	if (message->nlmsg_type == RTM_DELNEIGH)
		return TPI_UNRESOLVED;
	if (header->ndm_state & NUD_VALID && mac && nla_len(mac) == ETH_ALEN)
		return TPI_RESOLVED;
	return header->ndm_state & NUD_FAILED ? TPI_FAILED : TPI_UNRESOLVED;
}

int mirror_apply_neighbour(struct tpi_mirror *mirror, struct nlmsghdr *message,
			   struct tpi_error *err)
{
	const struct ndmsg *header = nlmsg_data(message);
	struct nlattr *found[NDA_MAX + 1];
	struct tpi_adjacency *adjacency;
	const struct mirror_device *dev;
	enum tpi_neighbour_state state;
	union tpi_addr addr;
	uint8_t version;

	if (nlmsg_parse(message, sizeof(*header), found, NDA_MAX, NULL) ||
	    header->ndm_flags & NTF_PROXY)
		return 0;
	version = tpi_version_of(header->ndm_family);
	dev = mirror_device_find(mirror, header->ndm_ifindex);
	if (!version || !dev || !dev->plain || !tpi_attr_addr(found[NDA_DST], version, &addr))
		return 0;
	adjacency = get(mirror, dev, version, &addr, err);
	if (!adjacency)
		return -1;
	state = state_of(message, found[NDA_LLADDR]);
	if (state == TPI_RESOLVED)
		set_macs(adjacency, nla_data(found[NDA_LLADDR]), dev->mac);
	tpi_publish(&adjacency->state, state);
	remove_if_idle(mirror, adjacency);
	return 0;
}

// SPDX-License-Identifier: MIT
/*
 * Routing rules. The mirror follows those that Linux starts with, and the one for VRFs. Any other
 * rule, or another order, leaves every lookup that goes by the rules to the kernel.
 */
#include <linux/fib_rules.h>

#include "loader/mirror/parts.h"

enum kind {
	LOCAL,
	MAIN,
	VRF,
	DEFAULT,
	OTHER,
};

static bool selects_packets(const struct nlattr *attribute)
{
	switch (nla_type(attribute)) {
	case FRA_PRIORITY:
	case FRA_TABLE:
	case FRA_PROTOCOL:
	case FRA_L3MDEV:
	case FRA_PAD:
		return false;
	case FRA_SUPPRESS_PREFIXLEN:
		return tpi_attr_u32(attribute) != UINT32_MAX;
	default:
		return true;
	}
}

static enum kind kind_of(struct nlmsghdr *message)
{
	const struct fib_rule_hdr *header = nlmsg_data(message);
	uint32_t table = tpi_attr_u32(nlmsg_find_attr(message, sizeof(*header), FRA_TABLE));
	struct nlattr *attribute;
	int left;

	nlmsg_for_each_attr(attribute, message, sizeof(*header), left)
		if (selects_packets(attribute))
			return OTHER;
	if (header->action != FR_ACT_TO_TBL || header->tos || header->flags & FIB_RULE_INVERT)
		return OTHER;
	if (nlmsg_find_attr(message, sizeof(*header), FRA_L3MDEV))
		return VRF;
	if (table == RT_TABLE_LOCAL || table == RT_TABLE_MAIN)
		return table == RT_TABLE_LOCAL ? LOCAL : MAIN;
	return table == RT_TABLE_DEFAULT ? DEFAULT : OTHER;
}

int mirror_apply_rule(struct tpi_mirror *mirror, struct nlmsghdr *message,
		      enum tpi_message_origin origin)
{
	const struct fib_rule_hdr *header = nlmsg_data(message);
	struct mirror_rules *rules;

	if (!nlmsg_valid_hdr(message, sizeof(*header)) || !tpi_version_of(header->family))
		return 0;
	/* Rules may be equal, so news that a dump already has cannot be told from more of them. */
	if (origin == TPI_FROM_NEWS)
		return TPI_MIRROR_STALE;
	rules = &mirror->rules[TPI_FAMILY(tpi_version_of(header->family))];
	switch (kind_of(message)) {
	case LOCAL:
		rules->unusual |= rules->has_main;
		rules->has_local = true;
		break;
	case VRF:
		rules->unusual |= rules->has_main;
		rules->has_vrf = true;
		break;
	case MAIN:
		rules->has_main = true;
		break;
	case DEFAULT:
		break;
	default:
		rules->unusual = true;
	}
	rules->any = true;
	return 0;
}

/* A kernel that is built without rules lists none, and has the usual ones all the same. */
static bool are_usual(const struct mirror_rules *rules)
{
	return !rules->in_default &&
	       (!rules->any || (rules->has_local && rules->has_main && !rules->unusual));
}

static int show_table(struct tpi_mirror *mirror, const struct mirror_device *dev, uint8_t version,
		      struct tpi_error *err)
{
	const struct mirror_rules *rules = &mirror->rules[TPI_FAMILY(version)];
	const struct mirror_device *master = mirror_device_find(mirror, dev->master);
	uint32_t table = dev->vrf_table ?: master ? master->vrf_table : 0;
	const uint32_t *root = mirror_table(mirror, table ?: RT_TABLE_MAIN, version, err);
	size_t family = TPI_FAMILY(version);

	if (!root)
		return -1;
	tpi_publish(&dev->shown->table[family],
		    dev->known ? tpi_heap_offset(mirror->heap, root) : 0);
	tpi_publish(&dev->shown->usual_rules[family],
		    dev->known && are_usual(rules) && (!table || rules->has_vrf));
	return 0;
}

int mirror_rules_settle(struct tpi_mirror *mirror, struct tpi_error *err)
{
	const struct mirror_device *dev;

	for (int family = 0; family < TPI_FAMILIES; family++)
		mirror->status->unusual_rules[family] = !are_usual(&mirror->rules[family]);
	mirror_for_each(dev, &mirror->devices)
		if (show_table(mirror, dev, 4, err) || show_table(mirror, dev, 6, err))
			return -1;
	return 0;
}

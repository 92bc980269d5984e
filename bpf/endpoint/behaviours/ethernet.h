/* SPDX-License-Identifier: MIT */
/* End.DX2: the frame under the cursor leaves by the SID's device (RFC 8986, 4.9). */
#ifndef TPI_ENDPOINT_BEHAVIOURS_ETHERNET_H
#define TPI_ENDPOINT_BEHAVIOURS_ETHERNET_H

#include "bpf/output/forward.h"

STAGE(send_frame)
{
	const struct ethernet *frame = frame_at(ctx, p->cursor.offset, ETH_HLEN);
	__u32 extra = p->cursor.offset,
	      mtu = packet_len(p); /* or the helper measures only the first buffer */
	long too_long;

	if (!frame || p->cursor.offset + ETH_HLEN > p->end)
		return drop(TRUNCATED);
	/* As in Linux, one tag does not count against the MTU. */
	if (is_vlan(frame->type))
		extra += sizeof(struct vlan_tag);
	too_long = bpf_check_mtu(ctx, p->action.ifindex, &mtu, -(int)extra, 0);
	if (too_long)
		return too_long < 0 ? drop(NO_DEVICE) : drop(TOO_BIG);
	if (!leave_by(ctx, p, p->action.ifindex)) {
		p->outer = p->cursor.offset;
		return hand_to_tc(ctx, p, HANDOFF_FRAME);
	}
	if (push_room(ctx, -p->cursor.offset, false) ||
	    (p->hop.link.vlan && add_tag(ctx, p, p->hop.link.vlan)))
		return drop(NO_ROOM);
	count(TPI_COUNT_REDIRECTED);
	return sent(bpf_redirect(p->hop.link.port, 0));
}

#endif

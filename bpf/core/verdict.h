/* SPDX-License-Identifier: MIT */
/* What a stage answers: to carry on, the step that comes next, or what became of the packet. */
#ifndef TPI_CORE_VERDICT_H
#define TPI_CORE_VERDICT_H

#include "bpf/core/packet.h"

enum verdict {
	CARRY_ON,
	NOT_OURS,
	MORE, /* of a loop that its caller runs */

	/* Steps, which the dispatcher runs. A stage that called them itself would nest too deep. */
	NEXT_SID,     /* it is now addressed to another local SID */
	RUN_SID,      /* which is in p->action */
	RUN_OFFLOAD,  /* it has been routed to HOP_OFFLOAD */
	LAST_SEGMENT, /* its way through the SRH ends at this SID */
	UPPER_LAYER,  /* and that SID does not decapsulate it */
	BEHAVIOUR,    /* it has its next destination, and the SID's behaviour is to route it */
	POP_SRH,      /* PSP is due, now that the packet is routed */
	TELEMETRY,    /* is to be served, before the step in p->resume */
	STEER,	      /* into the policy in p->action */
	CHOOSE_LIST,  /* among those in p->outer */
	FORWARD,      /* to p->hop */
	TRANSMIT,     /* likewise, with its MTU and hop limit seen to */
	ENCAPSULATE,  /* in p->outer */
	FRAGMENT,     /* to fit p->hop.mtu */
	REASSEMBLE,   /* it is a fragment for the SID in p->action */
	FROM_SERVICE, /* it is back at the proxy in p->action */
	RESTORE,      /* the header that End.AD has kept for it */
	ANSWER,	      /* it has become an ICMP message */

	SENT = 1 << 24,	   /* or otherwise done with; with the hook's own return code */
	DROPPED = 1 << 25, /* with a reason, an ICMPv6 type and its code, a byte each */

	/* These go with SENT, for a capture. */
	UNFINISHED = 1 << 8,   /* tc has yet to send it */
	REFLECTED = 1 << 9,    /* by the receiving link, and not to p->hop */
	UNADDRESSED = 1 << 10, /* the kernel will write its MAC addresses */
};

#define sent(code)		   (SENT | ((code) & 0xff))
#define drop(reason)		   (DROPPED | TPI_DROP_##reason)
#define reject(reason, type, code) (drop(reason) | (type) << 8 | (code) << 16)
#define time_exceeded()		   reject(HOP_LIMIT, ICMP6_TIME_EXCEEDED, 0)
#define too_big(p, mtu)		   ((p)->icmp_value = (mtu), reject(TOO_BIG, ICMP6_TOO_BIG, 0))
#define parameter_problem(p, reason, code, offset)                                                 \
	((p)->icmp_value = (offset) - L3, reject(reason, ICMP6_PARAMETER_PROBLEM, code))

#endif

/* SPDX-License-Identifier: MIT */
/*
 * Why a packet was dropped, and what else a node counts. The names are JSON keys and metric labels,
 * and the positions are part of the map layout: add at the end, and never rename.
 */
#ifndef TPI_REASONS_H
#define TPI_REASONS_H

/* X(constant, name, meaning) */
#define TPI_DROP_REASONS(X)                                                                        \
	X(TRUNCATED, "truncated", "the packet ends before its headers or its stated length")       \
	X(TOO_MANY_HEADERS, "too-many-headers", "more than 8 extension headers")                   \
	X(HEADERS_TOO_LONG, "headers-too-long", "the headers pass the frame's first buffer")       \
	X(HBH_MISPLACED, "hbh-misplaced", "a Hop-by-Hop header that is not the first")             \
	X(ROUTING_TYPE, "routing-type", "a routing header other than an SRH has segments left")    \
	X(SRH_MALFORMED, "srh-malformed", "Last Entry or Segments Left does not fit the SRH")      \
	X(SEGMENTS_LEFT, "segments-left", "a SID that must be the last one is not")                \
	X(UPPER_LAYER, "upper-layer", "the last SID does not accept this payload")                 \
	X(FRAGMENT, "fragment", "the last SID could not reassemble a fragment")                    \
	X(INNER_MALFORMED, "inner-malformed", "the packet in the tunnel has a bad IP header")      \
	X(BAD_ADDRESS, "bad-address", "an address that may not be forwarded")                      \
	X(TPI_MALFORMED, "tpi-malformed", "the TPI TLV contradicts itself")                        \
	X(TLV_OVERRUN, "tlv-overrun", "a TLV passes the end of the SRH")                           \
	X(TOO_MANY_TLVS, "too-many-tlvs", "more than 64 TLVs, or more padding than they need")     \
	X(HMAC_MISSING, "hmac-missing", "the SID requires an HMAC TLV")                            \
	X(HMAC_MALFORMED, "hmac-malformed", "an HMAC TLV of the wrong size, place or number")      \
	X(HMAC_UNKNOWN_KEY, "hmac-unknown-key", "no key has the HMAC TLV's ID")                    \
	X(HMAC_DESTINATION, "hmac-destination", "the destination is not the signed segment")       \
	X(HMAC_MISMATCH, "hmac-mismatch", "the HMAC is wrong")                                     \
	X(CLASS_MISSING, "class-missing", "a required class TLV is absent or not selected")        \
	X(CLASS_REPEATED, "class-repeated", "a class TLV comes twice")                             \
	X(CLASS_MALFORMED, "class-malformed", "a class TLV of the wrong length")                   \
	X(FIREWALL_DENIED, "firewall-denied", "a rule denies the pair of classes")                 \
	X(FIREWALL_NO_RULE, "firewall-no-rule", "no rule permits the pair of classes")             \
	X(EXTERNAL_SID, "external-sid", "a packet for a local SID came by an external link")       \
	X(EXTERNAL_IN, "external-telemetry-in", "telemetry came by an external link")              \
	X(EXTERNAL_OUT, "external-telemetry-out", "telemetry would leave by an external link")     \
	X(HBH_DROP, "hbh-drop", "the link's Hop-by-Hop action is drop")                            \
	X(PUNT_LIMIT, "hbh-punt-limit", "more packets to punt than the rate allows")               \
	X(OPTION_UNKNOWN, "option-unknown", "an unknown option asks for the packet's discard")     \
	X(OPTION_OVERRUN, "option-overrun", "an option passes the end of its header")              \
	X(TOO_MANY_OPTIONS, "too-many-options", "more than 64 options in one header")              \
	X(HOP_LIMIT, "hop-limit", "the hop limit or TTL ran out")                                  \
	X(TOO_BIG, "too-big", "the packet does not fit the MTU")                                   \
	X(NO_ROUTE, "no-route", "the table has no route, or one that rejects")                     \
	X(NO_DEVICE, "no-device", "the SID's device has gone")                                     \
	X(FORWARDING_OFF, "forwarding-off", "the kernel does not forward from this link")          \
	X(NO_PATH, "no-path", "no path meets the policy's constraints")                            \
	X(LOCAL_LOOP, "local-loop", "more than 8 of this node's SIDs in a row")                    \
	X(NO_ROOM, "no-room", "the kernel could not resize the packet")                            \
	X(HANDOFF_LOST, "handoff-lost", "a packet's instructions from XDP did not reach tc")       \
	X(STACKED_TAGS, "stacked-tags", "a priority tag comes with a second VLAN tag")             \
	X(CONGESTED, "congested", "the tunnel met congestion, and the packet has no ECN")          \
	X(INTERNAL, "internal", "the maps or the program contradict themselves")                   \
	X(HANDLER, "handler", "one of the operator's handlers dropped it")                         \
	X(TRANSPORT_BYPASSED, "transport-bypassed", "the kernel encapsulated it past a transport") \
	X(NO_NEIGHBOUR, "no-neighbour", "the next hop does not answer")                            \
	X(LINK_DOWN, "link-down", "the link to the next hop is down")                              \
	X(UNKNOWN_VLAN, "unknown-vlan", "the node knows of no device for the frame's VLAN")        \
	X(PROXY_NO_STATE, "proxy-no-state", "it came from a service, and no header waits for it")  \
	X(PROXY_CONFLICT, "proxy-conflict", "End.AD holds the same flow for another tunnel")       \
	X(PROXY_FULL, "proxy-full", "End.AD has no room for another flow")                         \
	X(TC_MISSED, "tc-missed", "XDP left it to tc, and something else took it first")

#define TPI_COUNTERS(X)                                                                            \
	X(PASSED, "passed", "packets that were not ours and went to the kernel untouched")         \
	X(REDIRECTED, "redirected", "packets sent on by XDP")                                      \
	X(HANDED_OFF, "handed-off", "packets that XDP left to tc to finish")                       \
	X(TO_KERNEL, "to-kernel", "packets left to the kernel to route or deliver")                \
	X(FIB_LOOKUPS, "fib-lookups", "next hops that were asked of the kernel")                   \
	X(CHECKSUMS, "checksums-finished", "TCP and UDP checksums finished for a veth peer")       \
	X(TPI_MISMATCH, "tpi-mismatch", "packets whose TPI entry was for another segment")         \
	X(TPI_CAUGHT_UP, "tpi-caught-up", "packets in which missed TPI entries were stepped past") \
	X(ICMP_SENT, "icmp-errors", "ICMP errors sent")                                            \
	X(ICMP_LIMITED, "icmp-limited", "ICMP errors held back by the rate limit")                 \
	X(ECHO_REPLIES, "echo-replies", "pings to a SID that were answered")                       \
	X(IOAM_RECORDS, "ioam-records", "trace records written")                                   \
	X(IOAM_OVERFLOW, "ioam-overflow", "traces with no room for this node's record")            \
	X(IOAM_DEX, "ioam-dex", "direct export options served")                                    \
	X(IOAM_E2E, "ioam-e2e", "edge-to-edge options served")                                     \
	X(ALTMARK, "altmark", "packets counted by Alternate Marking")                              \
	X(TELEMETRY_GATED, "telemetry-gated", "options that the link's ifit set does not serve")   \
	X(TELEMETRY_MALFORMED, "telemetry-malformed", "options left alone because they are bad")   \
	X(FALLBACK, "fallback", "packets routed without the mirror, by the kernel's answers")      \
	X(FRAGMENTED, "fragmented", "packets split into fragments")                                \
	X(REASSEMBLED, "reassembled", "packets joined from fragments")                             \
	X(MTU_LEARNED, "mtu-learned", "Packet Too Big messages that a policy believed")            \
	X(UNRESOLVED, "unresolved", "packets that had to wait for their next hop's address")       \
	X(PROXY_BLANKED, "proxy-blanked", "TLVs that End.AD could not give back to their packet")

#define TPI_AS_DROP(constant, name, meaning)  TPI_DROP_##constant,
#define TPI_AS_COUNT(constant, name, meaning) TPI_COUNT_##constant,

/* The arrays have room to spare, so that a new name does not change the layout. */
enum tpi_drop {
	TPI_DROP_REASONS(TPI_AS_DROP) TPI_DROPS_NAMED,
	TPI_DROPS = 64,
};

enum tpi_count {
	TPI_COUNTERS(TPI_AS_COUNT) TPI_COUNTS_NAMED,
	TPI_COUNTS = 32,
};

#endif

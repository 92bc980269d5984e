/* SPDX-License-Identifier: MIT */
/*
 * The behaviours of local SIDs (RFC 8986, 4). The grammar, the advertisements, the path search and
 * the data plane all take what they know of one from its row. The order means nothing to them.
 */
#ifndef TPI_BEHAVIOURS_H
#define TPI_BEHAVIOURS_H

#include <linux/types.h>

enum tpi_trait {
	TPI_DECAP_IPV4 = 1 << 0, /* it must be the last segment, and takes such a packet out */
	TPI_DECAP_IPV6 = 1 << 1,
	TPI_TAKES_NH4 = 1 << 2, /* its statement needs `nh4`, and may have `dev` */
	TPI_TAKES_NH6 = 1 << 3,
	TPI_TAKES_TABLE = 1 << 4, /* it may have `table`, and a VRF as `dev` */
	TPI_TAKES_SEGS = 1 << 5,  /* it is bound to a policy */
	TPI_TAKES_POPS = 1 << 6,  /* the flavors PSP, USP and USD */
	TPI_REDUCES_SRH = 1 << 7,
	TPI_DECAP_ETHERNET = 1 << 8, /* it needs `dev` */
	TPI_IS_PROXY = 1 << 9,	     /* it has a service behind it, and a grammar of its own */

	TPI_DECAP_IP = TPI_DECAP_IPV4 | TPI_DECAP_IPV6,
	TPI_DECAPSULATES = TPI_DECAP_IP | TPI_DECAP_ETHERNET,
	TPI_TAKES_NEXT_HOP = TPI_TAKES_NH4 | TPI_TAKES_NH6,
};

/*
 * X(constant, name, code point, traits, stage, ...)
 * The code point is IANA's for the behaviour with no flavor. The stage, in endpoint/behaviours/,
 * gets the packet once it has its next destination or has been decapsulated.
 */
#define TPI_SID_BEHAVIOURS(X, ...)                                                                 \
	X(END, "End", 1, TPI_TAKES_POPS, route_by_table, __VA_ARGS__)                              \
	X(END_X, "End.X", 5, TPI_TAKES_NH6 | TPI_TAKES_POPS, cross_connect, __VA_ARGS__)           \
	X(END_T, "End.T", 9, TPI_TAKES_TABLE | TPI_TAKES_POPS, route_by_table, __VA_ARGS__)        \
	X(END_DX4, "End.DX4", 17, TPI_DECAP_IPV4 | TPI_TAKES_NH4, cross_connect, __VA_ARGS__)      \
	X(END_DX6, "End.DX6", 16, TPI_DECAP_IPV6 | TPI_TAKES_NH6, cross_connect, __VA_ARGS__)      \
	X(END_DT4, "End.DT4", 19, TPI_DECAP_IPV4 | TPI_TAKES_TABLE, route_by_table, __VA_ARGS__)   \
	X(END_DT6, "End.DT6", 18, TPI_DECAP_IPV6 | TPI_TAKES_TABLE, route_by_table, __VA_ARGS__)   \
	X(END_DT46, "End.DT46", 20, TPI_DECAP_IP | TPI_TAKES_TABLE, route_by_table, __VA_ARGS__)   \
	X(END_DX2, "End.DX2", 21, TPI_DECAP_ETHERNET, send_frame, __VA_ARGS__)                     \
	X(END_AS, "End.AS", 162, TPI_IS_PROXY | TPI_TAKES_SEGS, send_to_service, __VA_ARGS__)      \
	X(END_AD, "End.AD", 163, TPI_IS_PROXY, send_to_service, __VA_ARGS__)                       \
	X(END_AM, "End.AM", 164, TPI_IS_PROXY, send_to_service, __VA_ARGS__)                       \
	X(END_B6_ENCAPS, "End.B6.Encaps", 14, TPI_TAKES_SEGS, bind_to_policy, __VA_ARGS__)         \
	X(END_B6_ENCAPS_RED, "End.B6.Encaps.Red", 27, TPI_TAKES_SEGS | TPI_REDUCES_SRH,            \
	  bind_to_policy, __VA_ARGS__)

#define TPI_AS_BEHAVIOUR(constant, ...) TPI_##constant,

enum tpi_behaviour {
	TPI_NOT_OURS,
	TPI_H_ENCAPS,	 /* a policy */
	TPI_H_LISTS,	 /* a policy with several segment lists, whose `outer` is its tpi_lists */
	TPI_H_ENCAPS_L2, /* an offloaded route of the mode `l2encap` */
	TPI_H_NO_PATH,	 /* a policy whose constraints no path meets */
	TPI_SID_BEHAVIOURS(TPI_AS_BEHAVIOUR) TPI_BEHAVIOURS,
};

_Static_assert(TPI_BEHAVIOURS <= 32, "a set of behaviours is one word");

/* The behaviours that have any of some traits, as a bit for each. It is a constant expression. */
#define TPI_BEHAVIOURS_WITH(traits) (0 TPI_SID_BEHAVIOURS(TPI_IF_TRAIT, traits))
#define TPI_IF_TRAIT(constant, name, code, traits, stage, wanted)                                  \
	| ((traits) & (wanted) ? 1U << TPI_##constant : 0)

#define tpi_behaviour_has(behaviour, traits) (TPI_BEHAVIOURS_WITH(traits) >> (behaviour) & 1)

#endif

// SPDX-License-Identifier: MIT
/* Chooses which of a router's SIDs becomes a segment. */
#include <errno.h>
#include <limits.h>
#include <stdio.h>

#include "loader/igp/path/request.h"

/* In the order of the checks, so the latest that any SID got to is the one to report. */
enum flaw {
	FLAW_BEHAVIOUR,
	FLAW_UNROUTABLE,
	FLAW_UNROUTED,
	FLAW_NO_TPI,
	FLAW_FIREWALL,
	FLAW_HMAC,
	FLAW_PSP,
	FLAW_NONE,
};

static const char *const flaw_texts[] = {
	[FLAW_UNROUTABLE] = "is not routable",
	[FLAW_UNROUTED] = "lies in no prefix that is routed to it",
	[FLAW_NO_TPI] = "lacks the tpi flavor",
	[FLAW_FIREWALL] = "requires the class TLVs of a firewall",
	[FLAW_HMAC] = "requires an HMAC, which the policy does not carry",
	[FLAW_PSP] = "has the psp flavor, and the destination needs the SRH",
};

uint64_t tpi_items_of_kind(const struct tpi_request *request, enum tpi_item_kind kind)
{
	uint64_t items = 0;

	for (size_t i = 0; i < request->wanted->items.len; i++)
		items |= (uint64_t)(request->wanted->items.at[i].kind == kind) << i;
	return items & request->items;
}

/* How well a SID ends a tunnel that carries IP `version`, best first; negative if it cannot. */
static int ending_rank(const struct tpi_sid *sid, uint8_t version)
{
	bool ipv4 = tpi_behaviour_has(sid->behaviour, TPI_DECAP_IPV4);
	bool ipv6 = tpi_behaviour_has(sid->behaviour, TPI_DECAP_IPV6);

	if (sid->behaviour == TPI_END)
		return sid->flags & TPI_FLAVOR_USD ? 2 : -1;
	if (!(ipv4 && version != 6) && !(ipv6 && version != 4))
		return -1;
	return tpi_behaviour_has(sid->behaviour, TPI_TAKES_TABLE) ? !ipv6 && !version : 3;
}

static bool holds_a_sid(const struct tpi_vertex *router, const struct tpi_prefix *prefix)
{
	vec_for_each(sid, &router->sids)
		if (tpi_prefix_contains(prefix, &sid->prefix.addr))
			return true;
	return false;
}

/* Behind a uN of another make, an address may be a function that the IGP does not tell of. */
static const struct tpi_sid *sid_for(const struct tpi_vertex *router, const union tpi_addr *addr)
{
	const struct tpi_sid *sid = tpi_vertex_match(router, addr);

	return sid && tpi_prefix_contains(&sid->prefix, addr) ? sid : NULL;
}

bool tpi_may_end_at(const struct tpi_vertex *router, const union tpi_addr *addr, uint8_t version)
{
	const struct tpi_sid *sid = sid_for(router, addr);
	bool among_sids = !router->sids.len;

	if (sid)
		return !sid->behaviour || ending_rank(sid, version) >= 0;
	vec_for_each(owned, &router->prefixes) {
		if (!tpi_prefix_contains(&owned->prefix, addr))
			continue;
		if (owned->prefix.len == 128)
			return false;
		among_sids |= owned->locator || holds_a_sid(router, &owned->prefix);
	}
	return among_sids;
}

/* A SID of another table leads into a VPN, so it is used only when it is asked for. */
static bool behaves(const struct tpi_request *request, const struct tpi_sid *sid,
		    struct tpi_instruction instruction)
{
	if (!instruction.last)
		return instruction.service ? !tpi_behaviour_has(sid->behaviour, TPI_DECAPSULATES)
					   : sid->behaviour == TPI_END;
	if (!tpi_addr_is_zero(&request->last_sid))
		return tpi_prefix_contains(&sid->prefix, &request->last_sid);
	return ending_rank(sid, request->wanted->version) >= 0 &&
	       (instruction.service || !(sid->flags & TPI_SID_OTHER_TABLE));
}

/* `tlvs all` leaves TPI Left alone, which does no harm only if no other entry follows. */
static bool can_process(const struct tpi_request *request, const struct tpi_sid *sid,
			struct tpi_instruction instruction)
{
	bool last_entry =
		instruction.last || (!request->items && request->wanted->services.len == 1);

	return sid->flags & TPI_FLAVOR_TPI || (sid->flags & TPI_TLVS_ALL && last_entry);
}

static enum flaw flaw_of(const struct tpi_request *request, const struct tpi_sid *sid,
			 struct tpi_instruction instruction)
{
	bool firewall = sid->flags & TPI_REQUIRE_FIREWALL;

	if (!tpi_addr_is_routable(&sid->prefix.addr))
		return FLAW_UNROUTABLE;
	if (sid->routing == TPI_SID_UNROUTED ||
	    (request->network->unrouted.len &&
	     tpi_kernel_lacks_route(request->network, tpi_request_protocol(request),
				    &sid->prefix.addr)))
		return FLAW_UNROUTED;
	if ((instruction.takes || (firewall && instruction.service)) &&
	    !can_process(request, sid, instruction))
		return FLAW_NO_TPI;
	if (firewall && !instruction.service &&
	    !(instruction.takes & tpi_items_of_kind(request, TPI_ITEM_S_CLASS) &&
	      instruction.takes & tpi_items_of_kind(request, TPI_ITEM_D_CLASS)))
		return FLAW_FIREWALL;
	if (sid->flags & TPI_REQUIRE_HMAC && !tpi_items_of_kind(request, TPI_ITEM_HMAC))
		return FLAW_HMAC;
	return sid->flags & TPI_FLAVOR_PSP && !instruction.last && request->keeps_srh ? FLAW_PSP
										      : FLAW_NONE;
}

bool tpi_may_steer(const struct tpi_request *request, const struct tpi_sid *sid)
{
	return sid->behaviour == TPI_END_X &&
	       flaw_of(request, sid, (struct tpi_instruction){}) == FLAW_NONE;
}

static bool is_service(const struct tpi_vertex *router, const struct tpi_sid *sid)
{
	vec_for_each(service, &router->services)
		if (tpi_addr_equal(&service->sid, &sid->prefix.addr))
			return true;
	return false;
}

struct choice {
	struct tpi_sid sid;
	enum flaw flaw;
	int rank;
};

/* Of the SIDs that would do, the best is the router's alone and does nothing else. */
static void consider(const struct tpi_request *request, const struct tpi_vertex *router,
		     struct tpi_instruction instruction, struct tpi_sid sid, struct choice *best)
{
	const uint16_t extras = TPI_TLVS_ALL | TPI_REQUIRE_HMAC | TPI_REQUIRE_FIREWALL;
	struct choice this = { sid, FLAW_BEHAVIOUR, 0 };

	if (behaves(request, &sid, instruction))
		this.flaw = flaw_of(request, &sid, instruction);
	if (this.flaw == FLAW_NONE)
		this.rank = 32 * (sid.routing != TPI_SID_UNICAST) +
			    16 * (!instruction.service && is_service(router, &sid)) +
			    8 * ((sid.flags & extras) != 0) +
			    (instruction.last ? ending_rank(&sid, request->wanted->version) : 0);
	if (this.flaw > best->flaw || (this.flaw == best->flaw && this.rank < best->rank))
		*best = this;
}

/* A SID whose owner does not describe it is taken for a plain End. */
static struct tpi_sid described(const struct tpi_sid *sid, const union tpi_addr *addr,
				enum tpi_sid_routing routing)
{
	return sid ? *sid
		   : (struct tpi_sid){ { *addr, 6, 128 },
				       .behaviour = TPI_END,
				       .routing = routing };
}

static struct tpi_sid named_sid(const struct tpi_request *request, const struct tpi_vertex *router)
{
	const union tpi_addr *addr = &request->last_sid;
	struct tpi_sid sid = described(request->outside ? NULL : sid_for(router, addr), addr, 0);

	sid.routing =
		request->outside
			? TPI_SID_INDIRECT
			: tpi_network_routing(request->network,
					      tpi_vertex_index(request->network, router), addr);
	return sid;
}

static void explain(const struct tpi_request *request, const struct tpi_vertex *router,
		    struct tpi_instruction instruction, const struct choice *best,
		    struct tpi_error *why)
{
	struct tpi_text name = tpi_vertex_name(router);

	if (best->flaw != FLAW_BEHAVIOUR)
		tpi_error_set(why, ENETUNREACH, "SID %s of router %s %s",
			      tpi_sid_text(&best->sid.prefix).s, name.s, flaw_texts[best->flaw]);
	else if (instruction.service)
		tpi_error_set(why, ENETUNREACH,
			      "router %s has no SID for service %u that passes the packet on",
			      name.s, *instruction.service);
	else if (instruction.last)
		tpi_error_set(why, ENETUNREACH,
			      "router %s has no SID that decapsulates %s into the main table",
			      name.s, request->wanted->version == 4 ? "IPv4" : "IPv6");
	else
		tpi_error_set(why, ENETUNREACH, "router %s has no End SID", name.s);
}

bool tpi_choose_sid(const struct tpi_request *request, const struct tpi_vertex *router,
		    struct tpi_instruction instruction, struct tpi_sid *chosen,
		    struct tpi_error *why)
{
	bool named = instruction.last && !tpi_addr_is_zero(&request->last_sid);
	struct choice best = { .flaw = FLAW_BEHAVIOUR, .rank = INT_MAX };

	if (instruction.service) {
		vec_for_each(service, &router->services)
			if (service->id == *instruction.service && !tpi_addr_is_zero(&service->sid))
				consider(request, router, instruction,
					 described(tpi_vertex_sid(router, &service->sid),
						   &service->sid, service->routing),
					 &best);
	} else if (named) {
		consider(request, router, instruction, named_sid(request, router), &best);
	} else {
		vec_for_each(sid, &router->sids)
			consider(request, router, instruction, *sid, &best);
	}
	if (best.flaw != FLAW_NONE && why)
		explain(request, router, instruction, &best, why);
	*chosen = best.sid;
	if (named && !tpi_addr_equal(&chosen->prefix.addr, &request->last_sid)) {
		chosen->prefix.addr = request->last_sid;
		chosen->csid_len = 0; /* it has an argument, for which a container has no room */
	}
	return best.flaw == FLAW_NONE;
}

// SPDX-License-Identifier: MIT
/*
 * Segment lists that take their flows round a service. This refuses nothing, because an instance
 * that is down is not advertised, and its list would then look like one of those.
 */
#include "loader/config/tunnel.h"
#include "loader/review/checks.h"

struct service {
	uint32_t id;
	uint32_t lists; /* a bit for each that has it */
};

struct census {
	VEC(struct service) services;
	uint32_t list;
};

static void note_service(void *context, uint32_t id)
{
	struct census *census = context;

	vec_for_each(service, &census->services) {
		if (service->id == id) {
			service->lists |= 1U << census->list;
			return;
		}
	}
	if (vec_push(&census->services))
		census->services.at[census->services.len - 1] =
			(struct service){ id, 1U << census->list };
}

void tpi_review_services(struct tpi_review *review, const void *statement)
{
	const struct tpi_policy_statement *policy = statement;
	size_t lists = tpi_tunnel_lists(&policy->tunnel);
	struct census census = {};

	if (lists < 2 || !review->open_network)
		return;
	review->network = review->network ?: review->open_network(review->context);
	for (; review->network && census.list < lists; census.list++) {
		struct tpi_addrs segments = tpi_tunnel_list(&policy->tunnel, census.list).segments;

		vec_for_each(sid, &segments)
			tpi_network_services_at(review->network, sid, note_service, &census);
	}
	vec_for_each(service, &census.services) {
		unsigned int without = __builtin_ctz(~service->lists);

		if (without < lists)
			object_to(
				review, "list-service", PROBLEM, NULL,
				say("list %u of policy %s has no SID that is advertised for service %u, so its flows may go round that service",
				    without + 1, tpi_prefix_text(&policy->prefix).s, service->id),
				say("put an instance of it on every list, or use \"to\" and \"service\""));
	}
	vec_free(&census.services);
}

// SPDX-License-Identifier: MIT
/* Why packets ask the kernel for their routes, which is right but slower. */
#include "loader/mirror/mirror.h"

#include "loader/node/doctor/exam.h"

static void examine_running(struct exam *exam, const struct tpi_mirror_status *status)
{
	for (int version = 4; version <= 6; version += 2)
		if (status->unusual_rules[TPI_FAMILY(version)])
			report(exam, "fallback", NOTE, NULL,
			       say("every IPv%d packet asks the kernel for its route: there is a routing rule beyond the usual ones, or a route in the table default",
				   version),
			       say("see \"ip -%d rule\"; a VRF can often do a rule's job",
				   version));
	if (status->unmirrored)
		report(exam, "fallback", NOTE, NULL,
		       say("packets for %u of %u routes ask the kernel: those have a tunnel, an MTU, a source prefix, a TOS, a lifetime, an equal, a resilient group, or a device that is not Ethernet",
			   status->unmirrored, status->routes),
		       say("nothing, unless much traffic takes them: \"tpictl stats\" counts it as fallback"));
}

void tpi_examine_mirror(struct exam *exam)
{
	const struct tpi_state *state = exam->node->state;

	if (!state || !state->generation)
		return;
	if (tpi_mirror_is_on(state))
		examine_running(exam, &state->mirror);
	else if (tpi_lock_is_held(&exam->node->lock, TPI_LOCK_MIRROR))
		report(exam, "fallback", NOTE, NULL,
		       say("every packet asks the kernel for its route: tpid is reading the routes, or is stalled"),
		       say("if this lasts, see tpid's log"));
	else
		report(exam, "fallback", NOTE, NULL,
		       say("every packet asks the kernel for its route, which is slower: tpid is not running"),
		       say("systemctl start tpid"));
}

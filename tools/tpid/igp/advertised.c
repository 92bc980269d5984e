// SPDX-License-Identifier: MIT
/* Keeps a copy of the configuration that has its own list of SIDs, and borrows all else. */
#include "tools/tpid/igp/advertised.h"

#include <string.h>

#include "loader/clock.h"
#include "loader/config/config.h"
#include "loader/node/stats/offload.h"

/* FRR may add and delete one SID many times a second, and the network need not hear of each. */
#define POLL_MS 500

/* The network may have an earlier run's SIDs, so the first advertisement waits for the mirror. */
#define FIRST_POLL_MS 20
#define PATIENCE_MS   10000

static void poll_sids(void *context);

static struct timer timer = { .expired = poll_sids };
static void (*tell)(const struct tpi_config *advertised);
static const struct tpi_config *running;
static struct tpi_config offloaded, merged;
static uint64_t changes_seen = UINT64_MAX, patient_until;
static bool has_told;

static bool take_sids(const struct tpi_config *from, struct tpi_config *into)
{
	struct tpi_error err;

	vec_for_each(sid, &from->sids) {
		struct tpi_statement copy = { TPI_STATEMENT_SID, .sid = *sid };

		if (tpi_config_add(into, &copy, &err) && err.code == ENOMEM)
			return false;
	}
	return true;
}

/* A configured SID goes first, and so wins over an offloaded one with its prefix. */
static void merge_and_tell(void)
{
	struct tpi_config old = merged;

	has_told = true;
	merged = *running;
	memset(&merged.sids, 0, sizeof(merged.sids));
	if (offloaded.sids.len && take_sids(running, &merged) && take_sids(&offloaded, &merged))
		tell(&merged);
	else
		tell(running);
	vec_free(&old.sids);
}

/* While the mirror is being built anew, the SIDs stay as they were. */
static void poll_sids(void *context)
{
	struct tpi_config found = {};
	struct tpi_error err;
	uint64_t changes;

	timer_start(&timer, has_told ? POLL_MS : FIRST_POLL_MS);
	if (!current_node())
		return;
	if (!has_told && monotonic_ms() >= patient_until)
		merge_and_tell();
	changes = tpi_node_state(current_node())->mirror.sid_changes;
	if (changes == changes_seen || tpi_node_offloaded_sids(current_node(), &found, &err)) {
		vec_free(&found.sids);
		return;
	}
	changes_seen = changes;
	vec_free(&offloaded.sids);
	offloaded = found;
	merge_and_tell();
}

void advertised_follow(const struct tpi_config *config,
		       void (*changed)(const struct tpi_config *advertised))
{
	running = config;
	tell = changed;
	if (!tpi_config_offload_srv6(config) || !config->igps.len) {
		timer_stop(&timer);
		vec_free(&offloaded.sids);
		changes_seen = UINT64_MAX;
	} else if (!timer_is_running(&timer)) {
		timer_start(&timer, 0);
		patient_until = monotonic_ms() + PATIENCE_MS;
	}
	if (has_told || !timer_is_running(&timer))
		merge_and_tell();
}

// SPDX-License-Identifier: MIT
/* Runs the `igp` statements, and teaches the node what they learn. */
#include "tools/tpid/igp/igp.h"

#include "loader/clock.h"
#include "tools/tpid/igp/advertised.h"
#include "tools/tpid/services.h"

#define GATHER_MS 20 /* one change in the network often takes several packets */
#define RETRY_MS  1000
#define CACHE_MS  60000
#define REST	  3 /* times as long as the last lesson took, so that hellos get their turn */

static void run(void *context);
static void teach(void *context);
static void withdraw(void *context);
static void cache(void *context);

static struct tpi_live *live;
static const struct tpi_config *configured;
static struct watch input = { .events = POLLIN, .ready = run };
static struct timer tick = { .expired = run }, lesson = { .expired = teach };
static struct timer loss = { .expired = withdraw }, caching = { .expired = cache };
static uint64_t taught, rest_until;

bool igp_has_mode(const struct tpi_config *config, enum tpi_igp_mode mode)
{
	for (size_t i = 0; config && i < config->igps.len; i++)
		if (config->igps.at[i].mode == mode)
			return true;
	return false;
}

static void cache(void *context)
{
	if (!igp_has_mode(configured, TPI_IGP_LISTEN))
		return;
	igp_cache_write(live);
	timer_start(&caching, CACHE_MS);
}

static void teach(void *context)
{
	uint64_t changes = tpi_live_changes(live), start = monotonic_ms();
	struct tpi_writer saved = {};
	struct tpi_error err;

	if (!current_node())
		return;
	if (tpi_live_save(live, &saved, &err) || igp_routes_save(&saved, configured, &err) ||
	    tpi_node_learn(current_node(), TPI_SOURCE_LIVE, saved.bytes.at, saved.bytes.len,
			   &err)) {
		log_line("igp: cannot use what is learned: %s", err.text);
		timer_start(&lesson, RETRY_MS);
	} else {
		taught = changes;
	}
	vec_free(&saved.bytes);
	rest_until = monotonic_ms() + REST * (monotonic_ms() - start);
}

static void run(void *context)
{
	uint64_t now = monotonic_ms();

	tpi_live_run(live);
	if ((tpi_live_changes(live) != taught || igp_routes_changed()) && current_node() &&
	    !timer_is_running(&lesson))
		timer_start(&lesson, rest_until > now + GATHER_MS ? rest_until - now : GATHER_MS);
	if (context != &input)
		igp_report(live);
	if (!tpi_live_is_idle(live) && !timer_is_running(&tick))
		timer_start(&tick, TPI_LIVE_TICK_MS);
}

static int open_live(struct tpi_error *err)
{
	struct tpi_writer cached = {};
	struct tpi_learned learned = {};
	int result = tpi_node_learned(current_node(), &learned, err);

	if (!learned.from[TPI_SOURCE_LIVE].len && igp_has_mode(configured, TPI_IGP_LISTEN))
		igp_cache_read(&cached);
	if (!result && cached.bytes.len)
		live = tpi_live_open(cached.bytes.at, cached.bytes.len, err);
	else if (!result)
		live = tpi_live_open(learned.from[TPI_SOURCE_LIVE].at,
				     learned.from[TPI_SOURCE_LIVE].len, err);
	for (int source = 0; source < TPI_SOURCES; source++)
		vec_free(&learned.from[source]);
	vec_free(&cached.bytes);
	if (!live)
		return -1;
	input.fd = tpi_live_fd(live);
	input.context = &input;
	return watch_start(&input, err);
}

static void configure(const struct tpi_config *config)
{
	struct tpi_error err;

	configured = config;
	if (config && !igp_has_mode(config, TPI_IGP_OSPFV2_API))
		tpi_live_decline_api();
	if ((!live && open_live(&err)) || tpi_live_configure(live, config, &err))
		log_line("igp: %s", err.text);
	if (!live)
		return;
	timer_start(&tick, 0);
	if (!timer_is_running(&caching))
		timer_start(&caching, CACHE_MS);
}

static void configure_working(const struct tpi_config *config)
{
	configure(services_watch(config, configure));
}

static void config_changed(const struct tpi_config *config)
{
	advertised_follow(config, configure_working);
}

/*
 * With no data plane, the node has no capabilities to advertise. One that a newer build has
 * upgraded cannot be opened, but forwards on.
 */
static void withdraw(void *context)
{
	struct tpi_error err = {};

	if (!live || current_node())
		return;
	tpi_node_close(tpi_node_open(&err));
	if (err.code == ENOENT)
		configure(NULL);
	else
		timer_start(&loss, RETRY_MS);
}

/* An upgrade loses the node and finds the new one in a single turn of the loop. */
static void node_changed(struct tpi_node *node)
{
	taught = 0;
	igp_report_again();
	timer_start(&loss, 0);
}

static void links_changed(void)
{
	if (live)
		tpi_live_links_changed(live);
}

static void metrics(struct metrics *out)
{
	if (live)
		igp_metrics(out, live);
}

static void leave_network(void)
{
	struct pollfd wait = { .fd = input.fd, .events = POLLIN };
	struct tpi_error err;

	tpi_live_configure(live, NULL, &err);
	for (tpi_live_run(live); !tpi_live_is_idle(live); tpi_live_run(live))
		poll(&wait, 1, TPI_LIVE_TICK_MS);
	igp_report(live);
}

/* The node keeps what it has learned, so that it forwards as before. */
static void stop(bool restart)
{
	if (!restart)
		tpi_live_decline_api();
	if (!live)
		return;
	cache(NULL);
	if (restart) {
		teach(NULL);
		tpi_live_hand_over(live);
	} else {
		leave_network();
	}
	igp_routes_stop();
	watch_stop(&input);
	tpi_live_close(live);
	live = NULL;
}

MODULE(igp, .node_changed = node_changed, .config_changed = config_changed,
       .links_changed = links_changed, .metrics = metrics, .stop = stop)

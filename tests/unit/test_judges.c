// SPDX-License-Identifier: MIT
/* When a list is down, which hop is congested, and how fast probes go, from made-up ones. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

#include "loader/clock.h"
#include "loader/probe/watch.h"

#define MS 1000L

/* ---- Liveness, with a probe every 10 ms ---- */

struct list {
	struct tpi_liveness liveness;
	uint64_t now;
	uint32_t lost;
};

static void probe(struct list *list, int count, bool answered)
{
	struct tpi_liveness *liveness = &list->liveness;

	while (count--) {
		list->now += 10 * MS;
		list->lost += tpi_liveness_judge(liveness, list->now);
		liveness->sent[liveness->next++ % TPI_LIVENESS_WINDOW] =
			(struct tpi_probe_sent){ !answered, list->now };
		if (answered)
			tpi_liveness_note_rtt(liveness, 1 * MS);
	}
}

static void test_it_takes_three_losses_in_a_row(void **state)
{
	struct list list = {};

	for (int i = 0; i < 100; i++) {
		probe(&list, 1, true);
		probe(&list, 2, false);
		assert_false(list.liveness.down);
	}
	probe(&list, 10, true);
	assert_int_equal(list.lost, 200);
	probe(&list, 6, false);
	assert_true(list.liveness.down);
}

static void test_a_list_comes_back_after_two_steady_seconds(void **state)
{
	struct list list = {};

	probe(&list, 100, false);
	for (int i = 0; i < 5; i++) {
		probe(&list, 1, false);
		probe(&list, 195, true);
		assert_true(list.liveness.down);
	}
	probe(&list, 10, true);
	assert_false(list.liveness.down);
}

static void test_a_long_path_gets_time_to_answer(void **state)
{
	struct list list = {};

	tpi_liveness_note_rtt(&list.liveness, 200 * MS);
	probe(&list, 40, false);
	assert_int_equal(list.lost, 0);
}

/* ---- Congestion, on four hops of 2 ms whose clocks are seconds apart ---- */

#define HOPS	4
#define CALM	(-1)
#define SECONDS (1000 / TPI_CONGESTION_INTERVAL_MS)

struct path {
	struct tpi_congestion congestion;
	int64_t clocks[HOPS], queues[HOPS];
	int64_t jitter, drift; /* the second, per sample, is that of the second hop's end */
	int focus, moves;
};

static struct path new_path(int64_t jitter)
{
	srand48(1);
	return (struct path){ .clocks = { 3000 * MS, -5000 * MS, 0, 40000 * MS },
			      .jitter = jitter,
			      .focus = CALM };
}

/* One sample in 50 of each hop is 30 ms late. */
static void sample(struct path *path, int count)
{
	while (count--) {
		int64_t delays[TPI_MAX_SEGMENTS], rtt = 8 * MS;
		int focus;

		path->clocks[1] += path->drift;
		for (int hop = 0; hop < HOPS; hop++) {
			int64_t delay = 2 * MS + path->queues[hop] + lrand48() % path->jitter +
					(lrand48() % 50 ? 0 : 30 * MS);

			delays[hop] = delay + path->clocks[hop] - (hop ? path->clocks[hop - 1] : 0);
			rtt += delay;
		}
		tpi_congestion_add(&path->congestion, (1 << HOPS) - 1, delays, rtt);
		focus = path->congestion.found ? path->congestion.hop : CALM;
		path->moves += focus != path->focus;
		path->focus = focus;
	}
}

static void test_an_hour_of_jitter_moves_nothing(void **state)
{
	for (int64_t jitter = 10; jitter <= 10 * MS; jitter *= 10) {
		struct path path = new_path(jitter);

		sample(&path, 3600 * SECONDS);
		assert_int_equal(path.moves, 0);
	}
}

static void test_clocks_that_step_or_drift_move_nothing(void **state)
{
	struct path path = new_path(300);

	for (int i = 0; i < 200; i++) {
		path.drift = i % 2 ? 50 : -50;
		sample(&path, 5 * SECONDS);
		path.clocks[i % HOPS] += (i % 3 - 1) * (i % 7 ? 1000 * MS : 5 * MS);
	}
	assert_int_equal(path.moves, 0);
}

static void test_the_focus_follows_and_clears(void **state)
{
	struct path path = new_path(300);

	sample(&path, 5 * SECONDS);
	for (int hop = 0; hop < HOPS; hop++) {
		path.queues[hop] = 5 * MS;
		sample(&path, 2 * SECONDS);
		assert_int_equal(path.focus, hop);
		sample(&path, 600 * SECONDS);
		assert_in_range(path.congestion.rise_us, 4 * MS, 6 * MS);
		path.queues[hop] = 0;
	}
	sample(&path, 2 * SECONDS);
	assert_int_equal(path.focus, CALM);
	assert_int_equal(path.moves, HOPS + 1);
}

static void test_two_congested_hops_do_not_take_turns(void **state)
{
	struct path path = new_path(2 * MS);

	sample(&path, 20 * SECONDS);
	path.queues[1] = path.queues[3] = 20 * MS;
	sample(&path, 600 * SECONDS);
	assert_int_equal(path.moves, 1);
}

static void test_a_baseline_learned_under_congestion_is_corrected(void **state)
{
	struct path path = new_path(300);

	for (int i = 0; i < 3; i++) {
		path.queues[2] = i % 2 ? 0 : 20 * MS;
		sample(&path, 2 * SECONDS);
	}
	assert_int_equal(path.focus, 2);
}

/* ---- The rate limit ---- */

/* Each list asks each of its segments. The sockets are closed, and so nothing leaves. */
static void test_discovery_keeps_to_the_rate_limit_and_reaches_every_list(void **state)
{
	const size_t lists = 400, segments = TPI_MAX_SEGMENTS;
	struct tpi_probe_socket closed = { .out = -1, .in = -1 };
	struct tpi_watch watch = {};
	uint64_t start;

	for (size_t i = 0; i < lists; i++)
		*vec_push(&watch.lists) = (struct tpi_watched){
			.path = { .len = segments, .codepoints = tpi_config_codepoints(NULL) },
			.tracer = calloc(1, sizeof(struct tpi_tracer)),
		};
	start = monotonic_us();
	for (size_t served = 0; served < lists;) {
		size_t first = served;

		assert_true(monotonic_us() < start + 20000 * MS);
		tpi_watch_probe(&watch, &closed);
		served = 0;
		vec_for_each(watched, &watch.lists)
			served += !!watched->tracer->discoveries[segments - 1].nonce;
		assert_true((served - first) * segments <= TPI_PROBE_BURST + segments);
		assert_true(served * segments <=
			    TPI_PROBE_BURST + segments +
				    (monotonic_us() - start) * TPI_MAX_PROBE_RATE / (1000 * MS));
	}
	tpi_watch_close(&watch);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_it_takes_three_losses_in_a_row),
		cmocka_unit_test(test_a_list_comes_back_after_two_steady_seconds),
		cmocka_unit_test(test_a_long_path_gets_time_to_answer),
		cmocka_unit_test(test_an_hour_of_jitter_moves_nothing),
		cmocka_unit_test(test_clocks_that_step_or_drift_move_nothing),
		cmocka_unit_test(test_the_focus_follows_and_clears),
		cmocka_unit_test(test_two_congested_hops_do_not_take_turns),
		cmocka_unit_test(test_a_baseline_learned_under_congestion_is_corrected),
		cmocka_unit_test(test_discovery_keeps_to_the_rate_limit_and_reaches_every_list),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

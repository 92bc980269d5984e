// SPDX-License-Identifier: MIT
/* The collector, its histograms and its sequence windows, fed with events built by hand. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "loader/bytes.h"
#include "loader/telemetry/collector.h"
#include "loader/telemetry/reader.h"

#define EVENT(option, ...)                                                                         \
	event_of(option, (const uint32_t[]){ __VA_ARGS__ }, sizeof((uint32_t[]){ __VA_ARGS__ }))

/* RFC 9197, 4.4: NodeLen 3, with node id and timestamps. The later node's record comes first. */
#define TRACE(from, sent_us, to, received_us)                                                      \
	EVENT(IOAM_PREALLOC, 0x00071800, 0xb0000000, to, 100, received_us, from, 100, sent_us)

static struct tpi_collector collector;

static struct tpi_event event_of(uint8_t option, const uint32_t *words, size_t size)
{
	struct tpi_event event = { .kind = TPI_EVENT_IOAM, .code = option, .size = size };

	for (size_t i = 0; i < size / 4; i++)
		put_be(event.data + 4 * i, 4, words[i]);
	return event;
}

static void add(struct tpi_event event)
{
	tpi_collector_add(&collector, &event);
}

static int clear(void **state)
{
	tpi_collector_expire(&collector, UINT64_MAX);
	collector = (struct tpi_collector){};
	return 0;
}

static void a_trace_gives_each_hop_its_delays(void **state)
{
	const struct tpi_ioam_path *path;

	for (uint32_t i = 0; i < 100; i++)
		add(TRACE(3, 10, 6, i < 98 ? 17 : 40));
	add(TRACE(3, 10, 6, 9));
	add(TRACE(3, 10, 6, 0xffffffff));
	assert_int_equal(collector.path_count, 1);
	path = collector.paths[0];
	assert_int_equal(path->packets, 102);
	assert_int_equal(path->hops[0].node, 3);
	assert_int_equal(path->hops[0].delays.count, 0);
	assert_int_equal(path->hops[1].node, 6);
	assert_int_equal(path->hops[1].delays.count, 100);
	assert_int_equal(path->hops[1].delays.negative, 1);
	assert_int_equal(tpi_delays_percentile(&path->hops[1].delays, 50), 7);
	assert_int_equal(tpi_delays_percentile(&path->hops[1].delays, 99), 30);
}

static void other_recorders_make_another_path(void **state)
{
	add(TRACE(3, 1, 6, 2));
	add(TRACE(4, 1, 6, 2));
	add(TRACE(3, 1, 6, 2));
	assert_int_equal(collector.path_count, 2);
	assert_int_equal(collector.paths[0]->packets, 2);
	assert_int_equal(collector.paths[1]->hops[0].node, 4);
}

static void edge_to_edge_gives_loss_and_delay(void **state)
{
	for (uint32_t number = 0; number < 10; number += 3) {
		struct tpi_event event = EVENT(IOAM_E2E, 0x00077000, number, 100, 5);

		event.time = 100000025000;
		add(event);
	}
	assert_int_equal(collector.paths[0]->sequence.lost, 6);
	assert_int_equal(collector.paths[0]->hops[0].delays.sum, 4 * 20);
}

static void direct_export_is_kept_by_flow(void **state)
{
	add(EVENT(IOAM_DEX, 0x000700c0, 0x80000000, 42, 0, 0x3f000005));
	add(EVENT(IOAM_DEX, 0x000700c0, 0x80000000, 43, 9, 0x3f000005));
	add(EVENT(IOAM_DEX, 0x000700c0, 0x80000000, 42, 2, 0x3f000005));
	add(EVENT(IOAM_DEX, 0x000700c0, 0x80000000, 42, 3));
	assert_int_equal(collector.path_count, 2);
	assert_int_equal(collector.paths[0]->hops[0].node, 5);
	assert_int_equal(collector.paths[0]->sequence.lost, 1);
	assert_int_equal(collector.malformed, 1);
}

static void a_full_collector_counts_what_it_leaves_out_until_paths_expire(void **state)
{
	struct tpi_event recent = TRACE(0, 1, 6, 2);

	for (uint32_t node = 0; node < TPI_COLLECTOR_PATHS + 5; node++)
		add(TRACE(node, 1, 6, 2));
	assert_int_equal(collector.untracked, 5);
	recent.time = 10;
	add(recent);
	tpi_collector_expire(&collector, 10);
	add(recent);
	add(TRACE(9999, 1, 6, 2));
	assert_int_equal(collector.path_count, 2);
	assert_int_equal(collector.paths[0]->packets, 3);
	assert_int_equal(collector.untracked, 5);
}

static void random_events_are_all_accounted_for(void **state)
{
	unsigned short seed[3] = { 1 };
	uint64_t packets = 0;

	for (int i = 0; i < 50000; i++) {
		struct tpi_event event = TRACE(3, 1, 6, 2);

		event.code = nrand48(seed) % 6;
		event.size = nrand48(seed) % (TPI_EVENT_DATA + 1);
		event.data[nrand48(seed) % 32] = nrand48(seed);
		add(event);
	}
	for (size_t i = 0; i < collector.path_count; i++)
		packets += collector.paths[i]->packets;
	assert_int_equal(packets + collector.malformed + collector.untracked, 50000);
	assert_in_range(collector.hop_count, 1, TPI_COLLECTOR_HOPS);
}

static void a_record_shorter_than_it_says_is_refused(void **state)
{
	struct tpi_event event = TRACE(3, 1, 6, 2);
	size_t len = offsetof(struct tpi_event, data) + event.size;

	assert_non_null(tpi_event_from(&event, len));
	while (len--)
		assert_null(tpi_event_from(&event, len));
}

static void percentiles_are_close_and_powers_of_two_exact(void **state)
{
	for (uint64_t us = 0; us < 1 << TPI_DELAY_MAX_BITS; us += 1 + us / 97) {
		struct tpi_delays delays = {};

		tpi_delays_add(&delays, us);
		assert_in_range(tpi_delays_percentile(&delays, 50), us - us / 32, us + us / 32);
	}
	for (uint64_t us = 1; us <= 1 << TPI_DELAY_MAX_BITS; us *= 2) {
		struct tpi_delays delays = {};

		tpi_delays_add(&delays, us);
		tpi_delays_add(&delays, us + 1);
		tpi_delays_add(&delays, INT64_MAX);
		assert_int_equal(tpi_delays_up_to(&delays, us), 1);
	}
}

static void sequences(void **state)
{
	static const struct {
		size_t count;
		uint64_t numbers[6], lost, duplicates, reordered, restarts;
	} cases[] = {
		{ 3, { 5, 6, 7 }, 0, 0, 0, 0 },
		{ 4, { 0, 3, 1, 1 }, 1, 1, 1, 0 },
		{ 3, { 5, 4, 5 }, 0, 1, 1, 0 }, /* 4 was never missed */
		{ 3, { 0xfffffffe, 1, 0xffffffff }, 1, 0, 1, 0 },
		{ 3, { 1, 100001, 100000 }, 99998, 0, 1, 0 },
		{ 3, { 5000, 9097, 9096 }, 4095, 0, 1, 0 }, /* 9096 reuses the bit of 5000 */
		{ 3, { 100000, 0, 1 }, 0, 0, 0, 1 },
		{ 4, { 0, 100, 0, 1 }, 99, 0, 0, 1 },
		{ 3, { 0, 1, 0 }, 0, 1, 0, 0 },
		{ 3, { 0xffffffff, 100, 0 }, 99, 0, 1, 0 },
		{ 3, { 0xf0000000, 0, 1 }, 0, 0, 0, 1 },
		{ 3, { 100000, 50000, 100001 }, 0, 0, 1, 0 },
		{ 5, { 100000, 50000, 50001, 50002, 50004 }, 1, 0, 2, 1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct tpi_sequence sequence = {};

		for (size_t n = 0; n < cases[i].count; n++)
			tpi_sequence_add(&sequence, cases[i].numbers[n], 32);
		assert_int_equal(sequence.lost, cases[i].lost);
		assert_int_equal(sequence.duplicates, cases[i].duplicates);
		assert_int_equal(sequence.reordered, cases[i].reordered);
		assert_int_equal(sequence.restarts, cases[i].restarts);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(a_trace_gives_each_hop_its_delays, clear),
		cmocka_unit_test_teardown(other_recorders_make_another_path, clear),
		cmocka_unit_test_teardown(edge_to_edge_gives_loss_and_delay, clear),
		cmocka_unit_test_teardown(direct_export_is_kept_by_flow, clear),
		cmocka_unit_test_teardown(
			a_full_collector_counts_what_it_leaves_out_until_paths_expire, clear),
		cmocka_unit_test_teardown(random_events_are_all_accounted_for, clear),
		cmocka_unit_test(a_record_shorter_than_it_says_is_refused),
		cmocka_unit_test(percentiles_are_close_and_powers_of_two_exact),
		cmocka_unit_test(sequences),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

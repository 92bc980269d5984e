// SPDX-License-Identifier: MIT
/* Condensing AltMark slices, round after round, in simulated time. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "loader/clock.h"
#include "loader/telemetry/altmark.h"

#define SECOND ((int64_t)NS_PER_S)
#define HOUR   (3600 * SECOND)
#define START  (500000 * HOUR)
#define DELAY  7000

static struct tpi_altmark up, down;
static struct tpi_error err;

static int clear(void **state)
{
	tpi_altmark_free(&up);
	tpi_altmark_free(&down);
	up = down = (struct tpi_altmark){};
	return 0;
}

static void count(struct tpi_altmark *node, uint32_t flow, int64_t time, int64_t period)
{
	struct tpi_block *slice = vec_push(&node->slices);
	int64_t seen = node == &down ? time + DELAY : time;

	assert_non_null(slice);
	*slice = (struct tpi_block){ .flow = flow,
				     .colour = time / period % 2,
				     .packets = 1,
				     .first = seen,
				     .last = seen,
				     .mean = seen };
	node->time = seen + TPI_ALTMARK_QUIET_NS;
}

/* Flows that have only come by once, and leave each flow a share of 13 slices. */
static void crowd(struct tpi_altmark *node, size_t flows)
{
	for (size_t flow = 0; flow < flows; flow++)
		count(node, 100 + flow, START + flow, SECOND);
}

static void condense(void)
{
	assert_int_equal(tpi_altmark_condense(&up, &err), 0);
	assert_int_equal(tpi_altmark_condense(&down, &err), 0);
	assert_true(up.slices.len <= TPI_ALTMARK_MAX_SLICES);
}

static json_int_t number(const json_t *row, const char *key)
{
	return json_integer_value(json_object_get(row, key));
}

/* Checks that each period of a flow has `sent` packets. Returns their number, and the loss. */
static size_t compare(uint32_t flow, json_int_t sent, json_int_t *lost)
{
	size_t index, periods = 0;
	json_t *rows, *row;

	assert_int_equal(tpi_altmark_join(&up, &err) ?: tpi_altmark_join(&down, &err), 0);
	rows = tpi_altmark_compare(&up, &down);
	*lost = 0;
	json_array_foreach(rows, index, row) {
		if (number(row, "flow") != flow)
			continue;
		assert_int_equal(number(row, "sent"), sent);
		assert_in_range(number(row, "lost"), 0, sent);
		*lost += number(row, "lost");
		periods++;
	}
	json_decref(rows);
	return periods;
}

static void periods_of_an_hour_stay_beside_periods_of_a_second(void **state)
{
	json_int_t lost;

	crowd(&up, 10000);
	crowd(&down, 10000);
	for (int64_t time = START; time < START + 4 * HOUR; time += SECOND / 4) {
		count(&up, 1, time, HOUR);
		count(&up, 2, time, SECOND);
		if (time != START + HOUR + SECOND)
			count(&down, 1, time, HOUR);
		count(&down, 2, time, SECOND);
		if (time % (HOUR / 4) == 0)
			condense();
	}
	condense();
	assert_int_equal(up.slices.len, 10000 + 2 * 13);
	assert_int_equal(compare(1, 4 * 3600, &lost), 4);
	assert_int_equal(lost, 1);
	assert_int_equal(compare(2, 4, &lost), 10);
	assert_int_equal(lost, 0);
}

/* Each node in turn has fewer flows, and so remembers more periods than the other. */
static void a_lost_period_and_unequal_memories_give_the_true_loss(void **state)
{
	for (int turn = 0; turn < 2; turn++) {
		json_int_t lost;

		clear(NULL);
		crowd(turn ? &up : &down, 10000);
		for (int64_t time = START; time < START + 40 * SECOND; time += SECOND / 10) {
			count(&up, 1, time, SECOND);
			if (time / SECOND != START / SECOND + 35)
				count(&down, 1, time, SECOND);
			if (time % SECOND == SECOND * 9 / 10)
				condense();
		}
		assert_in_range(compare(1, 10, &lost), 10, 12);
		assert_int_equal(lost, 10);
	}
}

static void past_the_limit_the_longest_silent_flows_go(void **state)
{
	crowd(&up, TPI_ALTMARK_MAX_FLOWS + 5);
	condense();
	assert_int_equal(up.slices.len, TPI_ALTMARK_MAX_FLOWS);
	assert_int_equal(up.slices.at[0].flow, 105);
	assert_int_equal(up.horizon, START + 5);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(periods_of_an_hour_stay_beside_periods_of_a_second,
					  clear),
		cmocka_unit_test_teardown(a_lost_period_and_unequal_memories_give_the_true_loss,
					  clear),
		cmocka_unit_test_teardown(past_the_limit_the_longest_silent_flows_go, clear),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

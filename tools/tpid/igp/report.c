// SPDX-License-Identifier: MIT
/* One row for each `igp` statement, which the log, tpictl and the metrics all show. */
#include <jansson.h>
#include <string.h>
#include <unistd.h>

#include "loader/text.h"
#include "tools/tpid/igp/igp.h"

static const char *const states[] = {
	[TPI_FEED_DOWN] = "down",
	[TPI_FEED_INIT] = "init",
	[TPI_FEED_LOADING] = "loading",
	[TPI_FEED_UP] = "up",
};

static const struct {
	const char *key, *name, *type, *help;
} families[] = {
	{ "advertised", "tpi_igp_advertised", "gauge", "LSPs or LSAs that this node originates." },
	{ "learned", "tpi_igp_learned", "gauge", "LSPs or LSAs in the database." },
	{ "times_up", "tpi_igp_establishments_total", "counter",
	  "Times that the state became up." },
	{ "retransmissions", "tpi_igp_retransmissions_total", "counter",
	  "Packets or requests sent again for want of an answer." },
	{ "rejected", "tpi_igp_rejected_total", "counter",
	  "Packets and advertisements that were malformed or failed authentication." },
};

static json_t *reported;
static bool stored;

static const char *mode_name(enum tpi_igp_mode mode)
{
	if (mode == TPI_IGP_LISTEN)
		return "listen";
	return mode == TPI_IGP_OSPFV2_API ? "api" : "companion";
}

static json_t *text_or_null(const char *text)
{
	char safe[1024];

	if (!text || !text[0])
		return json_null();
	return json_string(tpi_text_escape(safe, sizeof(safe), text, strlen(text)));
}

static json_t *number_or_null(uint32_t number)
{
	return number ? json_integer(number) : json_null();
}

static json_t *row_of(const struct tpi_feed_status *status)
{
	struct tpi_text router = tpi_router_id_text(status->protocol, status->router);
	json_t *row = json_object();
	const struct {
		const char *key;
		json_t *value;
	} cells[] = {
		{ "protocol", text_or_null(tpi_name_of(tpi_protocol_names, status->protocol)) },
		{ "mode", json_string(mode_name(status->statement.mode)) },
		{ "dev", text_or_null(status->statement.dev) },
		{ "state", json_string(states[status->state]) },
		{ "router", text_or_null(status->router ? router.s : NULL) },
		{ "hello_ms", number_or_null(status->hello_ms) },
		{ "dead_ms", number_or_null(status->dead_ms) },
		{ "advertised", json_integer(status->advertised) },
		{ "learned", json_integer(status->learned) },
		{ "times_up", json_integer(status->times_up) },
		{ "retransmissions", json_integer(status->retransmissions) },
		{ "rejected", json_integer(status->rejected) },
		{ "reason", text_or_null(status->reason) },
		{ "problem", text_or_null(status->reason ? status->problem : NULL) },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cells); i++)
		json_object_set_new(row, cells[i].key, cells[i].value);
	return row;
}

static json_t *rows_of(const struct tpi_live *live)
{
	struct tpi_feed_status status;
	json_t *rows = json_array();

	for (size_t i = 0; tpi_live_status(live, i, &status); i++)
		json_array_append_new(rows, row_of(&status));
	return rows;
}

static const char *cell(const json_t *row, const char *key)
{
	return json_string_value(json_object_get(row, key)) ?: "";
}

static bool agree(const json_t *a, const json_t *b, const char *key)
{
	return !strcmp(cell(a, key), cell(b, key));
}

static const json_t *reported_row(const json_t *row)
{
	const json_t *old;
	size_t i;

	json_array_foreach(reported, i, old)
		if (agree(old, row, "protocol") && agree(old, row, "mode") &&
		    agree(old, row, "dev"))
			return old;
	return NULL;
}

/* The steps on the way up are not worth a line. */
static void log_row(const json_t *row, const json_t *old)
{
	const char *state = cell(row, "state"), *problem = cell(row, "problem");
	const char *protocol = cell(row, "protocol"), *dev = cell(row, "dev");
	bool crossed = !strcmp(state, "up") != !strcmp(cell(old, "state"), "up");

	if (!old && !strcmp(cell(row, "mode"), "api"))
		log_line("igp: ospfd's API has no authentication and listens on every address: "
			 "filter TCP port 2607");
	if (crossed || (problem[0] && !agree(row, old, "problem")))
		log_line("igp %s %s: %s%s%s", protocol[0] ? protocol : "listen",
			 dev[0] ? dev : "api", state, problem[0] ? ": " : "", problem);
}

static void store(json_t *rows)
{
	json_t *status = json_pack("{si sO}", "pid", (int)getpid(), "igp", rows);
	char *text = json_dumps(status, JSON_COMPACT);
	struct tpi_error err;

	stored = text && current_node();
	if (stored && tpi_node_set_status(current_node(), text, &err))
		log_line("igp: cannot leave the state for tpictl: %s", err.text);
	free(text);
	json_decref(status);
}

void igp_report(const struct tpi_live *live)
{
	json_t *rows = rows_of(live), *row;
	size_t i;

	json_array_foreach(rows, i, row)
		log_row(row, reported_row(row));
	if (!stored || !json_equal(rows, reported))
		store(rows);
	json_decref(reported);
	reported = rows;
}

void igp_report_again(void)
{
	stored = false;
}

#define ROW_LABELS(row)                                                                            \
	"protocol", cell(row, "protocol"), "mode", cell(row, "mode"), "dev", cell(row, "dev")

void igp_metrics(struct metrics *out, const struct tpi_live *live)
{
	json_t *rows = rows_of(live), *row;
	size_t i;

	metrics_family(out, "tpi_igp_up", "gauge", "1 while the adjacency or connection is up.");
	json_array_foreach(rows, i, row)
		metrics_sample(out, LABELS(ROW_LABELS(row)), !strcmp(cell(row, "state"), "up"));
	metrics_family(out, "tpi_igp_problem", "gauge", "1 for what is wrong at present.");
	json_array_foreach(rows, i, row)
		if (cell(row, "reason")[0])
			metrics_sample(out, LABELS(ROW_LABELS(row), "reason", cell(row, "reason")),
				       1);
	for (size_t f = 0; f < ARRAY_SIZE(families); f++) {
		metrics_family(out, families[f].name, families[f].type, families[f].help);
		json_array_foreach(rows, i, row)
			metrics_sample(out, LABELS(ROW_LABELS(row)),
				       json_integer_value(json_object_get(row, families[f].key)));
	}
	json_decref(rows);
}

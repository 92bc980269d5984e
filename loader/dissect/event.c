// SPDX-License-Identifier: MIT
/* The data plane's events. */
#include <sys/socket.h>

#include "loader/clock.h"
#include "loader/dissect/parts.h"

#define AS_REASON(constant, name, meaning) { name, meaning },

static const char *const reasons[][2] = { TPI_DROP_REASONS(AS_REASON) };

const char *tpi_drop_name(unsigned int reason)
{
	return reason < ARRAY_SIZE(reasons) ? reasons[reason][0] : "unknown";
}

const char *tpi_drop_meaning(unsigned int reason)
{
	return reason < ARRAY_SIZE(reasons) ? reasons[reason][1] : NULL;
}

const char *tpi_fate_name(enum tpi_fate fate)
{
	static const char *const names[TPI_FATES] = {
		[TPI_FATE_SENT] = "sent",
		[TPI_FATE_DROPPED] = "dropped",
		[TPI_FATE_TO_KERNEL] = "to-kernel",
	};

	return names[fate];
}

static void explain_drop(json_t *out, const struct tpi_event *event)
{
	set_text(out, "reason", tpi_drop_name(event->code));
	set_text(out, "meaning", tpi_drop_meaning(event->code));
}

static void explain_sid(json_t *out, const struct tpi_event *event)
{
	static const char *const decisions[] = {
		[TPI_TLVS_IGNORED] = "ignored",
		[TPI_ENTRY_MATCHED] = "matched",
		[TPI_ENTRY_MISMATCHED] = "mismatched",
		[TPI_ALL_PROCESSED] = "all",
	};
	json_t *tlvs;

	set_text(out, "decision",
		 event->code < ARRAY_SIZE(decisions) ? decisions[event->code] : "unknown");
	tlvs = set_list(out, "tlvs");
	for (size_t i = 0; i < event->size; i++)
		json_array_append_new(tlvs, json_integer(event->data[i]));
}

static void explain_carrier(json_t *out, const struct tpi_event *event)
{
	json_object_set_new(out, "path", json_sprintf("%08x", event->path));
	set_text(out, "carrier", tpi_carrier_name(event->flags & TPI_EVENT_IN_OPTION));
}

static void explain_ioam(json_t *out, const struct tpi_event *event)
{
	struct tpi_ioam ioam;
	const char *problem = tpi_ioam_parse_event(&ioam, event);

	explain_carrier(out, event);
	tpi_dissect_ioam(out, &ioam, problem, (struct span){ event->data, event->size });
	if (!problem && tpi_ioam_sent_time(&ioam) != TPI_IOAM_UNKNOWN)
		set_number(out, "delay_us", event->time / NS_PER_US - tpi_ioam_sent_time(&ioam));
}

static void explain_altmark(json_t *out, const struct tpi_event *event)
{
	explain_carrier(out, event);
	if (event->size < sizeof(uint32_t))
		tpi_dissect_fault(out, "the event is cut short");
	else
		tpi_dissect_mark(out, (struct span){ event->data, event->size });
}

static void set_if(json_t *out, const char *key, bool valid, uint8_t value)
{
	json_object_set_new(out, key, valid ? json_integer(value) : json_null());
}

json_t *tpi_dissect_event(const struct tpi_event *event, const char *dev)
{
	static const struct {
		const char *name;
		void (*explain)(json_t *out, const struct tpi_event *event);
	} kinds[TPI_EVENT_KINDS] = {
		[TPI_EVENT_DROP] = { "drop", explain_drop },
		[TPI_EVENT_PUNT] = { "punt", NULL },
		[TPI_EVENT_SID] = { "sid", explain_sid },
		[TPI_EVENT_IOAM] = { "ioam", explain_ioam },
		[TPI_EVENT_ALTMARK] = { "altmark", explain_altmark },
	};
	int family = event->flags & TPI_EVENT_IPV4 ? AF_INET : AF_INET6;
	json_t *out = json_object();

	set_text(out, "event", kinds[event->kind].name);
	set_number(out, "time_ns", event->time);
	set_text(out, "dev", dev);
	tpi_dissect_address(out, "source", family, &event->source);
	tpi_dissect_address(out, "destination", family, &event->destination);
	set_if(out, "segments_left", event->flags & TPI_EVENT_HAS_SRH, event->segments_left);
	set_if(out, "tpi_left", event->flags & TPI_EVENT_HAS_TPI, event->tpi_left);
	if (kinds[event->kind].explain)
		kinds[event->kind].explain(out, event);
	return out;
}

/* SPDX-License-Identifier: MIT */
/* Takes the data plane's events through a ring of the reader's own, so that none delays another. */
#ifndef TPI_TELEMETRY_READER_H
#define TPI_TELEMETRY_READER_H

#include "bpf/captured.h"
#include "loader/node/node.h"

/* The event ends after `size` bytes of data, and is valid during the call. */
typedef void tpi_event_fn(void *context, const struct tpi_event *event);

typedef void tpi_captured_fn(void *context, const struct tpi_captured *packet);

struct tpi_reader;

/* Among the kinds: no event may ever come, so the ring stays small until one does. */
#define TPI_READER_IDLES (1 << 8)

/* `kinds` has a bit for each tpi_event_kind. The node must outlive the reader. */
struct tpi_reader *tpi_reader_open(struct tpi_node *node, unsigned int kinds, tpi_event_fn *take,
				   void *context, struct tpi_error *err);

/* A reader of packets in place of events. */
struct tpi_reader *tpi_reader_open_packets(struct tpi_node *node, tpi_captured_fn *take,
					   void *context, struct tpi_error *err);
void tpi_reader_close(struct tpi_reader *reader);

/*
 * Renews the lease and hands over a bounded batch. Returns true if more events wait. It does not
 * touch the node's handle, and so may run in a thread of its own.
 */
bool tpi_reader_poll(struct tpi_reader *reader);

/* Keeps the reader's place while it cannot poll. A signal handler may call this. */
void tpi_reader_extend_lease(struct tpi_reader *reader);

/* Asks for nothing more. Polling then empties the ring. */
void tpi_reader_stop(struct tpi_reader *reader);

/* The data plane wakes nobody, since that would cost more than a packet. Rest between polls. */
void tpi_reader_rest(void);

/* Events for which the ring had no room, since the reader was opened. */
uint64_t tpi_reader_lost(const struct tpi_reader *reader);

/* How often the reader stalled until the data plane gave it up. Events then go uncounted. */
uint64_t tpi_reader_lapses(const struct tpi_reader *reader);

/* Checks a ring's record of `len` bytes, which must be aligned. NULL if it is no whole event. */
const struct tpi_event *tpi_event_from(const void *record, size_t len);
const struct tpi_captured *tpi_captured_from(const void *record, size_t len);

#endif

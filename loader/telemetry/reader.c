// SPDX-License-Identifier: MIT
/* A reader's place in the node: its ring, the kinds that it wants, and its lease. */
#include "loader/telemetry/reader.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "loader/clock.h"

#define RING_BYTES	(8 << 20) /* 80 ms of short traces at a million a second */
#define IDLE_RING_BYTES (1 << 20)
#define LEASE_NS	(5 * NS_PER_S)
#define REST_NS		(10 * NS_PER_MS)
#define BATCH		4096

struct ring {
	int fd;
	struct ring_buffer *buffer;
};

struct tpi_reader {
	struct tpi_node *node;
	struct tpi_state *state;
	int rings; /* tpi_rings, for a thread that may not ask the node's handle */
	struct ring ring;
	bool idle; /* it has had no event, and has the small ring */
	uint32_t place;
	uint8_t kinds;
	tpi_event_fn *take;
	tpi_captured_fn *take_packet;
	void *context;
	unsigned int batch_left;
	uint64_t lost_before, lapses;
};

const struct tpi_event *tpi_event_from(const void *record, size_t len)
{
	const size_t head = offsetof(struct tpi_event, data);
	const struct tpi_event *event = record;

	if (len < head || event->size > len - head || event->size > TPI_EVENT_DATA ||
	    event->kind >= TPI_EVENT_KINDS)
		return NULL;
	return event;
}

const struct tpi_captured *tpi_captured_from(const void *record, size_t len)
{
	const size_t head = offsetof(struct tpi_captured, frame);
	const struct tpi_captured *packet = record;

	if (len < head || packet->size > len - head || packet->size > TPI_SNAP_LEN ||
	    packet->size > packet->len || packet->fate >= TPI_FATES)
		return NULL;
	return packet;
}

/* libbpf reads until the ring is empty, which under load is never. An error makes it return. */
static int take_record(void *context, void *record, size_t len)
{
	struct tpi_reader *reader = context;

	if (reader->take && tpi_event_from(record, len))
		reader->take(reader->context, record);
	if (reader->take_packet && tpi_captured_from(record, len))
		reader->take_packet(reader->context, record);
	return --reader->batch_left ? 0 : -EAGAIN;
}

static uint64_t lost_at_place(const struct tpi_reader *reader)
{
	int cpus = libbpf_num_possible_cpus();
	struct tpi_stats *stats = cpus > 0 ? calloc(cpus, sizeof(*stats)) : NULL;
	uint64_t lost = 0;
	uint32_t zero = 0;

	if (!stats || bpf_map_lookup_elem(tpi_node_map(reader->node, "tpi_stats"), &zero, stats))
		lost = reader->lost_before;
	else
		for (int cpu = 0; cpu < cpus; cpu++)
			lost += stats[cpu].events_lost[reader->place];
	free(stats);
	return lost;
}

void tpi_reader_extend_lease(struct tpi_reader *reader)
{
	uint64_t now = clock_ns(CLOCK_MONOTONIC);
	__u64 *lease = &reader->state->lease[reader->place];

	/* Every packet reads this cache line, so it is written seldom. */
	if (__atomic_load_n(lease, __ATOMIC_RELAXED) < now + LEASE_NS - NS_PER_S)
		__atomic_store_n(lease, now + LEASE_NS, __ATOMIC_SEQ_CST);
}

/* Returns whether the data plane still knew the reader. */
static bool renew(struct tpi_reader *reader)
{
	__u8 *wanted = &reader->state->wanted.of[reader->place];

	tpi_reader_extend_lease(reader);
	if (__atomic_load_n(wanted, __ATOMIC_RELAXED) == reader->kinds)
		return true;
	__atomic_store_n(wanted, reader->kinds, __ATOMIC_SEQ_CST);
	return false;
}

static void stop_events(struct tpi_reader *reader)
{
	__atomic_store_n(&reader->state->wanted.of[reader->place], 0, __ATOMIC_SEQ_CST);
}

static void free_ring(struct ring *ring)
{
	ring_buffer__free(ring->buffer);
	if (ring->fd >= 0)
		close(ring->fd);
}

/* The update waits for the packets that are writing to the old ring, which is then read out. */
static int install_ring(struct tpi_reader *reader, uint32_t bytes)
{
	struct ring ring = { .fd = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "tpi_ring", 0, 0, bytes,
						  NULL) };

	if (ring.fd >= 0)
		ring.buffer = ring_buffer__new(ring.fd, take_record, reader, NULL);
	if (!ring.buffer || bpf_map_update_elem(reader->rings, &reader->place, &ring.fd, BPF_ANY)) {
		free_ring(&ring);
		return -1;
	}
	reader->batch_left = UINT_MAX;
	if (reader->ring.buffer)
		ring_buffer__consume(reader->ring.buffer);
	free_ring(&reader->ring);
	reader->ring = ring;
	return 0;
}

struct tpi_reader *tpi_reader_open(struct tpi_node *node, unsigned int kinds, tpi_event_fn *take,
				   void *context, struct tpi_error *err)
{
	int place = tpi_node_claim_reader(node, err);
	struct tpi_reader *reader;

	if (place < 0)
		return NULL;
	reader = malloc(sizeof(*reader));
	if (!reader) {
		tpi_no_memory(err);
		return NULL;
	}
	*reader = (struct tpi_reader){
		.node = node,
		.state = tpi_node_state(node),
		.place = place,
		.rings = fcntl(tpi_node_map(node, "tpi_rings"), F_DUPFD_CLOEXEC, 0),
		.ring.fd = -1,
		.idle = kinds & TPI_READER_IDLES,
		.kinds = (uint8_t)kinds,
		.take = take,
		.context = context,
	};
	/* The place's last owner may have been killed with its lease still running. */
	stop_events(reader);
	if (reader->rings < 0 ||
	    install_ring(reader, reader->idle ? IDLE_RING_BYTES : RING_BYTES)) {
		tpi_error_set(err, errno, "cannot set up a ring for events: %s", strerror(errno));
		tpi_reader_close(reader);
		return NULL;
	}
	reader->lost_before = lost_at_place(reader);
	renew(reader);
	return reader;
}

struct tpi_reader *tpi_reader_open_packets(struct tpi_node *node, tpi_captured_fn *take,
					   void *context, struct tpi_error *err)
{
	struct tpi_reader *reader =
		tpi_reader_open(node, 1 << TPI_EVENT_PACKET, NULL, context, err);

	if (reader)
		reader->take_packet = take;
	return reader;
}

void tpi_reader_stop(struct tpi_reader *reader)
{
	reader->kinds = 0;
	stop_events(reader);
}

void tpi_reader_close(struct tpi_reader *reader)
{
	if (!reader)
		return;
	stop_events(reader);
	bpf_map_delete_elem(tpi_node_map(reader->node, "tpi_rings"), &reader->place);
	free_ring(&reader->ring);
	if (reader->rings >= 0)
		close(reader->rings);
	free(reader);
}

bool tpi_reader_poll(struct tpi_reader *reader)
{
	int taken;

	if (!renew(reader))
		reader->lapses++;
	reader->batch_left = BATCH;
	taken = ring_buffer__consume(reader->ring.buffer);
	if (!taken || !reader->idle)
		return taken == -EAGAIN;
	/* Should that fail, the small ring serves on, and what it loses is counted. */
	reader->idle = false;
	install_ring(reader, RING_BYTES);
	return true;
}

void tpi_reader_rest(void)
{
	nanosleep(&(struct timespec){ .tv_nsec = REST_NS }, NULL);
}

uint64_t tpi_reader_lost(const struct tpi_reader *reader)
{
	return lost_at_place(reader) - reader->lost_before;
}

uint64_t tpi_reader_lapses(const struct tpi_reader *reader)
{
	return reader->lapses;
}

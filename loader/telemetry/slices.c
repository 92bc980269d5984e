// SPDX-License-Identifier: MIT
/*
 * A node's AltMark slices are in the data plane's tables and, where an archiver has run, in a
 * history in the store. The history has all slices before its `cut`. The archiver stores it before
 * it deletes them from the tables, and a reader takes it after the tables, so each slice counts
 * once.
 */
#include "loader/telemetry/slices.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/node/store/store.h"
#include "loader/telemetry/altmark_join.h"

/* The kernel's LRU is only roughly by age: the newest third or so is all that it surely keeps. */
#define TRUSTED_SLICES (TPI_ALTMARK_SLICES / 3)
#define BATCH	       256

#define ROUND_MS 1000

/* In slices of 67 ms. */
#define SETTLING 3 /* after which no packet is still being counted in a slice */
#define LEASE	 150

/* The small table bridges the tick until the large one is there, whose buckets alone take 8 MB. */
enum {
	LARGE,
	SMALL
};
static const uint32_t table_sizes[TPI_SLICE_TABLES] = { [LARGE] = 1 << 19, [SMALL] = 1 << 15 };

struct history {
	uint64_t cut;
	int64_t horizon;
	struct tpi_block slices[];
};

/* The tables of a node: those of tpi_slices, and then tpi_altmark. */
#define PER_CPU TPI_SLICE_TABLES

struct table_dump {
	struct tpi_altmark counts;
	uint64_t before; /* later slices are passed over */
	bool wants_keys;
	VEC(struct tpi_altmark_key) keys[PER_CPU + 1];
};

struct tpi_archiver {
	struct tpi_node *node;
	int tables[PER_CPU + 1];
	uint64_t next_round_ms;
	bool tables_are_clean; /* of the slices that the history has */
};

static uint64_t slice_now(void)
{
	return clock_ns(CLOCK_REALTIME) >> TPI_ALTMARK_SLICE_SHIFT;
}

static int add_slice(struct tpi_altmark *counts, const struct tpi_altmark_key *key,
		     const struct tpi_altmark_slice *per_cpu, int cpus)
{
	struct tpi_block sum = {}, *slice;

	for (const struct tpi_altmark_slice *part = per_cpu; part < per_cpu + cpus; part++) {
		if (!part->packets)
			continue;
		tpi_block_add(&sum, &(struct tpi_block){
					    .source = key->source,
					    .flow = key->flow,
					    .colour = key->colour,
					    .packets = part->packets,
					    .first = part->first,
					    .last = part->last,
					    .mean = (key->slice << TPI_ALTMARK_SLICE_SHIFT) +
						    part->offsets / part->packets,
					    .marked = part->marked,
				    });
	}
	if (!sum.packets)
		return 0;
	slice = vec_push(&counts->slices);
	if (!slice)
		return -ENOMEM;
	*slice = sum;
	return 0;
}

/* A batch goes by buckets, so unlike a walk by keys it never starts over after an eviction. */
static int read_batches(struct table_dump *job, int table, int fd, struct tpi_altmark_slice *values,
			int cpus)
{
	struct tpi_altmark_key keys[BATCH];
	uint32_t position, *from = NULL;
	int result;

	do {
		uint32_t count = BATCH;

		result = bpf_map_lookup_batch(fd, from, &position, keys, values, &count, NULL);
		if (result && result != -ENOENT)
			return result;
		for (size_t i = 0; i < count; i++) {
			if (keys[i].slice >= job->before)
				continue;
			if (add_slice(&job->counts, &keys[i], &values[i * cpus], cpus) ||
			    (job->wants_keys && !vec_push(&job->keys[table])))
				return -ENOMEM;
			if (job->wants_keys)
				job->keys[table].at[job->keys[table].len - 1] = keys[i];
		}
		from = &position;
	} while (!result);
	return 0;
}

static int read_table(struct table_dump *job, int table, int fd, struct tpi_error *err)
{
	int cpus = table == PER_CPU ? libbpf_num_possible_cpus() : 1, result = -ENOMEM;
	struct tpi_altmark_slice *values = cpus > 0 ? calloc(cpus, BATCH * sizeof(*values)) : NULL;

	if (values)
		result = fd < 0 ? fd : read_batches(job, table, fd, values, cpus);
	free(values);
	if (result && result != -ENOENT) /* an empty slot */
		return tpi_fail(err, -result, "cannot read the AltMark counters: %s",
				strerror(-result));
	return 0;
}

static int read_tables(struct table_dump *job, const int tables[], struct tpi_error *err)
{
	struct tpi_altmark *counts = &job->counts;

	if (read_table(job, PER_CPU, tables[PER_CPU], err))
		return -1;
	if (counts->slices.len > TRUSTED_SLICES) {
		qsort(counts->slices.at, counts->slices.len, sizeof(struct tpi_block),
		      tpi_slices_by_time);
		counts->horizon = counts->slices.at[counts->slices.len - TRUSTED_SLICES].first;
	}
	return read_table(job, LARGE, tables[LARGE], err)
		       ?: read_table(job, SMALL, tables[SMALL], err);
}

static void open_tables(int tables[], const struct tpi_node *node)
{
	for (int slot = 0; slot < TPI_SLICE_TABLES; slot++)
		tables[slot] = tpi_map_open_inner(tpi_node_map(node, "tpi_slices"), slot);
	tables[PER_CPU] = tpi_node_map(node, "tpi_altmark");
}

static void close_tables(const int tables[])
{
	for (int slot = 0; slot < TPI_SLICE_TABLES; slot++)
		if (tables[slot] >= 0)
			close(tables[slot]);
}

/* Adds the history to slices from the tables. Those may `overlap` it. */
static int add_history(struct tpi_altmark *counts, const struct tpi_node *node, bool overlap,
		       struct tpi_error *err)
{
	size_t len, count, kept = 0;
	struct history *history = tpi_note_read(node, TPI_STORE_ALTMARK, &len, err);
	struct tpi_block *room;

	if (!history || len <= sizeof(*history)) {
		free(history);
		return history ? 0 : -1;
	}
	vec_for_each(slice, &counts->slices)
		if (!overlap || (uint64_t)slice->last >> TPI_ALTMARK_SLICE_SHIFT >= history->cut)
			counts->slices.at[kept++] = *slice;
	counts->slices.len = kept;
	counts->horizon = MAX(counts->horizon, history->horizon);
	count = (len - sizeof(*history)) / sizeof(*room);
	room = vec_extend(&counts->slices, count);
	if (room)
		memcpy(room, history->slices, count * sizeof(*room));
	free(history);
	return room ? 0 : tpi_no_memory(err);
}

int tpi_altmark_read(struct tpi_altmark *counts, struct tpi_node *node, struct tpi_error *err)
{
	struct table_dump job = { .counts.time = clock_ns(CLOCK_REALTIME), .before = UINT64_MAX };
	int tables[PER_CPU + 1], status;

	open_tables(tables, node);
	status = read_tables(&job, tables, err) ?: add_history(&job.counts, node, true, err);
	close_tables(tables);
	*counts = job.counts;
	if (!status && counts->slices.len > TPI_ALTMARK_MAX_SLICES)
		status = tpi_altmark_condense(counts, err);
	return status ?: tpi_altmark_join(counts, err);
}

static int write_history(const struct tpi_node *node, const struct table_dump *job,
			 struct tpi_error *err)
{
	size_t size = job->counts.slices.len * sizeof(struct tpi_block);
	struct history *history = malloc(sizeof(*history) + size);
	int status;

	if (!history)
		return tpi_no_memory(err);
	*history = (struct history){ .cut = job->before, .horizon = job->counts.horizon };
	memcpy(history->slices, job->counts.slices.at, size);
	status = tpi_note_write(node, TPI_STORE_ALTMARK, history, sizeof(*history) + size, err);
	free(history);
	return status;
}

/* A batch stops at a key that the kernel has evicted. */
static void delete_keys(int fd, struct tpi_altmark_key *keys, size_t len)
{
	for (size_t done = 0; done < len;) {
		uint32_t count = len - done;

		bpf_map_delete_batch(fd, keys + done, &count, NULL);
		done += count + 1;
	}
}

/*
 * Only an archiver that was killed leaves slices behind that the history has. Later on, a slice
 * before the cut is a new one from after a step of the clock.
 */
static int run_round(struct tpi_archiver *archiver, struct tpi_error *err)
{
	struct table_dump job = { .before = slice_now() - SETTLING, .wants_keys = true };
	int status = read_tables(&job, archiver->tables, err);

	if (!status && job.counts.slices.len)
		status = add_history(&job.counts, archiver->node, !archiver->tables_are_clean, err) ?:
			 tpi_altmark_condense(&job.counts, err) ?: write_history(archiver->node, &job, err);
	archiver->tables_are_clean |= !status;
	for (int table = 0; table <= PER_CPU; table++) {
		if (!status)
			delete_keys(archiver->tables[table], job.keys[table].at,
				    job.keys[table].len);
		vec_free(&job.keys[table]);
	}
	tpi_altmark_free(&job.counts);
	return status;
}

static int provide_table(struct tpi_archiver *archiver, uint32_t slot, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_NO_PREALLOC);
	int fd;

	if (archiver->tables[slot] >= 0)
		return 0;
	fd = bpf_map_create(BPF_MAP_TYPE_HASH, "tpi_slice_table", sizeof(struct tpi_altmark_key),
			    sizeof(struct tpi_altmark_slice), table_sizes[slot], &options);
	if (fd >= 0 &&
	    !bpf_map_update_elem(tpi_node_map(archiver->node, "tpi_slices"), &slot, &fd, BPF_ANY)) {
		archiver->tables[slot] = fd;
		return 0;
	}
	tpi_bpf_fail(err, "make room for AltMark flows");
	if (fd >= 0)
		close(fd);
	return -1;
}

static int set_lease(const struct tpi_archiver *archiver, uint64_t lease, struct tpi_error *err)
{
	struct tpi_slice_quota quota = { .lease = lease };
	uint32_t zero = 0;

	if (bpf_map_update_elem(tpi_node_map(archiver->node, "tpi_slice_quota"), &zero, &quota,
				BPF_ANY))
		return tpi_bpf_fail(err, "offer room for AltMark flows");
	return 0;
}

static bool has_slices(int table)
{
	struct tpi_altmark_key key;

	return table >= 0 && !bpf_map_get_next_key(table, NULL, &key);
}

struct tpi_archiver *tpi_archiver_open(struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_open(err);
	struct tpi_archiver *archiver;

	if (!node)
		return NULL;
	archiver = calloc(1, sizeof(*archiver));
	if (!archiver) {
		tpi_no_memory(err);
	} else if (!tpi_lock_try(&node->lock, TPI_LOCK_ALTMARK)) {
		tpi_error_set(err, EBUSY, "another process keeps this node's slices");
	} else {
		archiver->node = node;
		open_tables(archiver->tables, node);
		if (!provide_table(archiver, SMALL, err) &&
		    !set_lease(archiver, slice_now() + LEASE, err))
			return archiver;
		close_tables(archiver->tables);
	}
	free(archiver);
	tpi_node_close(node);
	return NULL;
}

int tpi_archiver_tick(struct tpi_archiver *archiver, struct tpi_error *err)
{
	int status = 0;

	if (archiver->tables[LARGE] < 0 && has_slices(archiver->tables[SMALL]))
		status = provide_table(archiver, LARGE, err);
	if (monotonic_ms() < archiver->next_round_ms)
		return status;
	archiver->next_round_ms = monotonic_ms() + ROUND_MS;
	return set_lease(archiver, slice_now() + LEASE, err) ?: run_round(archiver, err) ?: status;
}

void tpi_archiver_close(struct tpi_archiver *archiver)
{
	struct tpi_error ignored;

	if (!archiver)
		return;
	set_lease(archiver, 0, &ignored);
	if (has_slices(archiver->tables[LARGE]) || has_slices(archiver->tables[SMALL])) {
		usleep(((SETTLING + 1) << TPI_ALTMARK_SLICE_SHIFT) / NS_PER_US);
		run_round(archiver, &ignored);
	}
	for (uint32_t slot = 0; slot < TPI_SLICE_TABLES; slot++)
		if (!has_slices(archiver->tables[slot]))
			bpf_map_delete_elem(tpi_node_map(archiver->node, "tpi_slices"), &slot);
	close_tables(archiver->tables);
	tpi_node_close(archiver->node);
	free(archiver);
}

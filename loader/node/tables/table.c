// SPDX-License-Identifier: MIT
/* Fills and reads the tables' maps in batches. */
#include "loader/node/tables/table.h"

#include <bpf/bpf.h>
#include <string.h>
#include <unistd.h>

#define REFILL_ATTEMPTS 200
#define REFILL_PAUSE_US 1000

#define AS_SHAPE(name, kind, key, value, entries)                                                  \
	{ #name, BPF_MAP_TYPE_##kind, sizeof(key), sizeof(value), entries },

const struct tpi_table_shape tpi_table_shapes[] = { TPI_TABLES(AS_SHAPE) };

int tpi_rows_add(struct tpi_rows tables[], enum tpi_table table, const void *key, const void *value,
		 struct tpi_error *err)
{
	const struct tpi_table_shape *shape = &tpi_table_shapes[table];
	void *new_key = vec_extend(&tables[table].keys, shape->key_size);
	void *new_value = vec_extend(&tables[table].values, shape->value_size);

	if (!new_key || !new_value)
		return tpi_no_memory(err);
	memcpy(new_key, key, shape->key_size);
	memcpy(new_value, value, shape->value_size);
	tables[table].count++;
	return 0;
}

void tpi_rows_free(struct tpi_rows tables[])
{
	for (int table = 0; table < TPI_TABLE_COUNT; table++) {
		vec_free(&tables[table].keys);
		vec_free(&tables[table].values);
		tables[table].count = 0;
	}
}

struct tpi_prefix_key tpi_prefix_key(const struct tpi_prefix *prefix)
{
	return (struct tpi_prefix_key){
		.bits = TPI_PREFIX_KEY_BITS + prefix->len,
		.version = prefix->version,
		.addr = prefix->addr,
	};
}

/* Elements come from a per-CPU cache that the kernel refills later, and a batch can outrun it. */
static int fill(int fd, const struct tpi_table_shape *shape, const struct tpi_rows *rows,
		struct tpi_error *err)
{
	int attempts = 0;

	for (size_t done = 0; done < rows->count;) {
		uint32_t count = rows->count - done;
		int code = -bpf_map_update_batch(fd, rows->keys.at + done * shape->key_size,
						 rows->values.at + done * shape->value_size, &count,
						 NULL);

		if (code == E2BIG || code == ENOSPC)
			return tpi_fail(err, ENOSPC, "the table %s is full: it holds %u entries",
					shape->name, shape->most);
		attempts = count ? 0 : attempts + 1;
		if (code && (code != ENOMEM || attempts == REFILL_ATTEMPTS))
			return tpi_bpf_fail(err, "fill a table");
		if (attempts)
			usleep(REFILL_PAUSE_US);
		done += count;
	}
	return 0;
}

static int outer_of(const struct tpi_node *node, enum tpi_table table)
{
	return tpi_node_map(node, tpi_table_shapes[table].name);
}

int tpi_table_plan(const struct tpi_node *node, enum tpi_table table, uint32_t bank,
		   const struct tpi_rows *rows, struct tpi_swaps *swaps, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_NO_PREALLOC);
	const struct tpi_table_shape *shape = &tpi_table_shapes[table];
	int fd;

	if (!rows->count)
		return tpi_swaps_add(swaps, outer_of(node, table), bank, TPI_NO_MAP, err);
	fd = bpf_map_create(shape->type, shape->name, shape->key_size, shape->value_size,
			    shape->most, &options);
	if (fd < 0)
		return tpi_bpf_fail(err, "create a table");
	return tpi_swaps_add(swaps, outer_of(node, table), bank, fd, err)
		       ?: fill(fd, shape, rows, err);
}

bool tpi_table_lookup(const struct tpi_node *node, enum tpi_table table, const void *key,
		      void *value)
{
	int fd = tpi_map_open_inner(outer_of(node, table), tpi_live_bank(node));
	bool found = fd >= 0 && !bpf_map_lookup_elem(fd, key, value);

	if (fd >= 0)
		close(fd);
	return found;
}

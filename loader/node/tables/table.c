// SPDX-License-Identifier: MIT
/* Fills and reads the tables' maps in batches. */
#include "loader/node/tables/table.h"

#include <bpf/bpf.h>
#include <string.h>
#include <unistd.h>

#define DUMP_BATCH	4096
#define REFILL_ATTEMPTS 200
#define REFILL_PAUSE_US 1000

#define AS_SHAPE(name, kind, key, value, entries)                                                  \
	{ #name, BPF_MAP_TYPE_##kind, sizeof(key), sizeof(value), entries },

const struct tpi_table_shape tpi_table_shapes[] = { TPI_TABLES(AS_SHAPE) };

static int extend(struct tpi_rows *rows, const struct tpi_table_shape *shape, uint32_t count,
		  void **keys, void **values, struct tpi_error *err)
{
	rows->keys.len = (size_t)rows->count * shape->key_size;
	rows->values.len = (size_t)rows->count * shape->value_size;
	*keys = vec_extend(&rows->keys, (size_t)count * shape->key_size);
	*values = vec_extend(&rows->values, (size_t)count * shape->value_size);
	return *keys && *values ? 0 : tpi_no_memory(err);
}

int tpi_rows_add(struct tpi_rows tables[], enum tpi_table table, const void *key, const void *value,
		 struct tpi_error *err)
{
	const struct tpi_table_shape *shape = &tpi_table_shapes[table];
	void *new_key, *new_value;

	if (extend(&tables[table], shape, 1, &new_key, &new_value, err))
		return -1;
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

struct tpi_prefix_key tpi_prefix_key(const struct tpi_prefix *prefix, uint32_t ifindex)
{
	return (struct tpi_prefix_key){
		.bits = TPI_PREFIX_KEY_BITS + prefix->len,
		.version = prefix->version,
		.ifindex = ifindex,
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

static int open_live(const struct tpi_node *node, enum tpi_table table)
{
	return tpi_map_open_inner(outer_of(node, table), tpi_live_bank(node));
}

int tpi_table_write(const struct tpi_node *node, enum tpi_table table, const struct tpi_rows *rows,
		    struct tpi_error *err)
{
	struct tpi_swaps swaps = {};
	int fd, status;

	if (!rows->count)
		return 0;
	fd = open_live(node, table);
	if (fd >= 0) {
		status = fill(fd, &tpi_table_shapes[table], rows, err);
		close(fd);
		return status;
	}
	if (fd != -ENOENT)
		return tpi_bpf_fail(err, "open a table");
	status = tpi_table_plan(node, table, tpi_live_bank(node), rows, &swaps, err)
			 ?: tpi_swaps_run(&swaps, err);
	tpi_swaps_free(&swaps);
	return status;
}

static int read_all(int fd, const struct tpi_table_shape *shape, struct tpi_rows *rows,
		    struct tpi_error *err)
{
	struct tpi_prefix_key position; /* a bucket's number or a key, and no key is longer */
	void *from = NULL, *keys, *values;
	int code = 0;

	for (; !code; from = &position) {
		uint32_t count = DUMP_BATCH;

		if (extend(rows, shape, count, &keys, &values, err))
			return -1;
		code = -bpf_map_lookup_batch(fd, from, &position, keys, values, &count, NULL);
		if (code && code != ENOENT)
			return tpi_bpf_fail(err, "read a table");
		rows->count += count;
	}
	return 0;
}

int tpi_table_dump(const struct tpi_node *node, enum tpi_table table, struct tpi_rows tables[],
		   struct tpi_error *err)
{
	int fd = open_live(node, table), status;

	if (fd < 0)
		return fd == -ENOENT ? 0 : tpi_bpf_fail(err, "open a table");
	status = read_all(fd, &tpi_table_shapes[table], &tables[table], err);
	close(fd);
	return status;
}

int tpi_table_delete(const struct tpi_node *node, enum tpi_table table, const void *key,
		     struct tpi_error *err)
{
	int fd = open_live(node, table);
	int code = fd < 0 ? -fd : -bpf_map_delete_elem(fd, key);

	if (fd >= 0)
		close(fd);
	errno = code;
	return code && code != ENOENT ? tpi_bpf_fail(err, "delete from a table") : 0;
}

bool tpi_table_lookup(const struct tpi_node *node, enum tpi_table table, const void *key,
		      void *value)
{
	int fd = open_live(node, table);
	bool found = fd >= 0 && !bpf_map_lookup_elem(fd, key, value);

	if (fd >= 0)
		close(fd);
	return found;
}

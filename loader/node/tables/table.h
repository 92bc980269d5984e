/* SPDX-License-Identifier: MIT */
/* The tables of abi.h: their rows in memory, and their maps. */
#ifndef TPI_NODE_TABLE_H
#define TPI_NODE_TABLE_H

#include "loader/node/handle/handle.h"
#include "loader/node/maps/swap.h"

#define TPI_AS_TABLE(name, ...) TABLE_##name,

enum tpi_table {
	TPI_TABLES(TPI_AS_TABLE) TPI_TABLE_COUNT,
};

/* Keys and values, packed as the kernel's batch calls take them. A zeroed one is empty. */
struct tpi_rows {
	VEC(uint8_t) keys, values;
	uint32_t count;
};

struct tpi_table_shape {
	const char *name;
	enum bpf_map_type type;
	uint32_t key_size, value_size, most;
};

extern const struct tpi_table_shape tpi_table_shapes[TPI_TABLE_COUNT];

/* `tables` has the rows of each table. */
int tpi_rows_add(struct tpi_rows tables[], enum tpi_table table, const void *key, const void *value,
		 struct tpi_error *err);
void tpi_rows_free(struct tpi_rows tables[]);

struct tpi_prefix_key tpi_prefix_key(const struct tpi_prefix *prefix);

/* Plans to replace a table of a bank with a fresh map of these rows, or with none for no rows. */
int tpi_table_plan(const struct tpi_node *node, enum tpi_table table, uint32_t bank,
		   const struct tpi_rows *rows, struct tpi_swaps *swaps, struct tpi_error *err);

/* In the live bank, where a table with no map counts as empty. */
bool tpi_table_lookup(const struct tpi_node *node, enum tpi_table table, const void *key,
		      void *value);

#endif

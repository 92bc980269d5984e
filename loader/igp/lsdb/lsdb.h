/* SPDX-License-Identifier: MIT */
/* The link-state database: the newest instance of each advertisement, as it was on the wire. */
#ifndef TPI_IGP_LSDB_LSDB_H
#define TPI_IGP_LSDB_LSDB_H

#include "loader/addr.h"
#include "loader/error.h"
#include "loader/hash.h"
#include "loader/igp/codec/lsa.h"
#include "loader/igp/codec/tlv.h"

#define TPI_LSDB_MAX_RECORDS 262144
#define TPI_LSDB_MAX_BYTES   (32 << 20)

/* A newer instance is a new record, so keep keys, not pointers, across an install. */
struct tpi_lsa {
	struct tpi_hash_entry entry;
	struct tpi_lsa_header header;
	uint64_t installed_ms; /* zero at first, and the caller's to use, like `marks` */
	uint32_t marks;
	uint32_t index; /* in tpi_lsdb.all */
	uint8_t bytes[];
};

/* What became of an advertisement. The first two leave it in the database. */
enum tpi_install {
	TPI_LSA_CHANGED,   /* it says something new, or withdraws something */
	TPI_LSA_REFRESHED, /* newer, but to the same effect */
	TPI_LSA_DUPLICATE,
	TPI_LSA_OLDER,
	TPI_LSA_BAD_LENGTH,
	TPI_LSA_BAD_CHECKSUM,
	TPI_LSA_NO_ROOM, /* past a limit, or out of memory */
	TPI_LSA_OUTCOMES,
};

/*
 * A zeroed one is empty. Nothing ages here, and a withdrawn instance stays until it is removed, so
 * that it keeps older copies out.
 */
struct tpi_lsdb {
	VEC(struct tpi_lsa *) all; /* removing a record moves the last one into its place */
	struct tpi_hash_table by_key;
	size_t bytes;
	uint64_t changes;		   /* goes up whenever the content does change */
	uint64_t counts[TPI_LSA_OUTCOMES]; /* of installs */
	uint64_t self[TPI_PROTOCOLS];	   /* this node's system ID or router ID if known, else 0 */
	VEC(union tpi_addr) unrouted; /* OSPFv2's SIDs to which this node's kernel has no route */
};

void tpi_lsdb_free(struct tpi_lsdb *db);
struct tpi_lsa *tpi_lsdb_find(const struct tpi_lsdb *db, const struct tpi_lsa_key *key);

/*
 * Checks the advertisement that `bytes` begins with, and keeps a copy if it is the newest. Unless
 * `held` is NULL it gets the database's instance, or NULL if the advertisement is bad.
 */
enum tpi_install tpi_lsdb_install(struct tpi_lsdb *db, enum tpi_protocol protocol, uint32_t area,
				  const uint8_t *bytes, size_t len, struct tpi_lsa **held);
void tpi_lsdb_remove(struct tpi_lsdb *db, struct tpi_lsa *lsa);

/* Puts `all` in the order of tpi_lsa_key_compare(). */
void tpi_lsdb_sort(struct tpi_lsdb *db);

/* Fails if an install has found no room. */
int tpi_lsdb_check_room(const struct tpi_lsdb *db, struct tpi_error *err);

/* Appends the records and `self` in the form of tpi_learned. It sorts the database. */
int tpi_lsdb_save(struct tpi_lsdb *db, struct tpi_writer *out, struct tpi_error *err);

/* Appends one of `unrouted` to what is saved. */
void tpi_lsdb_save_unrouted(const union tpi_addr *sid, struct tpi_writer *out);

/* Installs what was saved, beside what is there. No bytes at all are an empty database. */
int tpi_lsdb_load(struct tpi_lsdb *db, const void *saved, size_t len, struct tpi_error *err);

#endif

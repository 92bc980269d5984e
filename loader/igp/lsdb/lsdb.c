// SPDX-License-Identifier: MIT
/* A hash table of advertisements, and its saved form. */
#include "loader/igp/lsdb/lsdb.h"

#include <errno.h>
#include <string.h>

/*
 * The saved form is the magic number, the version, and then entries: kind (1 byte), protocol (1),
 * area (4), length (2) and as many bytes. A reader passes over kinds that it does not know.
 */
#define SAVED_MAGIC   0x5450494c /* "TPIL" */
#define SAVED_VERSION 1

enum saved_kind {
	SAVED_LSA = 1,
	SAVED_SELF = 2,
	SAVED_UNROUTED = 3,
};

/* The seed is an address that differs in each process, so that a sender cannot aim at a bucket. */
static uint64_t hash_of(const struct tpi_lsa_key *key)
{
	return tpi_hash((uintptr_t)hash_of, key, sizeof(*key));
}

void tpi_lsdb_free(struct tpi_lsdb *db)
{
	vec_for_each(lsa, &db->all)
		free(*lsa);
	vec_free(&db->all);
	vec_free(&db->unrouted);
	tpi_hash_free(&db->by_key);
	*db = (struct tpi_lsdb){};
}

struct tpi_lsa *tpi_lsdb_find(const struct tpi_lsdb *db, const struct tpi_lsa_key *key)
{
	struct tpi_lsa *lsa;

	hash_for_each_possible(lsa, &db->by_key, hash_of(key))
		if (!tpi_lsa_key_compare(&lsa->header.key, key))
			return lsa;
	return NULL;
}

static void discard(struct tpi_lsdb *db, struct tpi_lsa *lsa)
{
	struct tpi_lsa *last = db->all.at[--db->all.len];

	tpi_hash_del(&db->by_key, &lsa->entry);
	last->index = lsa->index;
	db->all.at[last->index] = last;
	db->bytes -= lsa->header.len;
	free(lsa);
}

void tpi_lsdb_remove(struct tpi_lsdb *db, struct tpi_lsa *lsa)
{
	db->changes += !tpi_lsa_is_withdrawn(&lsa->header);
	discard(db, lsa);
}

static struct tpi_lsa *store(struct tpi_lsdb *db, const struct tpi_lsa_header *header,
			     const uint8_t *bytes, struct tpi_lsa *old)
{
	struct tpi_lsa *lsa;

	if (db->all.len + !old > TPI_LSDB_MAX_RECORDS ||
	    db->bytes + header->len - (old ? old->header.len : 0) > TPI_LSDB_MAX_BYTES)
		return NULL;
	lsa = malloc(sizeof(*lsa) + header->len);
	if (!lsa || !vec_push(&db->all)) {
		free(lsa);
		return NULL;
	}
	*lsa = (struct tpi_lsa){ .header = *header, .index = db->all.len - 1 };
	if (!tpi_hash_add(&db->by_key, &lsa->entry, hash_of(&header->key))) {
		db->all.len--;
		free(lsa);
		return NULL;
	}
	memcpy(lsa->bytes, bytes, header->len);
	db->all.at[lsa->index] = lsa;
	db->bytes += header->len;
	if (old)
		discard(db, old);
	return lsa;
}

static bool changes_content(const struct tpi_lsa *old, const struct tpi_lsa_header *header,
			    const uint8_t *bytes)
{
	bool was_live = old && !tpi_lsa_is_withdrawn(&old->header);

	if (tpi_lsa_is_withdrawn(header))
		return was_live;
	return !was_live || !tpi_lsa_same_content(header->key.protocol, old->bytes, old->header.len,
						  bytes, header->len);
}

static enum tpi_install install(struct tpi_lsdb *db, enum tpi_protocol protocol, uint32_t area,
				const uint8_t *bytes, size_t len, struct tpi_lsa **held)
{
	struct tpi_lsa_header header;
	bool changed;
	int order;

	if (!tpi_lsa_parse_header(&header, protocol, area, bytes, len) || header.len > len ||
	    header.len < tpi_lsa_header_len(protocol))
		return TPI_LSA_BAD_LENGTH;
	if (!tpi_lsa_checksum_ok(&header, bytes))
		return TPI_LSA_BAD_CHECKSUM;
	*held = tpi_lsdb_find(db, &header.key);
	order = *held ? tpi_lsa_compare(&header, &(*held)->header) : 1;
	if (order <= 0)
		return order ? TPI_LSA_OLDER : TPI_LSA_DUPLICATE;
	changed = changes_content(*held, &header, bytes);
	*held = store(db, &header, bytes, *held);
	if (!*held)
		return TPI_LSA_NO_ROOM;
	db->changes += changed;
	return changed ? TPI_LSA_CHANGED : TPI_LSA_REFRESHED;
}

enum tpi_install tpi_lsdb_install(struct tpi_lsdb *db, enum tpi_protocol protocol, uint32_t area,
				  const uint8_t *bytes, size_t len, struct tpi_lsa **held)
{
	struct tpi_lsa *lsa = NULL;
	enum tpi_install outcome = install(db, protocol, area, bytes, len, &lsa);

	db->counts[outcome]++;
	if (held)
		*held = lsa;
	return outcome;
}

static int compare_records(const void *a, const void *b)
{
	const struct tpi_lsa *const *x = a, *const *y = b;

	return tpi_lsa_key_compare(&(*x)->header.key, &(*y)->header.key);
}

void tpi_lsdb_sort(struct tpi_lsdb *db)
{
	if (db->all.len)
		qsort(db->all.at, db->all.len, sizeof(struct tpi_lsa *), compare_records);
	for (size_t i = 0; i < db->all.len; i++)
		db->all.at[i]->index = i;
}

int tpi_lsdb_check_room(const struct tpi_lsdb *db, struct tpi_error *err)
{
	if (!db->counts[TPI_LSA_NO_ROOM])
		return 0;
	return tpi_fail(err, E2BIG, "the database holds at most %d advertisements and %d MiB",
			TPI_LSDB_MAX_RECORDS, TPI_LSDB_MAX_BYTES >> 20);
}

static void save_entry_head(struct tpi_writer *out, enum saved_kind kind, uint8_t protocol,
			    uint32_t area, uint16_t len)
{
	tpi_write(out, 1, kind);
	tpi_write(out, 1, protocol);
	tpi_write(out, 4, area);
	tpi_write(out, 2, len);
}

int tpi_lsdb_save(struct tpi_lsdb *db, struct tpi_writer *out, struct tpi_error *err)
{
	tpi_write(out, 4, SAVED_MAGIC);
	tpi_write(out, 4, SAVED_VERSION);
	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++) {
		if (!db->self[protocol])
			continue;
		save_entry_head(out, SAVED_SELF, protocol, 0, 8);
		tpi_write(out, 8, db->self[protocol]);
	}
	tpi_lsdb_sort(db);
	vec_for_each(lsa, &db->all) {
		const struct tpi_lsa_header *header = &(*lsa)->header;

		save_entry_head(out, SAVED_LSA, header->key.protocol, header->key.area,
				header->len);
		tpi_write_bytes(out, (*lsa)->bytes, header->len);
	}
	return out->failed ? tpi_no_memory(err) : 0;
}

void tpi_lsdb_save_unrouted(const union tpi_addr *sid, struct tpi_writer *out)
{
	save_entry_head(out, SAVED_UNROUTED, TPI_OSPFV2, 0, sizeof(*sid));
	tpi_write_bytes(out, sid, sizeof(*sid));
}

static void load_entry(struct tpi_lsdb *db, struct tpi_reader *in)
{
	uint8_t kind = tpi_read(in, 1);
	uint8_t protocol = tpi_read(in, 1);
	uint32_t area = tpi_read(in, 4);
	struct tpi_reader value = tpi_read_part(in, tpi_read(in, 2));

	if (in->failed || protocol >= TPI_PROTOCOLS)
		return;
	if (kind == SAVED_LSA)
		tpi_lsdb_install(db, protocol, area, value.at, value.left, NULL);
	else if (kind == SAVED_SELF)
		db->self[protocol] = tpi_read(&value, 8);
	else if (kind == SAVED_UNROUTED && value.left == sizeof(union tpi_addr) &&
		 vec_push(&db->unrouted))
		tpi_read_bytes(&value, &db->unrouted.at[db->unrouted.len - 1], value.left);
}

int tpi_lsdb_load(struct tpi_lsdb *db, const void *saved, size_t len, struct tpi_error *err)
{
	struct tpi_reader in = tpi_reader_of(saved, len);

	if (!len)
		return 0;
	if (tpi_read(&in, 4) != SAVED_MAGIC || tpi_read(&in, 4) != SAVED_VERSION)
		return tpi_fail(err, EPROTO, "the saved advertisements are in an unknown format");
	while (in.left)
		load_entry(db, &in);
	if (in.failed)
		return tpi_fail(err, EPROTO, "the saved advertisements are cut short");
	return 0;
}

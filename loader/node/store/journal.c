// SPDX-License-Identifier: MIT
/* Writes and reads a stored configuration: head, keys, objects, bindings, text, edits. */
#include "loader/node/store/journal.h"

#include <bpf/bpf.h>
#include <string.h>

#include "loader/policy/check.h"

#define JOURNAL_MAGIC  0x31697074 /* "tpi1" */
#define EDITS_SIZE     (128 << 10)
#define SPARE_BINDINGS 64

/* The same in every layout version. */
struct stored_key {
	uint32_t key_id;
	uint32_t inner[8], outer[8];
	uint32_t compat_linux;
};

/* Likewise. The next one starts at a multiple of 4. */
struct stored_object {
	uint32_t type, len;
	char bytes[];
};

static size_t stored_size(size_t len)
{
	return sizeof(struct stored_object) + (len + 3) / 4 * 4;
}

static char *start_of(const struct tpi_journal *journal, struct tpi_span span)
{
	return (char *)journal->blob.bytes + span.at;
}

/* ---- Writing ---- */

/* Returns the text, and notes in `head` where each kind lies in it. */
static char *write_text(const struct tpi_config *config, struct tpi_journal_head *head)
{
	char *text = NULL;
	size_t len = 0;
	FILE *out = open_memstream(&text, &len);
	bool failed;

	if (!out)
		return NULL;
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++) {
		uint32_t before = len;

		tpi_config_write_kind(out, config, kind);
		fflush(out);
		head->kinds[kind] = (struct tpi_span){ head->text.at + before, len - before };
		head->counts[kind] = tpi_config_count(config, kind);
	}
	head->text.len = len;
	failed = ferror(out);
	if (!fclose(out) && !failed)
		return text;
	free(text);
	return NULL;
}

static void write_keys(struct stored_key *stored, const struct tpi_config *config)
{
	vec_for_each(hmac, &config->keys) {
		stored->key_id = hmac->key_id;
		memcpy(stored->inner, hmac->key.inner, sizeof(stored->inner));
		memcpy(stored->outer, hmac->key.outer, sizeof(stored->outer));
		stored->compat_linux = hmac->key.compat_linux;
		stored++;
	}
}

static size_t objects_size(const struct tpi_config *config)
{
	size_t size = 0;

	vec_for_each(handler, &config->handlers)
		size += stored_size(handler->len);
	return size;
}

static void write_objects(char *at, const struct tpi_config *config)
{
	vec_for_each(handler, &config->handlers) {
		struct stored_object *stored = (void *)at;

		*stored = (struct stored_object){ handler->type, handler->len };
		memcpy(stored->bytes, handler->object, handler->len);
		at += stored_size(handler->len);
	}
}

int tpi_journal_create(struct tpi_journal *journal, const struct tpi_node *node, uint32_t bank,
		       const struct tpi_config *config, const struct tpi_bindings *bindings,
		       struct tpi_swaps *swaps, struct tpi_error *err)
{
	struct tpi_journal_head head = { .magic = JOURNAL_MAGIC };
	char *text;

	*journal = (struct tpi_journal){ .bank = bank };
	head.keys = (struct tpi_span){ sizeof(head), config->keys.len * sizeof(struct stored_key) };
	head.objects = (struct tpi_span){ head.keys.at + head.keys.len, objects_size(config) };
	head.bindings.at = head.objects.at + head.objects.len;
	head.text.at = head.bindings.at +
		       (bindings->by_name.len + SPARE_BINDINGS) * sizeof(struct tpi_binding);
	text = write_text(config, &head);
	if (!text)
		return tpi_no_memory(err);
	head.edits.at = head.text.at + head.text.len;
	if (!tpi_blob_create(&journal->blob, head.edits.at + EDITS_SIZE, node,
			     TPI_STORE_JOURNAL + bank, swaps, err)) {
		journal->head = memcpy(journal->blob.bytes, &head, sizeof(head));
		write_keys((struct stored_key *)start_of(journal, head.keys), config);
		write_objects(start_of(journal, head.objects), config);
		vec_for_each(binding, &bindings->by_name)
			tpi_journal_bind(journal, binding);
		memcpy(start_of(journal, head.text), text, head.text.len);
	}
	free(text);
	return journal->head ? 0 : -1;
}

bool tpi_journal_has_room(const struct tpi_journal *journal, const char *text)
{
	const struct tpi_journal_head *head = journal->head;

	return head->edit_count < TPI_MAX_EDITS &&
	       head->edits.len + strlen(text) + sizeof("+\n") <= EDITS_SIZE &&
	       head->bindings.at + head->bindings.len < head->text.at;
}

void tpi_journal_append(struct tpi_journal *journal, bool present, const char *text)
{
	struct tpi_span *edits = &journal->head->edits;
	int len = sprintf(start_of(journal, *edits) + edits->len, "%c%s\n", present ? '+' : '-',
			  text);

	journal->head->edit_count++;
	__atomic_store_n(&edits->len, edits->len + len, __ATOMIC_RELEASE);
}

void tpi_journal_bind(struct tpi_journal *journal, const struct tpi_binding *binding)
{
	struct tpi_span *bindings = &journal->head->bindings;

	memcpy(start_of(journal, *bindings) + bindings->len, binding, sizeof(*binding));
	__atomic_store_n(&bindings->len, bindings->len + sizeof(*binding), __ATOMIC_RELEASE);
}

/* ---- Opening ---- */

/* The generation leads the state in every layout version. */
static int read_generation(const struct tpi_node *node, uint32_t *generation, struct tpi_error *err)
{
	const struct tpi_map *map = tpi_maps_state(&node->maps);
	uint32_t *state = calloc(1, map->info.value_size + sizeof(*state)), zero = 0;
	bool found = state && !bpf_map_lookup_elem(map->fd, &zero, state);

	*generation = found ? state[0] : 0;
	free(state);
	return found ? 0 : tpi_bpf_fail(err, "read the node's state");
}

static bool holds(const struct tpi_blob *blob, struct tpi_span span)
{
	return (size_t)span.at + span.len <= blob->size;
}

static bool is_readable(const struct tpi_blob *blob)
{
	const struct tpi_journal_head *head = blob->bytes;

	return head && head->magic == JOURNAL_MAGIC && holds(blob, head->text) &&
	       holds(blob, head->edits) && holds(blob, head->keys);
}

int tpi_journal_open(struct tpi_journal *journal, const struct tpi_node *node,
		     struct tpi_error *err)
{
	const struct tpi_binding *bindings;
	uint32_t generation;

	*journal = (struct tpi_journal){};
	if (read_generation(node, &generation, err))
		return -1;
	if (!generation)
		return 0;
	journal->bank = generation & 1;
	if (tpi_blob_open(&journal->blob, node, TPI_STORE_JOURNAL + journal->bank, err))
		return -1;
	if (!is_readable(&journal->blob))
		return tpi_fail(
			err, EPROTO,
			"this build cannot read the node's stored configuration: save it with the tpictl that applied it, detach, attach and apply it");
	journal->head = journal->blob.bytes;
	journal->foreign = !node->state;
	if (journal->foreign)
		return 0;
	bindings = (const struct tpi_binding *)start_of(journal, journal->head->bindings);
	for (size_t i = 0; i < journal->head->bindings.len / sizeof(*bindings); i++)
		if (tpi_bindings_add(&journal->bindings, &bindings[i], err))
			return -1;
	return 0;
}

void tpi_journal_close(struct tpi_journal *journal)
{
	tpi_blob_close(&journal->blob);
	vec_free(&journal->bindings.by_name);
	journal->head = NULL;
}

/* ---- Reading ---- */

static int read_text(struct tpi_config *config, const char *text, size_t len, struct tpi_error *err)
{
	if (!tpi_config_read_text(config, NULL, text, len, err))
		return 0;
	tpi_error_prefix(err, "the node's stored configuration");
	err->code = EPROTO;
	return -1;
}

static void read_keys(const struct tpi_journal *journal, struct tpi_config *config)
{
	const struct stored_key *stored = (void *)start_of(journal, journal->head->keys);

	for (size_t i = 0; i < journal->head->keys.len / sizeof(*stored); i++) {
		struct tpi_statement key = { TPI_STATEMENT_HMAC, .hmac.key_id = stored[i].key_id };
		struct tpi_hmac_statement *hmac = tpi_config_find(config, &key);

		if (!hmac)
			continue;
		memcpy(hmac->key.inner, stored[i].inner, sizeof(hmac->key.inner));
		memcpy(hmac->key.outer, stored[i].outer, sizeof(hmac->key.outer));
		hmac->key.compat_linux = stored[i].compat_linux;
		hmac->loaded = true;
	}
}

struct tpi_handlers tpi_journal_handlers(const struct tpi_journal *journal)
{
	struct tpi_span rest = journal->head ? journal->head->objects : (struct tpi_span){};
	struct tpi_handlers handlers = {};

	while (rest.len && holds(&journal->blob, rest) && handlers.count < TPI_MAX_HANDLERS) {
		const struct stored_object *stored = (void *)start_of(journal, rest);

		if (stored_size(stored->len) > rest.len)
			break;
		handlers.at[handlers.count++] =
			(struct tpi_handler){ stored->type, stored->bytes, stored->len };
		rest.at += stored_size(stored->len);
		rest.len -= stored_size(stored->len);
	}
	return handlers;
}

/* The objects lie in the order of their statements. */
static int read_objects(const struct tpi_journal *journal, struct tpi_config *config,
			struct tpi_error *err)
{
	for (size_t i = 0; i < config->handlers.len; i++) {
		struct tpi_handler stored = tpi_journal_handlers(journal).at[i];
		struct tpi_handler_statement *handler = &config->handlers.at[i];

		if (stored.type != handler->type || !stored.len)
			return tpi_fail(err, EPROTO, "the node's stored configuration is damaged");
		handler->object = malloc(stored.len);
		if (!handler->object)
			return tpi_no_memory(err);
		memcpy(handler->object, stored.bytes, stored.len);
		handler->len = stored.len;
	}
	return 0;
}

/* Parses the bulk statement that starts at `line`. Returns where the next line starts. */
static const char *read_line(struct tpi_statement *statement, const char *line, const char *end,
			     struct tpi_error *err)
{
	const char *newline = memchr(line, '\n', end - line) ?: end;
	struct tpi_config one = {};
	int status = read_text(&one, line, newline - line, err);

	/* Emptying a list hands its statement's memory over. */
	if (one.classes.len)
		*statement =
			(struct tpi_statement){ TPI_STATEMENT_CLASS, .class = *one.classes.at };
	else if (one.rules.len)
		*statement =
			(struct tpi_statement){ TPI_STATEMENT_FIREWALL, .firewall = *one.rules.at };
	else if (one.sids.len)
		*statement = (struct tpi_statement){ TPI_STATEMENT_SID, .sid = *one.sids.at };
	else if (one.policies.len)
		*statement =
			(struct tpi_statement){ TPI_STATEMENT_POLICY, .policy = *one.policies.at };
	else if (!status)
		status = tpi_fail(err, EPROTO, "the node's stored configuration is damaged");
	if (!status)
		one.sids.len = one.policies.len = 0;
	tpi_config_free(&one);
	return status ? NULL : newline + 1;
}

/* Replays the edits, or with a key only those to that statement. */
static int replay(const struct tpi_journal *journal, const struct tpi_statement *key,
		  struct tpi_config *config, struct tpi_error *err)
{
	const char *line = start_of(journal, journal->head->edits);
	const char *end = line + journal->head->edits.len;
	int status = 0;

	while (!status && line < end) {
		bool present = *line == '+';
		struct tpi_statement edit;

		line = read_line(&edit, line + 1, end, err);
		if (!line)
			return -1;
		if (!key || (edit.kind == key->kind &&
			     !tpi_statement_compare(key->kind, &edit.line, &key->line)))
			status = present ? tpi_config_replace(config, &edit, err)
					 : tpi_config_delete(config, &edit, err);
		tpi_statement_free(&edit);
	}
	return status;
}

/* A kind's lines are sorted, so bisection finds one among 100,000 by parsing 17. */
static int bisect(const struct tpi_journal *journal, const struct tpi_statement *key,
		  struct tpi_config *config, struct tpi_error *err)
{
	const char *low = start_of(journal, journal->head->kinds[key->kind]);
	const char *high = low + journal->head->kinds[key->kind].len;
	int status = 0;

	while (low < high) {
		const char *newline = memrchr(low, '\n', (high - low) / 2);
		const char *line = newline ? newline + 1 : low, *next;
		struct tpi_statement probe;
		int order;

		next = read_line(&probe, line, high, err);
		if (!next)
			return -1;
		order = tpi_statement_compare(key->kind, &probe.line, &key->line);
		if (order <= 0)
			low = next;
		if (order >= 0)
			high = line;
		if (!order)
			status = tpi_config_replace(config, &probe, err);
		tpi_statement_free(&probe);
	}
	return status;
}

int tpi_journal_read(const struct tpi_journal *journal, struct tpi_config *config,
		     struct tpi_error *err)
{
	if (!journal->head)
		return 0;
	if (read_text(config, start_of(journal, journal->head->text), journal->head->text.len, err))
		return -1;
	/* Another layout's statements may sort in another way. */
	if (journal->foreign && tpi_config_check(config, err))
		return -1;
	read_keys(journal, config);
	return read_objects(journal, config, err) ?: replay(journal, NULL, config, err);
}

int tpi_journal_read_part(const struct tpi_journal *journal, const struct tpi_statement *key,
			  struct tpi_config *config, struct tpi_error *err)
{
	const struct tpi_journal_head *head = journal->head;

	if (!head)
		return 0;
	if (read_text(config, start_of(journal, head->text),
		      head->kinds[TPI_FIRST_BULK_KIND].at - head->text.at, err))
		return -1;
	read_keys(journal, config);
	if (!key || key->kind < TPI_FIRST_BULK_KIND)
		return 0;
	return bisect(journal, key, config, err) ?: replay(journal, key, config, err);
}

int tpi_running_config(const struct tpi_node *node, struct tpi_config *config,
		       struct tpi_error *err)
{
	struct tpi_journal journal;
	int status;

	memset(config, 0, sizeof(*config));
	status = tpi_journal_open(&journal, node, err) ?: tpi_journal_read(&journal, config, err);
	tpi_journal_close(&journal);
	if (status)
		tpi_config_free(config);
	return status;
}

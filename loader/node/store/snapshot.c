// SPDX-License-Identifier: MIT
/*
 * What came before an edit in place is the journal without its last line, so such an edit costs
 * nothing more. What came before a rebuild is a snapshot, which changes over with the bank.
 */
#include "loader/node/store/snapshot.h"

#include <string.h>

#include "loader/config/statement.h"

static const char *start_of(const struct tpi_journal *journal, struct tpi_span span)
{
	return (const char *)journal->blob.bytes + span.at;
}

/* The same journal without its last edit. It needs `head` for as long as it is used. */
static struct tpi_journal before_last_edit(const struct tpi_journal *journal,
					   struct tpi_journal_head *head)
{
	const char *edits = start_of(journal, journal->head->edits);
	const char *newline = memrchr(edits, '\n', journal->head->edits.len - 1);

	*head = *journal->head;
	head->edits.len = newline ? newline + 1 - edits : 0;
	return (struct tpi_journal){ .blob = journal->blob, .head = head };
}

static struct tpi_journal journal_in(const struct tpi_blob *blob)
{
	struct tpi_snapshot *snapshot = blob->bytes;

	return (struct tpi_journal){ .blob = { snapshot->journal, snapshot->len },
				     .head = snapshot->len ? (void *)snapshot->journal : NULL };
}

static int plan_copy(struct tpi_blob *blob, const struct tpi_journal *journal,
		     const struct tpi_node *node, uint32_t slot, struct tpi_swaps *swaps,
		     struct tpi_error *err)
{
	const struct tpi_journal_head *head = journal->head;
	size_t len = head ? head->edits.at + head->edits.len : 0;
	struct tpi_snapshot *snapshot;

	if (tpi_blob_create(blob, sizeof(*snapshot) + len, node, slot, swaps, err))
		return -1;
	snapshot = blob->bytes;
	snapshot->len = len;
	if (head) {
		memcpy(snapshot->journal, journal->blob.bytes, len);
		memcpy(snapshot->journal, head, sizeof(*head));
	}
	return 0;
}

int tpi_snapshot_take(struct tpi_blob *blob, const struct tpi_node *node, uint32_t slot,
		      struct tpi_swaps *swaps, struct tpi_error *err)
{
	struct tpi_journal live;
	int status;

	*blob = (struct tpi_blob){};
	status = tpi_journal_open(&live, node, err)
			 ?: plan_copy(blob, &live, node, slot, swaps, err);
	tpi_journal_close(&live);
	return status;
}

int tpi_snapshot_read(const struct tpi_blob *blob, struct tpi_config *config, struct tpi_error *err)
{
	struct tpi_journal journal = journal_in(blob);

	return tpi_journal_read(&journal, config, err);
}

/* The live journal, and the one from before the last change if that is `known`. */
struct past {
	struct tpi_journal live, earlier;
	struct tpi_journal_head head;
	struct tpi_blob stored;
	bool known;
};

static int open_past(struct past *past, const struct tpi_node *node, struct tpi_error *err)
{
	*past = (struct past){};
	if (tpi_journal_open(&past->live, node, err))
		return -1;
	if (!past->live.head)
		return 0;
	if (past->live.head->edits.len) {
		past->earlier = before_last_edit(&past->live, &past->head);
		past->known = true;
		return 0;
	}
	if (tpi_blob_open(&past->stored, node, TPI_STORE_UNDO + past->live.bank, err))
		return -1;
	past->known = past->stored.bytes;
	if (past->known)
		past->earlier = journal_in(&past->stored);
	return 0;
}

static void close_past(struct past *past)
{
	tpi_blob_close(&past->stored);
	tpi_journal_close(&past->live);
}

int tpi_undo_read(const struct tpi_node *node, struct tpi_config *config, struct tpi_error *err)
{
	struct past past;
	int status = open_past(&past, node, err);

	if (!status && !past.known)
		status = tpi_fail(err, ENODATA, "there is no change to undo");
	status = status ?: tpi_journal_read(&past.earlier, config, err);
	close_past(&past);
	return status;
}

static bool holds(const struct tpi_journal *journal, struct tpi_span span, const char *bytes,
		  size_t len)
{
	return span.len == len && !memcmp(start_of(journal, span), bytes, len);
}

/* The canonical text with the edits worked in, or NULL. */
static char *edited_text(const struct tpi_journal *journal)
{
	struct tpi_config config = {};
	struct tpi_error ignored;
	char *text = NULL;
	size_t len;
	FILE *out =
		tpi_journal_read(journal, &config, &ignored) ? NULL : open_memstream(&text, &len);

	if (out)
		tpi_config_write(out, &config);
	tpi_config_free(&config);
	return out ? tpi_stream_text(out, &text) : NULL;
}

static bool says_the_same(const struct tpi_journal *live, const struct tpi_journal *next)
{
	const struct tpi_journal_head *head = live->head;
	char *text;
	bool same;

	if (!holds(next, next->head->keys, start_of(live, head->keys), head->keys.len) ||
	    !holds(next, next->head->objects, start_of(live, head->objects), head->objects.len) ||
	    memcmp(head->counts, next->head->counts, sizeof(head->counts)) != 0)
		return false;
	if (!head->edits.len)
		return holds(next, next->head->text, start_of(live, head->text), head->text.len);
	text = edited_text(live);
	same = text && holds(next, next->head->text, text, strlen(text));
	free(text);
	return same;
}

/* A rebuild that changes no statement, key or object, as for a new device, is no change to undo. */
int tpi_undo_plan(const struct tpi_node *node, const struct tpi_journal *next,
		  struct tpi_swaps *swaps, struct tpi_error *err)
{
	uint32_t slot = TPI_STORE_UNDO + next->bank;
	const struct tpi_journal *earlier = NULL;
	struct tpi_blob copy = {};
	struct past past;
	int status;

	/* A journal that cannot be read is no obstacle to replacing it. */
	if (!open_past(&past, node, err) && past.live.head) {
		if (!says_the_same(&past.live, next))
			earlier = &past.live;
		else if (past.known)
			earlier = &past.earlier;
	}
	if (earlier)
		status = plan_copy(&copy, earlier, node, slot, swaps, err);
	else
		status = tpi_swaps_add(swaps, tpi_node_map(node, "tpi_store"), slot, TPI_NO_MAP,
				       err);
	tpi_blob_close(&copy);
	close_past(&past);
	return status;
}

// SPDX-License-Identifier: MIT
/* Going back: to before the last change, or to the fallback of one that was not confirmed. */
#include <bpf/bpf.h>

#include "loader/clock.h"
#include "loader/node/change/change.h"
#include "loader/node/store/snapshot.h"

static int drop_fallback(const struct tpi_node *node, struct tpi_error *err)
{
	uint32_t slot = TPI_STORE_FALLBACK;

	if (bpf_map_delete_elem(tpi_node_map(node, "tpi_store"), &slot))
		return tpi_bpf_fail(err, "end the wait for confirmation");
	return 0;
}

static void set_deadline(const struct tpi_blob *fallback, unsigned int seconds)
{
	((struct tpi_snapshot *)fallback->bytes)->deadline_ms =
		monotonic_ms() + seconds * UINT64_C(1000);
}

/* The fallback is there before the change is, and one that is there already stays. */
int tpi_rebuild_unconfirmed(struct tpi_node *node, const struct tpi_config *config,
			    const struct tpi_wanted *wanted, unsigned int seconds,
			    struct tpi_error *err)
{
	struct tpi_swaps swaps = {};
	struct tpi_blob fallback;
	struct tpi_error ignored;
	int status = tpi_blob_open(&fallback, node, TPI_STORE_FALLBACK, err);
	bool first = !status && !fallback.bytes;

	if (first) {
		status = tpi_snapshot_take(&fallback, node, TPI_STORE_FALLBACK, &swaps, err);
		if (!status)
			set_deadline(&fallback, seconds);
	}
	status = status ?: tpi_swaps_run(&swaps, err) ?: tpi_rebuild(node, config, wanted, err);
	if (!status)
		set_deadline(&fallback, seconds);
	else if (first)
		drop_fallback(node, &ignored);
	tpi_swaps_free(&swaps);
	tpi_blob_close(&fallback);
	return status;
}

int64_t tpi_node_time_to_confirm(const struct tpi_node *node)
{
	const struct tpi_snapshot *snapshot;
	struct tpi_blob fallback;
	struct tpi_error ignored;
	int64_t left = -1;

	if (!node->state || tpi_blob_open(&fallback, node, TPI_STORE_FALLBACK, &ignored))
		return -1;
	snapshot = fallback.bytes;
	if (snapshot) {
		left = (int64_t)(snapshot->deadline_ms - monotonic_ms());
		left = left < 0 ? 0 : left;
	}
	tpi_blob_close(&fallback);
	return left;
}

/* The old statements may name devices that have gone, so they are not checked as a file's are. */
static int go_back(struct tpi_node *node, struct tpi_error *err)
{
	static const struct tpi_wanted no_more;
	struct tpi_config config = {};
	struct tpi_blob fallback;
	int status = tpi_blob_open(&fallback, node, TPI_STORE_FALLBACK, err);

	if (!status)
		status = fallback.bytes ? tpi_snapshot_read(&fallback, &config, err)
					: tpi_undo_read(node, &config, err);
	status = status ?: tpi_rebuild(node, &config, &no_more, err);
	if (!status && fallback.bytes) {
		uint32_t undo = TPI_STORE_UNDO + tpi_live_bank(node);

		/* An operator who was cut off may not know that it has gone back already. */
		bpf_map_delete_elem(tpi_node_map(node, "tpi_store"), &undo);
		status = drop_fallback(node, err);
	}
	tpi_blob_close(&fallback);
	tpi_config_free(&config);
	return status;
}

int tpi_node_undo(struct tpi_node *node, struct tpi_error *err)
{
	int status;

	if (tpi_node_enter(node, TPI_WRITE, err))
		return -1;
	status = go_back(node, err);
	tpi_node_leave(node);
	return status;
}

int tpi_node_fall_back(struct tpi_node *node, bool early, struct tpi_error *err)
{
	int64_t left = tpi_node_time_to_confirm(node);
	int result = 0;

	if (left < 0 || (left && !early))
		return 0;
	if (tpi_node_enter(node, TPI_WRITE, err))
		return -1;
	/* Another process may have been quicker to the lock. */
	left = tpi_node_time_to_confirm(node);
	if (!left || (left > 0 && early))
		result = go_back(node, err) ?: 1;
	tpi_node_leave(node);
	return result;
}

int tpi_node_confirm(struct tpi_node *node, struct tpi_error *err)
{
	int status;

	if (tpi_node_enter(node, TPI_WRITE, err))
		return -1;
	if (tpi_node_time_to_confirm(node) < 0)
		status = tpi_fail(
			err, ENODATA,
			"no change waits to be confirmed: if its time ran out, it has been undone");
	else
		status = drop_fallback(node, err);
	tpi_node_leave(node);
	return status;
}

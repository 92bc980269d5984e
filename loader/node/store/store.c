// SPDX-License-Identifier: MIT
/* Bytes that live as long as the node's programs do. */
#include "loader/node/store/store.h"

#include <bpf/bpf.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static int map_pages(struct tpi_blob *blob, int fd, size_t pages, struct tpi_error *err)
{
	void *bytes = mmap(NULL, pages * TPI_STORE_PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (bytes == MAP_FAILED)
		return tpi_bpf_fail(err, "map the node's store");
	*blob = (struct tpi_blob){ bytes, pages * TPI_STORE_PAGE };
	return 0;
}

int tpi_blob_create(struct tpi_blob *blob, size_t size, const struct tpi_node *node, uint32_t slot,
		    struct tpi_swaps *swaps, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE | BPF_F_INNER_MAP);
	size_t pages = size / TPI_STORE_PAGE + 1;
	int fd = bpf_map_create(BPF_MAP_TYPE_ARRAY, "tpi_blob", sizeof(uint32_t), TPI_STORE_PAGE,
				pages, &options);

	*blob = (struct tpi_blob){};
	if (fd < 0)
		return tpi_bpf_fail(err, "make room in the node's store");
	if (tpi_swaps_add(swaps, tpi_node_map(node, "tpi_store"), slot, fd, err))
		return -1;
	return map_pages(blob, fd, pages, err);
}

int tpi_blob_open(struct tpi_blob *blob, const struct tpi_node *node, uint32_t slot,
		  struct tpi_error *err)
{
	int fd = tpi_map_open_inner(tpi_node_map(node, "tpi_store"), slot), status;
	struct bpf_map_info info = {};
	uint32_t len = sizeof(info);

	*blob = (struct tpi_blob){};
	if (fd == -ENOENT)
		return 0;
	if (fd < 0)
		return tpi_bpf_fail(err, "read the node's store");
	if (bpf_obj_get_info_by_fd(fd, &info, &len))
		status = tpi_bpf_fail(err, "read the node's store");
	else
		status = map_pages(blob, fd, info.max_entries, err);
	close(fd);
	return status;
}

void tpi_blob_close(struct tpi_blob *blob)
{
	if (blob->bytes)
		munmap(blob->bytes, blob->size);
	*blob = (struct tpi_blob){};
}

struct note {
	uint64_t len;
	char bytes[];
};

int tpi_note_write(const struct tpi_node *node, uint32_t slot, const void *bytes, size_t len,
		   struct tpi_error *err)
{
	struct tpi_swaps swaps = {};
	struct tpi_blob blob = {};
	struct note *note;
	int status;

	if (len)
		status = tpi_blob_create(&blob, sizeof(*note) + len, node, slot, &swaps, err);
	else
		status = tpi_swaps_add(&swaps, tpi_node_map(node, "tpi_store"), slot, TPI_NO_MAP,
				       err);
	note = blob.bytes;
	if (note) {
		note->len = len;
		memcpy(note->bytes, bytes, len);
	}
	status = status ?: tpi_swaps_run(&swaps, err);
	tpi_blob_close(&blob);
	tpi_swaps_free(&swaps);
	return status;
}

void *tpi_note_read(const struct tpi_node *node, uint32_t slot, size_t *len, struct tpi_error *err)
{
	const struct note *note;
	struct tpi_blob blob;
	char *copy;

	if (tpi_blob_open(&blob, node, slot, err))
		return NULL;
	note = blob.bytes;
	*len = note && note->len <= blob.size - sizeof(*note) ? note->len : 0;
	copy = calloc(1, *len + 1);
	if (!copy)
		tpi_no_memory(err);
	else if (*len)
		memcpy(copy, note->bytes, *len);
	tpi_blob_close(&blob);
	return copy;
}

int tpi_node_set_status(struct tpi_node *node, const char *json, struct tpi_error *err)
{
	tpi_lock_try(&node->lock, TPI_LOCK_STATUS);
	return tpi_note_write(node, TPI_STORE_STATUS, json, strlen(json), err);
}

char *tpi_node_status(struct tpi_node *node, struct tpi_error *err)
{
	size_t len;
	char *status = tpi_note_read(node, TPI_STORE_STATUS, &len, err);

	/* A status does not outlive the process that left it. */
	if (status && !tpi_lock_is_held(&node->lock, TPI_LOCK_STATUS))
		status[0] = '\0';
	return status;
}

// SPDX-License-Identifier: MIT
/* Creates segments, and maps them into memory side by side. */
#include "loader/node/maps/segments.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "loader/node/maps/maps.h"

static uint32_t slot_of(enum tpi_heap_name name, uint32_t segment)
{
	return name * TPI_HEAP_SEGMENTS + segment;
}

static int map_segment(int fd, void *where, struct tpi_error *err)
{
	if (mmap(where, TPI_SEGMENT_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, fd, 0) ==
	    MAP_FAILED)
		return tpi_bpf_fail(err, "map the forwarding table");
	return 0;
}

static int add_segment(struct tpi_heap *heap, uint32_t segment, void *where, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE);
	const struct tpi_segments *segments = (const void *)heap;
	struct tpi_swaps now = {};
	int fd = bpf_map_create(BPF_MAP_TYPE_ARRAY, "tpi_segment", sizeof(uint32_t),
				TPI_SEGMENT_SIZE + TPI_SEGMENT_SLACK, 1, &options);

	if (fd < 0)
		return tpi_bpf_fail(err, "extend the forwarding table");
	if (map_segment(fd, where, err)) {
		close(fd);
		return -1;
	}
	return tpi_swaps_add(segments->later ?: &now, segments->outer,
			     slot_of(segments->name, segment), fd, err)
		       ?: tpi_swaps_run(&now, err);
}

int tpi_segments_open(struct tpi_segments *segments, int outer, enum tpi_heap_name name,
		      struct tpi_error *err)
{
	struct tpi_heap *heap = &segments->heap;

	*segments = (struct tpi_segments){ .outer = outer, .name = name };
	if (tpi_heap_reserve(heap, add_segment, err))
		return -1;
	/* Any segments past the bytes in use are what a writer that was killed left behind. */
	do {
		int fd = tpi_map_open_inner(outer, slot_of(name, heap->segments)), status;

		if (fd < 0) {
			tpi_heap_close(heap);
			return tpi_bpf_fail(err, "open the forwarding table");
		}
		status = map_segment(fd, heap->base + (size_t)heap->segments++ * TPI_SEGMENT_SIZE,
				     err);
		close(fd);
		if (status) {
			tpi_heap_close(heap);
			return -1;
		}
	} while (heap->segments * TPI_SEGMENT_SIZE < *(const uint32_t *)heap->base);
	return 0;
}

int tpi_segments_create(struct tpi_segments *segments, int outer, enum tpi_heap_name name,
			size_t head_size, struct tpi_swaps *later, struct tpi_error *err)
{
	*segments = (struct tpi_segments){ .outer = outer, .name = name, .later = later };
	return tpi_heap_reserve(&segments->heap, add_segment, err)
		       ?: tpi_heap_start(&segments->heap, head_size, err);
}

int tpi_segments_trim(int outer, enum tpi_heap_name name, uint32_t first, struct tpi_swaps *swaps,
		      struct tpi_error *err)
{
	for (uint32_t segment = first; segment < TPI_HEAP_SEGMENTS; segment++)
		if (tpi_swaps_add(swaps, outer, slot_of(name, segment), TPI_NO_MAP, err))
			return -1;
	return 0;
}

/* SPDX-License-Identifier: MIT */
/*
 * The one longest-match structure: a multibit trie in memory that userspace writes and the data
 * plane reads. It holds SIDs, policies, classes and rules, and the mirror of the kernel's routes.
 *
 * A trie lies in a heap, and its parts name each other by their offsets there. Userspace builds a
 * part first and then links it in with one store, so a packet never needs a lock.
 */
#ifndef TPI_TRIE_H
#define TPI_TRIE_H

#include <linux/types.h>

union tpi_addr {
	__u8 bytes[16];
	__be32 words[4];
	__u64 halves[2];
};

/* What exists once for each IP version is an array with this index. */
#define TPI_FAMILIES	    2
#define TPI_FAMILY(version) ((version) >> 1 & 1)

/* ---- tpi_heaps: an array of segments, which the owner of a heap adds as it fills ---- */

enum tpi_heap_name {
	TPI_HEAP_BANK0,
	TPI_HEAP_BANK1,
	TPI_HEAP_MIRROR,
	TPI_HEAPS,
};

#define TPI_SEGMENT_SHIFT 23
#define TPI_SEGMENT_SIZE  (1U << TPI_SEGMENT_SHIFT)
#define TPI_HEAP_SEGMENTS 128
#define TPI_HEAP_ALIGN	  32

/* No object crosses a segment's end. The verifier cannot know that, and gets this much to spare. */
#define TPI_SEGMENT_SLACK 4096

/*
 * ---- Tries ----
 * A cell is 0, a leaf's offset, or a node's offset with TPI_CELL_NODE and the number of the address
 * byte that the node tests. Bytes that all prefixes below a node share are skipped. A trie's root
 * is one cell.
 *
 * So a search may end at a leaf that does not match. It then follows `parent`: all prefixes that
 * could match an address which leads to a cell are on that chain, the longest first.
 */
#define TPI_CELL_NODE 0x10
#define TPI_CELL_BYTE 0x0f

struct tpi_trie_node {
	__u32 cells[256];
	union tpi_addr shared; /* the bytes before the one that it tests, for the writer */
	__u8 unused[16];
};

struct tpi_leaf {
	union tpi_addr addr;
	__u32 parent; /* the longest prefix that contains this one, or 0 */
	__u8 len;
	__u8 flags;
	__u16 unused;
	__u32 value[2]; /* each trie has its own use for these, and for any bytes that follow */
};

/*
 * A directory is a trie whose keys are 32-bit numbers, such as ifindexes, in the first four bytes
 * of the address.
 */
#define TPI_DIRECTORY_BITS 32

#endif

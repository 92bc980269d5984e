/* SPDX-License-Identifier: MIT */
/* The HMAC TLV: HMAC-SHA-256 as RFC 8754, 2.1.2 has it, or as Linux does. */
#ifndef TPI_TLV_HANDLERS_HMAC_H
#define TPI_TLV_HANDLERS_HMAC_H

#include "bpf/packet/parse.h"
#include "bpf/sha256.h"

#define SHA256_TRAILER 9 /* a 1 bit, and the length in bits */
#define HMAC_PREAMBLE  24
#define HMAC_BLOCKS    ((HMAC_PREAMBLE + SRH_MAX_LEN + SHA256_TRAILER) / SHA256_BLOCK + 1)

/* Folds the block at p->scratch + offset into p->digest. */
STAGE1(hash_block, offset)
{
	const __be32 *text = (const void *)(p->scratch + bounded_index(offset, SCRATCH_LEN));
	__u32 *block = p->block;

	/* Offsets from here fit a byte, which makes for shorter machine code. */
	opaque(block);
#pragma unroll
	for (int i = 0; i < 16; i++)
		block[i] = bpf_ntohl(text[i]);
	sha256_compress(p->digest, block);
	return CARRY_ON;
}

/* Pads `len` bytes of p->scratch, which follow the key's block, and sets p->text_len. */
static __always_inline void pad_text(struct packet *p, __u32 len)
{
	__u64 *tail = (void *)(p->scratch + bounded_index(len, SCRATCH_LEN));

	p->text_len = (len + SHA256_TRAILER + SHA256_BLOCK - 1) & -SHA256_BLOCK;
	__builtin_memset(tail, 0, SHA256_BLOCK + 8);
	*(__u8 *)tail = 0x80;
	*(__be64 *)(p->scratch + bounded_index(p->text_len - 8, SCRATCH_LEN)) =
		bpf_cpu_to_be64((__u64)(SHA256_BLOCK + len) * 8);
}

/* Lays the signed text out in p->scratch and returns its length, or 0. */
static __always_inline __u32 gather_text(CONTEXT *ctx, struct packet *p, const struct srh *srh,
					 const struct tlv_hmac *hmac, bool compat_linux)
{
	__u64 len = bounded_len((srh->last_entry + 1) * sizeof(union tpi_addr), SRH_MAX_LEN);
	const struct ip6 *ip = ip6_of(ctx);
	__u8 *text = p->scratch;

	if (!ip || !len)
		return 0;
	*(union tpi_addr *)text = ip->source;
	text[16] = srh->last_entry;
	text[17] = srh->flags;
	text += 18;
	if (!compat_linux) {
		*(__be16 *)text = hmac->flags;
		text += sizeof(hmac->flags);
	}
	*(__be32 *)text = hmac->key_id;
	text += sizeof(hmac->key_id);
	if (load_bytes(ctx, segment_offset(p->srh, 0), text, len))
		return 0;
	return (compat_linux ? HMAC_PREAMBLE - sizeof(hmac->flags) : HMAC_PREAMBLE) + len;
}

/* The destination must be the current segment, unless a reduced SRH leaves that out. */
static __always_inline bool destination_is_signed(CONTEXT *ctx, struct packet *p,
						  const struct srh *srh, bool may_be_reduced)
{
	const union tpi_addr *segment;

	if (srh->segments_left > srh->last_entry)
		return may_be_reduced;
	segment = frame_at(ctx, segment_offset(p->srh, srh->segments_left), sizeof(*segment));
	return segment && addr_equal(segment, &p->destination);
}

#define hmac_failure(p, reason, tlv) parameter_problem(p, reason, PROBLEM_FIELD, tlv)

/* Checks the TLV, and makes all ready for the inner hash. */
STAGE2(begin_hmac, tlv, end)
{
	const struct tlv_hmac *hmac = frame_at(ctx, tlv, sizeof(*hmac));
	const struct srh *srh = frame_at(ctx, p->srh, sizeof(*srh));
	const struct tpi_hmac_key *key;
	__u32 key_id, len;

	/* One to a packet, which bounds what a packet can cost. */
	if (!hmac || !srh || end - tlv != sizeof(*hmac) || p->walk & WALK_HMAC)
		return hmac_failure(p, HMAC_MALFORMED, tlv);
	key_id = bpf_ntohl(hmac->key_id);
	key = table_lookup(p, &tpi_keys, &key_id);
	if (!key)
		return hmac_failure(p, HMAC_UNKNOWN_KEY, tlv);
	if (key->compat_linux &&
	    (!(srh->flags & SRH_FLAG_LINUX_HMAC) || end != p->srh + srh_len(srh)))
		return hmac_failure(p, HMAC_MALFORMED, tlv);
	if (!destination_is_signed(ctx, p, srh,
				   key->compat_linux || hmac->flags & bpf_htons(HMAC_FLAG_D)))
		return hmac_failure(p, HMAC_DESTINATION, tlv);
	len = gather_text(ctx, p, srh, hmac, key->compat_linux);
	if (!len)
		return drop(INTERNAL);

	__builtin_memcpy(p->digest, key->inner, sizeof(p->digest));
	__builtin_memcpy(p->outer_key, key->outer, sizeof(p->outer_key));
	pad_text(p, len);
	return CARRY_ON;
}

/* Its frame stays small, since the walk's are below it and SHA-256's above. */
STAGE2(process_hmac, tlv, end)
{
	int verdict = begin_hmac(ctx, p, tlv, end);
	const struct tlv_hmac *hmac;
	__u32 difference = 0;

	if (verdict)
		return verdict;
	for (__u32 i = 0; i < HMAC_BLOCKS && i * SHA256_BLOCK < unseen(p->text_len); i++)
		hash_block(ctx, p, i * SHA256_BLOCK);
	for (int i = 0; i < 8; i++) {
		((__be32 *)p->scratch)[i] = bpf_htonl(p->digest[i]);
		p->digest[i] = p->outer_key[i];
	}
	pad_text(p, SHA256_DIGEST);
	hash_block(ctx, p, 0);

	hmac = frame_at(ctx, tlv, sizeof(*hmac));
	if (!hmac)
		return drop(INTERNAL);
	/* In constant time. */
	for (int i = 0; i < 8; i++) {
		difference |= hmac->digest[i] ^ bpf_htonl(p->digest[i]);
		opaque(difference);
	}
	if (difference)
		return hmac_failure(p, HMAC_MISMATCH, tlv);
	p->walk |= WALK_HMAC;
	return CARRY_ON;
}

/* Runs after the walk. */
static __always_inline int guard_hmac(const struct packet *p)
{
	return p->action.flags & TPI_REQUIRE_HMAC && !(p->walk & WALK_HMAC) ? drop(HMAC_MISSING)
									    : CARRY_ON;
}

#endif

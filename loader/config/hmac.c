// SPDX-License-Identifier: MIT
/* HMAC-SHA-256 on the compression function that the data plane uses. */
#include "loader/config/hmac.h"

#include <string.h>

#include "bpf/sha256.h"
#include "loader/bytes.h"

static const uint32_t initial_state[8] = SHA256_INITIAL_STATE;

static void absorb(uint32_t state[8], const uint8_t *block)
{
	uint32_t words[16];

	for (int i = 0; i < 16; i++)
		words[i] = get_be(block + 4 * i, 4);
	sha256_compress(state, words);
	explicit_bzero(words, sizeof(words));
}

/* Hashes the rest of a message, of which `start` has absorbed `before` bytes. */
static void finish(const uint32_t start[8], size_t before, const uint8_t *text, size_t len,
		   uint8_t *digest)
{
	size_t whole = len - len % SHA256_BLOCK, rest = len - whole;
	size_t tail_len = rest + 1 + 8 > SHA256_BLOCK ? 2 * SHA256_BLOCK : SHA256_BLOCK;
	uint8_t tail[2 * SHA256_BLOCK] = {};
	uint32_t state[8];

	memcpy(state, start, sizeof(state));
	for (size_t at = 0; at < whole; at += SHA256_BLOCK)
		absorb(state, text + at);
	memcpy(tail, text + whole, rest);
	tail[rest] = 0x80;
	put_be(tail + tail_len - 8, 8, (before + len) * 8);
	for (size_t at = 0; at < tail_len; at += SHA256_BLOCK)
		absorb(state, tail + at);
	for (int i = 0; i < 8; i++)
		put_be(digest + 4 * i, 4, state[i]);
	explicit_bzero(tail, sizeof(tail));
}

static void absorb_pad(uint32_t state[8], const uint8_t *key, uint8_t pad)
{
	uint8_t block[SHA256_BLOCK];

	for (int i = 0; i < SHA256_BLOCK; i++)
		block[i] = key[i] ^ pad;
	memcpy(state, initial_state, sizeof(initial_state));
	absorb(state, block);
	explicit_bzero(block, sizeof(block));
}

void tpi_hmac_prepare(struct tpi_hmac_key *key, const void *secret, size_t len)
{
	uint8_t block[SHA256_BLOCK] = {};

	if (len > SHA256_BLOCK)
		finish(initial_state, 0, secret, len, block);
	else
		memcpy(block, secret, len);
	absorb_pad(key->inner, block, 0x36);
	absorb_pad(key->outer, block, 0x5c);
	explicit_bzero(block, sizeof(block));
}

void tpi_hmac(const struct tpi_hmac_key *key, const void *text, size_t len, uint8_t *digest)
{
	uint8_t inner[SHA256_DIGEST];

	finish(key->inner, SHA256_BLOCK, text, len, inner);
	finish(key->outer, SHA256_BLOCK, inner, sizeof(inner), digest);
}

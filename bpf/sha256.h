/* SPDX-License-Identifier: MIT */
/* SHA-256's compression function (FIPS 180-4, 6.2.2), for the data plane and the loader alike. */
#ifndef TPI_SHA256_H
#define TPI_SHA256_H

#include <linux/types.h>

#define SHA256_BLOCK  64
#define SHA256_DIGEST 32

#define SHA256_INITIAL_STATE                                                                       \
	{ 0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a,                                          \
	  0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19 }

static inline __attribute__((always_inline)) __u32 sha256_rotate(__u32 word, int bits)
{
	return word >> bits | word << (32 - bits);
}

/* Folds one block, given as words in host order, into the state. The block is used up. */
static inline __attribute__((always_inline)) void sha256_compress(__u32 state[8], __u32 block[16])
{
	const __u32 k[64] = {
		0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4,
		0xab1c5ed5, 0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe,
		0x9bdc06a7, 0xc19bf174, 0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f,
		0x4a7484aa, 0x5cb0a9dc, 0x76f988da, 0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7,
		0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967, 0x27b70a85, 0x2e1b2138, 0x4d2c6dfc,
		0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85, 0xa2bfe8a1, 0xa81a664b,
		0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070, 0x19a4c116,
		0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
		0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7,
		0xc67178f2,
	};
	/*
	 * BPF has too few registers for the working variables, and the compiler would overflow the
	 * stack with spills. So they stay in memory, and a round renames them where they lie.
	 */
	volatile __u32 v[8];
	volatile __u32 *w = block;
	__u32 a = state[0], e = state[4];

	for (int i = 0; i < 8; i++)
		v[i] = state[i];
#pragma GCC unroll 64
	for (int i = 0; i < 64; i++) {
		volatile __u32 *b = &v[(65 - i) % 8], *c = &v[(66 - i) % 8], *d = &v[(67 - i) % 8];
		volatile __u32 *f = &v[(69 - i) % 8], *g = &v[(70 - i) % 8], *h = &v[(71 - i) % 8];
		__u32 sum = w[i % 16], x;

		if (i >= 16) {
			x = w[(i + 1) % 16];
			sum += sha256_rotate(x, 7) ^ sha256_rotate(x, 18) ^ x >> 3;
			x = w[(i + 14) % 16];
			sum += sha256_rotate(x, 17) ^ sha256_rotate(x, 19) ^ x >> 10;
			sum += w[(i + 9) % 16];
			w[i % 16] = sum;
		}
		x = *g;
		sum += *h + k[i] + (x ^ (e & (*f ^ x)));
		sum += sha256_rotate(e, 6) ^ sha256_rotate(e, 11) ^ sha256_rotate(e, 25);
		e = *d + sum;
		*d = e;
		x = *b;
		sum += (a & x) | (*c & (a | x));
		a = sum + (sha256_rotate(a, 2) ^ sha256_rotate(a, 13) ^ sha256_rotate(a, 22));
		*h = a;
	}
	for (int i = 0; i < 8; i++)
		((volatile __u32 *)state)[i] += v[i];
}

#endif

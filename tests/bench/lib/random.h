/* SPDX-License-Identifier: MIT */
/* Random numbers that are the same in every run, and with every C library. */
#ifndef TPI_BENCH_RANDOM_H
#define TPI_BENCH_RANDOM_H

#include <math.h>
#include <stdlib.h>

/* POSIX fixes the algorithm of the drand48 family. */
struct random {
	unsigned short state[3];
};

static inline struct random random_seeded(unsigned int seed)
{
	struct random random = { { 0x330e, seed, seed >> 16 } };

	/* Close seeds begin alike. */
	for (int i = 0; i < 4; i++)
		jrand48(random.state);
	return random;
}

static inline unsigned int random_below(struct random *random, unsigned int limit)
{
	return (unsigned int)(erand48(random->state) * limit);
}

static inline unsigned long long random_bits(struct random *random)
{
	unsigned long long high = (unsigned int)jrand48(random->state);

	return high << 32 | (unsigned int)jrand48(random->state);
}

/* Zipf's law: the chance of n is about proportional to 1 / (n + 1). */
static inline unsigned int random_zipf(struct random *random, unsigned int limit)
{
	return (unsigned int)(0.5 * pow(2.0 * limit + 1, erand48(random->state)) - 0.5);
}

#endif

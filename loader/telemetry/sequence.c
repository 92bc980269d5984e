// SPDX-License-Identifier: MIT
/* A sliding window of the numbers seen. */
#include "loader/telemetry/sequence.h"

#include <stdbool.h>
#include <string.h>

#define STALE_RUN 3 /* this many are a sender that began again, and not stragglers */
#define COPY_LAG  8 /* a second 0 that comes later than this is likewise, and not a duplicate */

/* Returns what the number's bit was before. */
static bool mark(struct tpi_sequence *sequence, uint64_t number, bool seen)
{
	uint64_t *word = &sequence->seen[number % TPI_SEQUENCE_WINDOW / 64];
	uint64_t bit = UINT64_C(1) << number % 64;
	bool before = *word & bit;

	*word = seen ? *word | bit : *word & ~bit;
	return before;
}

static void start(struct tpi_sequence *sequence, uint64_t number)
{
	memset(sequence->seen, 0, sizeof(sequence->seen));
	mark(sequence, number, true);
	sequence->restarts += sequence->span != 0;
	sequence->highest = number;
	sequence->span = 1;
	sequence->stale = 0;
}

static void advance(struct tpi_sequence *sequence, uint64_t number, uint64_t ahead)
{
	if (ahead >= TPI_SEQUENCE_WINDOW)
		memset(sequence->seen, 0, sizeof(sequence->seen));
	else
		for (uint64_t i = 1; i < ahead; i++)
			mark(sequence, sequence->highest + i, false);
	mark(sequence, number, true);
	sequence->lost += ahead - 1;
	sequence->span += ahead;
	sequence->highest = number;
}

static void fill_in(struct tpi_sequence *sequence, uint64_t number, uint64_t behind)
{
	if (mark(sequence, number, true)) {
		sequence->duplicates++;
		return;
	}
	sequence->reordered++;
	if (behind < sequence->span)
		sequence->lost--;
}

void tpi_sequence_add(struct tpi_sequence *sequence, uint64_t number, unsigned int bits)
{
	uint64_t mask = UINT64_MAX >> (64 - bits);
	uint64_t ahead = (number - sequence->highest) & mask;
	uint64_t behind = (sequence->highest - number) & mask;
	bool far = ahead >= TPI_SEQUENCE_WINDOW && behind >= TPI_SEQUENCE_WINDOW;
	/* A sender that begins again counts from 0. */
	bool from_zero =
		far ? number < TPI_SEQUENCE_WINDOW
		    : !number && behind > COPY_LAG && behind < ahead && sequence->seen[0] & 1;

	sequence->stale = far && behind < ahead ? sequence->stale + 1 : 0;
	if (!sequence->span || from_zero || sequence->stale >= STALE_RUN)
		start(sequence, number);
	else if (sequence->stale)
		sequence->reordered++;
	else if (ahead < behind || far)
		advance(sequence, number, ahead);
	else
		fill_in(sequence, number, behind);
}

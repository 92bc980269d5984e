// SPDX-License-Identifier: MIT
/* A list goes down after three losses in a row, and comes back once it has been steady. */
#include "loader/probe/liveness.h"

#define IN_A_ROW  3
#define STEADY_US 2000000

/* A probe is lost after twice the round trip and this margin, which covers a queue that fills. */
#define MARGIN_US	 25000
#define FIRST_TIMEOUT_US 1000000

void tpi_liveness_note_rtt(struct tpi_liveness *liveness, int64_t rtt_us)
{
	int64_t fall = liveness->rtt_us - rtt_us;

	liveness->rtt_us -= fall > 0 ? fall / 4 : fall;
}

static void note_answer(struct tpi_liveness *liveness, uint64_t sent_us)
{
	liveness->lost_in_a_row = 0;
	if (!liveness->answered_in_a_row++)
		liveness->steady_since_us = sent_us;
	if (liveness->answered_in_a_row >= IN_A_ROW &&
	    sent_us - liveness->steady_since_us >= STEADY_US)
		liveness->down = false;
}

uint32_t tpi_liveness_judge(struct tpi_liveness *liveness, uint64_t now_us)
{
	uint64_t timeout = liveness->rtt_us ? 2 * liveness->rtt_us + MARGIN_US : FIRST_TIMEOUT_US;
	uint32_t lost = 0;

	for (; liveness->judged != liveness->next; liveness->judged++) {
		const struct tpi_probe_sent *sent =
			&liveness->sent[liveness->judged % TPI_LIVENESS_WINDOW];

		if (!sent->nonce) {
			note_answer(liveness, sent->time_us);
			continue;
		}
		if (now_us < sent->time_us + timeout &&
		    liveness->next - liveness->judged < TPI_LIVENESS_WINDOW)
			break;
		lost++;
		liveness->answered_in_a_row = 0;
		liveness->down |= ++liveness->lost_in_a_row >= IN_A_ROW;
	}
	return lost;
}

// SPDX-License-Identifier: MIT
/*
 * The kernel waits for an RCU grace period, 10 ms or more, after each change to a map of maps.
 * With a thread for each change, all of them wait for the same one.
 */
#include "loader/node/maps/swap.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <unistd.h>

#include "loader/node/maps/maps.h"

int tpi_swaps_add(struct tpi_swaps *swaps, int outer, uint32_t slot, int inner,
		  struct tpi_error *err)
{
	struct tpi_swap *swap;
	uint32_t id;

	if (inner == TPI_NO_MAP && bpf_map_lookup_elem(outer, &slot, &id) == -ENOENT)
		return 0;
	swap = vec_push(&swaps->planned);
	if (swap) {
		*swap = (struct tpi_swap){ .outer = outer, .slot = slot, .inner = inner };
		return 0;
	}
	if (inner != TPI_NO_MAP)
		close(inner);
	return tpi_no_memory(err);
}

static void *carry_out(void *context)
{
	struct tpi_swap *swap = context;

	if (swap->inner == TPI_NO_MAP)
		swap->code = -bpf_map_delete_elem(swap->outer, &swap->slot);
	else
		swap->code = -bpf_map_update_elem(swap->outer, &swap->slot, &swap->inner, BPF_ANY);
	return NULL;
}

int tpi_swaps_run(struct tpi_swaps *swaps, struct tpi_error *err)
{
	int code = 0;

	vec_for_each(swap, &swaps->planned)
		swap->started = swap > swaps->planned.at &&
				!pthread_create(&swap->thread, NULL, carry_out, swap);
	vec_for_each(swap, &swaps->planned) {
		if (swap->started)
			pthread_join(swap->thread, NULL);
		else
			carry_out(swap);
		code = code ?: swap->code;
	}
	tpi_swaps_free(swaps);
	errno = code;
	return code ? tpi_bpf_fail(err, "install a map") : 0;
}

void tpi_swaps_free(struct tpi_swaps *swaps)
{
	vec_for_each(swap, &swaps->planned)
		if (swap->inner != TPI_NO_MAP)
			close(swap->inner);
	vec_free(&swaps->planned);
}

/* Putting a map where it already is changes nothing, but the kernel still waits. */
int tpi_wait_for_packets(int outer, uint32_t slot, struct tpi_error *err)
{
	struct tpi_swaps swaps = {};
	int inner = tpi_map_open_inner(outer, slot);

	if (inner < 0)
		return tpi_bpf_fail(err, "wait for packets in flight");
	return tpi_swaps_add(&swaps, outer, slot, inner, err) ?: tpi_swaps_run(&swaps, err);
}

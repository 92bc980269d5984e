// SPDX-License-Identifier: MIT
/*
 * Stores what the compiler makes of each segment list, and the groups that share flows among them.
 */
#include "loader/node/tables/lists.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "loader/hash.h"
#include "loader/trie/group.h"

#define FOCUS_SLACK 32 /* two more entries in the TPI TLV, and their padding */

static size_t outer_size(const struct tpi_header *header)
{
	return sizeof(struct tpi_outer) + header->len +
	       header->patch_count * sizeof(struct tpi_patch);
}

static size_t stride_for(const struct tpi_compiled *compiled)
{
	size_t stride = 0;

	vec_for_each(header, &compiled->headers)
		stride = MAX(stride, outer_size(header));
	return stride;
}

/* `lists` is the offset of those among which the packet can choose again, or 0. */
static void write_headers(char *at, const struct tpi_compiled *compiled,
			  const struct tpi_list *list, uint32_t lists)
{
	vec_for_each(header, &compiled->headers) {
		struct tpi_outer *outer = (void *)at;
		struct tpi_patch *patches;

		*outer = (struct tpi_outer){
			header->len,	     header->next_header_at,   header->mtu,
			header->patch_count, .growth = header->growth, .lists = lists
		};
		patches = mempcpy(outer->bytes, header->bytes, header->len);
		for (size_t i = 0; i < header->patch_count; i++) {
			patches[i] = header->patches[i];
			if (patches[i].kind == TPI_PATCH_COUNT)
				patches[i].arg = list->counter;
		}
		at += list->outer_stride;
	}
}

static int store_headers(struct tpi_heap *heap, bool moves, const struct tpi_compiled *compiled,
			 struct tpi_list *list, uint32_t lists, struct tpi_error *err)
{
	size_t size;
	char *at;

	list->outer_stride = stride_for(compiled) + (moves ? FOCUS_SLACK : 0);
	size = roundup(compiled->headers.len * list->outer_stride, TPI_HEAP_ALIGN);
	at = tpi_heap_alloc(heap, moves ? 2 * size : size, err);
	if (!at)
		return -1;
	list->outer = tpi_heap_offset(heap, at);
	list->spare_outer = moves ? list->outer + size : 0;
	memcpy(list->sample, compiled->sample, sizeof(list->sample));
	write_headers(at, compiled, list, lists);
	return 0;
}

static void name_headers(struct tpi_action *action, const struct tpi_list *list)
{
	action->outer = list->outer;
	action->outer_stride = list->outer_stride;
	memcpy(action->sample, list->sample, sizeof(action->sample));
}

int tpi_store_headers(struct tpi_heap *heap, const struct tpi_compiled *compiled,
		      struct tpi_action *action, struct tpi_error *err)
{
	struct tpi_list lone = {};

	if (store_headers(heap, false, compiled, &lone, 0, err))
		return -1;
	name_headers(action, &lone);
	return 0;
}

static uint64_t id_of(const struct tpi_addrs *segments)
{
	return tpi_hash(0, segments->at, segments->len * sizeof(*segments->at));
}

struct tpi_lists *tpi_lists_of(const struct tpi_heap *bank, const struct tpi_place *place,
			       const struct tpi_leaf *leaf)
{
	return leaf && place->kind == TPI_STATEMENT_POLICY
		       ? tpi_heap_at(bank, leaf->value[TPI_LEAF_VALUE])
		       : NULL;
}

struct tpi_list *tpi_lists_find(struct tpi_lists *lists, const struct tpi_addrs *segments)
{
	for (uint32_t i = 0; lists && i < lists->count; i++)
		if (lists->of[i].id == id_of(segments))
			return &lists->of[i];
	return NULL;
}

int tpi_list_focus(struct tpi_builder *builder, struct tpi_tunnel view, struct tpi_entry *entry,
		   struct tpi_list *list, uint32_t focus, struct tpi_error *err)
{
	uint32_t next = list->spare_outer;
	struct tpi_compiled compiled;
	bool fits;

	view.focus = focus;
	if (tpi_builder_compile(builder, &view, &compiled, err))
		return -1;
	fits = next && id_of(&compiled.segments) == list->id &&
	       stride_for(&compiled) <= list->outer_stride &&
	       !memcmp(compiled.sample, list->sample, sizeof(list->sample));
	if (fits) {
		write_headers(tpi_heap_at(&builder->bank.heap, next), &compiled, list,
			      view.others.len ? entry->action.outer : 0);
		list->spare_outer = list->outer;
		list->found.focus = focus;
		tpi_publish(&list->outer, next);
		if (!view.others.len)
			tpi_publish(&entry->action.outer, next);
	}
	tpi_compiled_free(&compiled);
	return fits ? 0 : tpi_fail(err, EAGAIN, "its headers have changed");
}

/* One entry while it is made. */
struct job {
	struct tpi_builder *builder;
	const struct tpi_tunnel *tunnel;
	struct tpi_entry *entry;
	struct tpi_lists *lists, *earlier; /* either may be NULL */
};

static void take_over(const struct job *job, const struct tpi_tunnel *view, struct tpi_list *list,
		      const struct tpi_list *earlier)
{
	struct tpi_list_findings found = earlier->found;
	struct tpi_error ignored;

	if (view->probe_ms) {
		list->found = (struct tpi_list_findings){ found.probes_sent, found.probes_lost,
							  .rtt_us = found.rtt_us };
		if (job->earlier->down & tpi_list_bit(job->earlier, earlier))
			job->lists->down |= tpi_list_bit(job->lists, list);
	}
	if (list->spare_outer && (!found.focus || !tpi_list_focus(job->builder, *view, job->entry,
								  list, found.focus, &ignored)))
		list->found = found;
}

/* A lone list goes into the action, so that its packets never meet the tpi_lists. */
static int store_list(const struct job *job, const struct tpi_tunnel *view, struct tpi_list *list,
		      const struct tpi_compiled *compiled, struct tpi_error *err)
{
	const struct tpi_list *earlier = tpi_lists_find(job->earlier, &compiled->segments);
	struct tpi_action *action = &job->entry->action;
	struct tpi_builder *builder = job->builder;
	bool several = view->others.len;

	list->id = id_of(&compiled->segments);
	list->counter = earlier && several ? earlier->counter : 0;
	if ((several && builder->take_slot(builder->slots, &list->counter, err)) ||
	    store_headers(&builder->bank.heap, tpi_tunnel_automatic(view), compiled, list,
			  several ? action->outer : 0, err))
		return -1;
	if (!several)
		name_headers(action, list);
	if (earlier && job->lists)
		take_over(job, view, list, earlier);
	return 0;
}

static int add_list(const struct job *job, size_t index, struct tpi_error *err)
{
	struct tpi_tunnel view = tpi_tunnel_list(job->tunnel, index);
	struct tpi_compiled compiled;
	struct tpi_list lone = {};
	int status = 0;

	if (tpi_builder_compile(job->builder, &view, &compiled, err))
		return -1;
	if (compiled.no_path)
		job->entry->action.behaviour = TPI_H_NO_PATH;
	else
		status = store_list(job, &view, job->lists ? &job->lists->of[index] : &lone,
				    &compiled, err);
	tpi_compiled_free(&compiled);
	return status;
}

static int add_group(const struct job *job, bool backup, struct tpi_error *err)
{
	uint32_t targets[TPI_MAX_LISTS], weights[TPI_MAX_LISTS], count = 0;

	for (uint32_t i = 0; i < job->lists->count; i++) {
		if (job->tunnel->shares[i].backup != backup)
			continue;
		job->lists->backups |= backup << i;
		targets[count] = i;
		weights[count++] = job->tunnel->shares[i].weight ?: 1;
	}
	return tpi_group_make(&job->lists->groups[backup], &job->builder->bank.heap, targets,
			      weights, count, err);
}

static int start_lists(struct job *job, const struct tpi_place *place, struct tpi_error *err)
{
	struct tpi_heap *heap = &job->builder->bank.heap;
	const struct tpi_heap *live = job->builder->live;
	size_t count = tpi_tunnel_lists(job->tunnel);

	job->earlier = tpi_lists_of(live, place, tpi_bank_find(live, place));
	job->lists =
		tpi_heap_alloc(heap, sizeof(*job->lists) + count * sizeof(struct tpi_list), err);
	if (!job->lists)
		return -1;
	job->lists->count = count;
	job->entry->leaf.value[TPI_LEAF_VALUE] = tpi_heap_offset(heap, job->lists);
	if (count == 1)
		return 0;
	job->entry->action.behaviour = TPI_H_LISTS;
	job->entry->action.outer = tpi_heap_offset(heap, job->lists);
	return add_group(job, false, err) ?: add_group(job, true, err);
}

int tpi_lists_add(struct tpi_builder *builder, const struct tpi_tunnel *tunnel,
		  const struct tpi_place *place, struct tpi_entry *entry, struct tpi_error *err)
{
	struct job job = { builder, tunnel, .entry = entry };
	int status = tpi_tunnel_has_state(tunnel) ? start_lists(&job, place, err) : 0;

	for (size_t i = 0; !status && i < tpi_tunnel_lists(tunnel); i++)
		status = add_list(&job, i, err);
	return status;
}

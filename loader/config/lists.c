// SPDX-License-Identifier: MIT
/*
 * The grammar of a policy's segment lists: `segs`, and the `weight` and `backup` that follow each.
 */
#include "loader/config/tunnel.h"

#define MAX_WEIGHT UINT16_MAX

static const struct value_type segments_value = { tpi_parse_segment, tpi_print_segments };

/* One list as it is printed. */
struct list {
	struct tpi_addrs segments;
	struct tpi_share share;
};

static const struct field list_fields[] = {
	{ "segs", &segments_value, MEMBER(list, segments), FIELD_LIST },
	{ "weight", &tpi_number_value, MEMBER(list, share.weight), .min = 1, .max = MAX_WEIGHT },
	{ "backup", &tpi_switch_value, MEMBER(list, share.backup), FIELD_SWITCH },
	{},
};

static const struct grammar list_grammar = { .fields = list_fields };

struct tpi_tunnel tpi_tunnel_list(const struct tpi_tunnel *tunnel, size_t index)
{
	struct tpi_tunnel list = *tunnel;

	if (index)
		list.segments = tunnel->others.at[index - 1];
	return list;
}

const struct tpi_item *tpi_tunnel_automatic(const struct tpi_tunnel *tunnel)
{
	vec_for_each(item, &tunnel->items)
		if (item->automatic)
			return item;
	return NULL;
}

static int parse_list(struct words *words, const struct field *field, const char *word, void *value)
{
	static const struct field fields[] = {
		{ "segs", &segments_value, .flags = FIELD_POSITIONAL | FIELD_LIST },
		{},
	};
	struct tpi_tunnel *tunnel = OWNER(field, value);
	struct clause clause = { &(struct grammar){ .fields = fields }, &tunnel->segments, 0 };

	if (tpi_tunnel_lists(tunnel) == TPI_MAX_LISTS)
		return refuse(words, "one 'segs' too many: expected at most %d", TPI_MAX_LISTS);
	if (tunnel->segments.len)
		clause.object = vec_push(&tunnel->others);
	return clause.object ? tpi_parse_clauses(words, &clause, 1) : tpi_no_memory(words->err);
}

static struct list list_at(const struct tpi_tunnel *tunnel, size_t index)
{
	struct list list = { tpi_tunnel_list(tunnel, index).segments, tunnel->shares[index] };

	if (list.share.weight == 1)
		list.share.weight = 0;
	return list;
}

/* In JSON the first list's words are the policy's own, and `lists` has those of all. */
static void print_lists(struct output *out, const struct field *field, const void *value)
{
	static const struct field all = { "lists", .flags = FIELD_REPEATS };
	const struct tpi_tunnel *tunnel = OWNER(field, value);

	for (size_t i = 0; i < tpi_tunnel_lists(tunnel); i++) {
		struct list list = list_at(tunnel, i);
		struct output inner = {};

		out->last = NULL;
		if (out->text || !i)
			tpi_print_object(out, &list_grammar, &list);
		if (out->text || !tunnel->others.len)
			continue;
		inner.object = json_object();
		tpi_print_object(&inner, &list_grammar, &list);
		tpi_put(out, &all, NULL, inner.object);
	}
}

const struct value_type tpi_lists_value = { parse_list, print_lists };

static int parse_share(struct words *words, const struct field *field, const char *word,
		       void *value)
{
	struct tpi_tunnel *tunnel = OWNER(field, value);
	struct tpi_share *share = &tunnel->shares[tunnel->others.len];
	bool is_backup = field->flags & FIELD_SWITCH;

	if (!tunnel->segments.len)
		return refuse(words, "'%s' belongs to a segment list: expected it after 'segs'",
			      field->word);
	if (is_backup ? share->backup : share->weight)
		return refuse(words, "'%s' is given twice", field->word);
	share->backup |= is_backup;
	return is_backup ? 0 : tpi_number_value.parse(words, &list_fields[1], word, &share->weight);
}

/* It is printed with its list. */
static void print_share(struct output *out, const struct field *field, const void *value)
{
}

const struct value_type tpi_share_value = { parse_share, print_share };

int tpi_lists_verify(struct words *words, const struct tpi_tunnel *tunnel)
{
	bool all_backups = true;

	for (size_t i = 0; i < tpi_tunnel_lists(tunnel); i++) {
		struct tpi_addrs list = tpi_tunnel_list(tunnel, i).segments;

		all_backups &= tunnel->shares[i].backup;
		for (size_t j = 0; j < i; j++) {
			struct tpi_addrs other = tpi_tunnel_list(tunnel, j).segments;

			if (list.len == other.len &&
			    !memcmp(list.at, other.at, list.len * sizeof(*list.at)))
				return refuse(
					words,
					"segment lists %zu and %zu are the same: expected one, with a 'weight'",
					j + 1, i + 1);
		}
	}
	return all_backups ? refuse(words, "every list is a 'backup': expected one that is not")
			   : 0;
}

/* SPDX-License-Identifier: MIT */
/* The words that describe an outer header, which policies and binding SIDs share. */
#ifndef TPI_CONFIG_TUNNEL_H
#define TPI_CONFIG_TUNNEL_H

#include "loader/config/grammar.h"

#define TPI_MAX_OPTIONS 8 /* `hop-by-hop` words in one tunnel */
#define TPI_MAX_ITEMS	(TPI_MAX_TLVS + TPI_MAX_OPTIONS)

extern const struct grammar tpi_tunnel_grammar;	 /* of a policy */
extern const struct grammar tpi_binding_grammar; /* of End.B6.Encaps */
extern const struct grammar tpi_transport_grammar;

/* tpi_parse_verify() for a policy's tunnel. */
int tpi_tunnel_verify(struct words *words, const struct clause *clause);

/* These two work on a struct tpi_addrs, and the third on a struct tpi_router_name. */
int tpi_parse_segment(struct words *words, const struct field *field, const char *word,
		      void *value);
void tpi_print_segments(struct output *out, const struct field *field, const void *value);
int tpi_parse_router(struct words *words, const struct field *field, const char *word, void *value);

/* These take `segs`, and `weight` or `backup`, for the members of a struct tpi_tunnel. */
extern const struct value_type tpi_lists_value, tpi_share_value;
int tpi_lists_verify(struct words *words, const struct tpi_tunnel *tunnel);

/* Parses the words after `tlv` or `hop-by-hop`. In a routed tunnel `at` names routers. */
int tpi_item_parse(struct words *words, bool routed, struct tpi_item *item);
void tpi_item_print(struct output *out, const struct tpi_item *item);

/* How errors and reports name an item: "tlv ioam prealloc namespace 1". */
struct tpi_text tpi_item_text(const struct tpi_item *item);

#endif

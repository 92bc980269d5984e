/* SPDX-License-Identifier: MIT */
/* What tpid serves over HTTP. */
#ifndef TPID_SITE_H
#define TPID_SITE_H

#include <jansson.h>
#include <microhttpd.h>

#include "loader/error.h"

/* A document registers itself, like a module. It has either a fixed `text`, or `json`. */
struct document {
	const char *path;
	const char *type, *text;
	json_t *(*json)(struct tpi_error *err); /* fails with `err` set */

	/* The rest is the site's. */
	struct MHD_Response *response;
	unsigned int status;
	uint64_t stale_ms;
	struct document *next;
};

void document_register(struct document *document);

#define DOCUMENT(id, url, ...)                                                                     \
	__attribute__((constructor)) static void register_document_##id(void)                      \
	{                                                                                          \
		static struct document document = { .path = (url), __VA_ARGS__ };                  \
                                                                                                   \
		document_register(&document);                                                      \
	}

/* libmicrohttpd's access handler. */
enum MHD_Result site_answer(void *context, struct MHD_Connection *connection, const char *url,
			    const char *method, const char *version, const char *upload,
			    size_t *upload_size, void **request);

/* Drops the answers that are stale. Until then, clients that ask for one share it. */
void site_expire(void);

#endif

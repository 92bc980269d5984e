// SPDX-License-Identifier: MIT
/* Answers a request with the metrics or with a document. */
#include "tools/tpid/site.h"

#include <string.h>

#include "loader/clock.h"
#include "tools/tpid/tpid.h"

#define TEXT_TYPE "text/plain; charset=utf-8"

/* A document serves for this many times as long as it took to make, which spares the loop. */
#define REUSE_FACTOR 20

static const char *const headers[][2] = {
	{ "Allow", "GET, HEAD" },
	{ "Cache-Control", "no-store" },
	{ "Content-Security-Policy",
	  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'" },
	{ "Cross-Origin-Resource-Policy", "same-origin" },
	{ "X-Content-Type-Options", "nosniff" },
};

static struct document metrics = { .path = "/metrics",
				   .type = "text/plain; version=0.0.4; charset=utf-8" };
static struct document *documents = &metrics;

void document_register(struct document *document)
{
	document->next = documents;
	documents = document;
}

/* Takes over the text, which may be NULL. */
static struct MHD_Response *response_of(char *text, const char *type)
{
	struct MHD_Response *response =
		text ? MHD_create_response_from_buffer(strlen(text), text, MHD_RESPMEM_MUST_FREE)
		     : NULL;

	if (!response) {
		free(text);
		return NULL;
	}
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
	for (size_t i = 0; i < ARRAY_SIZE(headers); i++)
		MHD_add_response_header(response, headers[i][0], headers[i][1]);
	return response;
}

static char *metrics_text(void)
{
	char *text = NULL;
	size_t len;
	struct metrics out = { .file = open_memstream(&text, &len) };
	bool failed;

	if (!out.file)
		return NULL;
	modules_call(metrics, &out);
	failed = ferror(out.file);
	if (!fclose(out.file) && !failed)
		return text;
	free(text);
	return NULL;
}

static void make_json(struct document *document)
{
	struct tpi_error err = { .text = "out of memory" };
	uint64_t start = monotonic_ms();
	json_t *json = document->json(&err);

	if (json) {
		document->response =
			response_of(json_dumps(json, JSON_COMPACT), "application/json");
	} else {
		document->response = response_of(strdup(err.text), TEXT_TYPE);
		document->status = MHD_HTTP_SERVICE_UNAVAILABLE;
	}
	json_decref(json);
	document->stale_ms = start + REUSE_FACTOR * (monotonic_ms() - start);
}

static void make(struct document *document)
{
	document->status = MHD_HTTP_OK;
	if (document->json)
		make_json(document);
	else
		document->response =
			response_of(document == &metrics ? metrics_text() : strdup(document->text),
				    document->type);
}

void site_expire(void)
{
	for (struct document *each = documents; each; each = each->next) {
		if (each->response && each->stale_ms <= monotonic_ms()) {
			MHD_destroy_response(each->response);
			each->response = NULL;
		}
	}
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned int status,
			      const char *text)
{
	struct MHD_Response *response = response_of(strdup(text), TEXT_TYPE);
	enum MHD_Result result;

	if (!response)
		return MHD_NO;
	result = MHD_queue_response(connection, status, response);
	MHD_destroy_response(response);
	return result;
}

enum MHD_Result site_answer(void *context, struct MHD_Connection *connection, const char *url,
			    const char *method, const char *version, const char *upload,
			    size_t *upload_size, void **request)
{
	struct document *document = documents;

	if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
		return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Use GET.\n");
	while (document && strcmp(url, document->path) != 0)
		document = document->next;
	if (!document)
		return refuse(connection, MHD_HTTP_NOT_FOUND, "See / or /metrics.\n");
	if (!document->response)
		make(document);
	return document->response
		       ? MHD_queue_response(connection, document->status, document->response)
		       : MHD_NO;
}

// SPDX-License-Identifier: MIT
/* What a client sends to tpid, through libmicrohttpd and into the site's choice of a document. */
#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include "tests/fuzz/lib/fuzz.h"
#include "tools/tpid/site.h"
#include "tools/tpid/tpid.h"

#define MAX_REQUEST 65536 /* which a socket takes without blocking */
#define RUNS	    8	  /* enough to read, answer and close */

static struct MHD_Daemon *server;

const struct module *const *modules(void)
{
	static const struct module *const none[1];

	return none;
}

static json_t *list(struct tpi_error *err)
{
	return json_pack("[s]", "list");
}

static json_t *failure(struct tpi_error *err)
{
	tpi_error_set(err, ENOENT, "failure");
	return NULL;
}

DOCUMENT(page, "/", .type = "text/html", .text = "page")
DOCUMENT(list, "/list.json", .json = list)
DOCUMENT(failure, "/failure.json", .json = failure)

void fuzz_setup(void)
{
	static const char *const requests[] = {
		"GET / HTTP/1.0\r\n\r\n",
		"HEAD /metrics?a=b HTTP/1.1\r\nHost: node\r\n\r\n",
		"GET /%6cist.json HTTP/1.0\r\n\r\n",
		"GET /failure.json HTTP/1.0\r\n\r\n",
	};

	server = MHD_start_daemon(MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, site_answer, NULL,
				  MHD_OPTION_END);
	REQUIRE(server);
	for (size_t i = 0; i < ARRAY_SIZE(requests); i++) {
		struct tpi_writer input = {};

		tpi_write_bytes(&input, requests[i], strlen(requests[i]));
		fuzz_seed(&input);
	}
}

/* A success has the policy, and no body but a document's. */
static void check_answer(const char *answer)
{
	const char *body = strstr(answer, "\r\n\r\n");

	if (strncmp(answer, "HTTP/1.1 200", strlen("HTTP/1.1 200")) != 0)
		return;
	REQUIRE(body && strstr(answer, "Content-Security-Policy: default-src 'none'"));
	body += strlen("\r\n\r\n");
	REQUIRE(!*body || !strcmp(body, "page") || !strcmp(body, "[\"list\"]"));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct sockaddr_in client = { .sin_family = AF_INET };
	char answer[4096] = "";
	int ends[2];

	if (size > MAX_REQUEST)
		return 0;
	REQUIRE(!socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends));
	REQUIRE(send(ends[0], data, size, 0) == (ssize_t)size && !shutdown(ends[0], SHUT_WR));
	REQUIRE(MHD_add_connection(server, ends[1], (void *)&client, sizeof(client)) == MHD_YES);
	for (int run = 0; run < RUNS; run++)
		MHD_run(server);
	site_expire();
	if (recv(ends[0], answer, sizeof(answer) - 1, 0) > 0)
		check_answer(answer);
	close(ends[0]);
	return 0;
}

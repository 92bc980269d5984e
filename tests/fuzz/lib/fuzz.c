// SPDX-License-Identifier: MIT
/* Seeds, records, and the checks that several targets make. */
#include "tests/fuzz/lib/fuzz.h"

#include <limits.h>
#include <string.h>

#include "loader/config/hmac.h"
#include "loader/policy/check.h"
#include "loader/policy/compile.h"

#define SEEDS_FLAG "--seeds=" /* libFuzzer passes over what begins with two dashes */

static const char *seed_folder;

int LLVMFuzzerInitialize(const int *argc, char ***argv);

int LLVMFuzzerInitialize(const int *argc, char ***argv)
{
	for (int i = 1; i < *argc; i++)
		if (!strncmp((*argv)[i], SEEDS_FLAG, strlen(SEEDS_FLAG)))
			seed_folder = (*argv)[i] + strlen(SEEDS_FLAG);
	json_object_seed(1); /* so that a run can be repeated */
	fuzz_setup();
	return 0;
}

void fuzz_seed(struct tpi_writer *input)
{
	static unsigned int count;
	char path[PATH_MAX];
	FILE *file;

	if (seed_folder) {
		snprintf(path, sizeof(path), "%s/seed-%u", seed_folder, ++count);
		file = fopen(path, "we");
		REQUIRE(file && !input->failed);
		REQUIRE(fwrite(input->bytes.at, input->bytes.len, 1, file) == 1 && !fclose(file));
	}
	vec_free(&input->bytes);
}

void fuzz_fail(const char *file, int line, const char *condition)
{
	fprintf(stderr, "%s:%d: expected %s\n", file, line, condition);
	abort();
}

void fuzz_check_text(const char *text)
{
	json_t *utf8 = json_string(text);

	REQUIRE(*text && utf8);
	for (; *text; text++)
		REQUIRE((uint8_t)*text >= ' ' && *text != 0x7f);
	json_decref(utf8);
}

static int discard(const char *text, size_t len, void *context)
{
	return 0;
}

void fuzz_check_json(json_t *json)
{
	REQUIRE(json && !json_dump_callback(json, discard, NULL, JSON_COMPACT));
	json_decref(json);
}

uint8_t *fuzz_copy(const void *bytes, size_t len)
{
	uint8_t *copy = malloc(len);

	REQUIRE(copy);
	return len ? memcpy(copy, bytes, len) : copy;
}

void fuzz_write_record(struct tpi_writer *input, uint16_t kind, const void *bytes, size_t len)
{
	tpi_write_tlv(input, TPI_STYLE_OSPF, kind, bytes, len);
}

void fuzz_each_record(const uint8_t *data, size_t size,
		      void (*take)(void *context, uint16_t kind, uint8_t *bytes, size_t len),
		      void *context)
{
	struct tpi_reader in = tpi_reader_of(data, size);
	struct tpi_igp_tlv record;

	while (tpi_read_tlv(&in, TPI_STYLE_OSPF, &record)) {
		uint8_t *bytes = fuzz_copy(record.value.at, record.value.left);

		take(context, record.type, bytes, record.value.left);
		free(bytes);
	}
}

void fuzz_config(struct tpi_config *config, const char *text)
{
	struct tpi_error err;

	if (tpi_config_read_text(config, "text", text, strlen(text), &err) ||
	    tpi_config_check(config, &err))
		fuzz_fail(__FILE__, __LINE__, err.text);
}

static void compile_tunnel(const struct tpi_config *config, struct tpi_network *network,
			   const struct tpi_tunnel *tunnel)
{
	struct tpi_compiled compiled;
	struct tpi_error err;

	for (size_t i = 0; i < tpi_tunnel_lists(tunnel); i++) {
		struct tpi_tunnel list = tpi_tunnel_list(tunnel, i);

		if (tpi_compile_tunnel(config, network, &list, &compiled, &err))
			fuzz_fail(__FILE__, __LINE__, err.text);
		REQUIRE(compiled.no_path == !compiled.headers.len);
		fuzz_check_json(tpi_compiled_json(&compiled));
		tpi_compiled_free(&compiled);
	}
}

void fuzz_compile(struct tpi_config *config, struct tpi_network *network)
{
	/* No file that an input names is ever opened. */
	vec_for_each(hmac, &config->keys) {
		if (!hmac->loaded)
			tpi_hmac_prepare(&hmac->key, "secret", strlen("secret"));
		hmac->loaded = true;
	}
	vec_for_each(sid, &config->sids)
		if (sid->tunnel)
			compile_tunnel(config, network, sid->tunnel);
	vec_for_each(policy, &config->policies)
		compile_tunnel(config, network, &policy->tunnel);
}

void fuzz_write_hex(struct tpi_writer *out, const char *hex)
{
	for (hex += strspn(hex, " "); *hex; hex += 2 + strspn(hex + 2, " "))
		tpi_write(out, 1, strtoul((char[]){ hex[0], hex[1], '\0' }, NULL, 16));
}

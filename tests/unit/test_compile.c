// SPDX-License-Identifier: MIT
/* The policy compiler. Expected bytes are written out from the specifications' figures. */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

#include "loader/config/config.h"
#include "loader/config/hmac.h"
#include "loader/policy/check.h"
#include "loader/policy/compile.h"
#include "loader/policy/route.h"

#define SID(n)	  "fc00000" #n "000000000000000000000001"
#define SOURCE	  "fc000001000000000000000000000000"
#define TWO	  "segs fc00:3::1,fc00:6::1 "
#define TLVS_AT	  (40 + 8 + 2 * 16) /* with those two segments */
#define ALL	  "options prealloc,incremental,dex,e2e,altmark\n"
#define OPEN_GATE "peer ::/0 namespace 1 " ALL

/* Stands in for what the IGP taught, so that this program links none of loader/igp. */
struct tpi_network {
	int options;
	int routed;
	char *path[8];
};

int tpi_network_ifit(const struct tpi_network *network, const union tpi_addr *sid,
		     uint16_t namespace_id)
{
	return network->options;
}

bool tpi_network_last_csid(const struct tpi_network *network, union tpi_addr *container)
{
	return false;
}

int tpi_network_route(struct tpi_network *network, const struct tpi_tunnel *wanted,
		      struct tpi_tunnel *found, struct tpi_error *why)
{
	int count = 0;

	while (network->path[count])
		count++;
	if (count)
		assert_int_equal(tpi_tunnel_parse(found, count, network->path, why), 0);
	if (network->routed)
		tpi_error_set(why, ENOENT, "the search says so");
	return network->routed;
}

static struct tpi_compiled compiled;

static int release(void **state)
{
	tpi_compiled_free(&compiled);
	return 0;
}

static const struct tpi_header *compile_with(struct tpi_network *network, const char *statements,
					     const char *tunnel)
{
	struct tpi_config config = {};
	struct tpi_error err;
	char text[2048];

	snprintf(text, sizeof(text), "node source fc00:1::\n%s\npolicy ::/0 %s", statements,
		 tunnel);
	if (tpi_config_read_text(&config, NULL, text, strlen(text), &err) ||
	    tpi_config_check(&config, &err))
		fail_msg("%s", err.text);
	vec_for_each(key, &config.keys) {
		tpi_hmac_prepare(&key->key, "secret", 6);
		key->loaded = true;
	}
	release(NULL);
	if (tpi_compile_tunnel(&config, network, &config.policies.at->tunnel, &compiled, &err))
		fail_msg("%s", err.text);
	tpi_config_free(&config);
	return compiled.headers.at;
}

static const struct tpi_header *compile(const char *tunnel)
{
	return compile_with(NULL, OPEN_GATE, tunnel);
}

/* Blanks in `expected` are for the reader, and a dot stands for any digit. */
static void assert_hex(const uint8_t *bytes, size_t len, const char *expected)
{
	char actual[2 * TPI_MAX_HEADER_LEN + 1] = "", wanted[sizeof(actual)] = "";

	for (size_t i = 0; i < len; i++)
		snprintf(actual + 2 * i, 3, "%02x", bytes[i]);
	for (size_t i = 0; *expected; expected++) {
		if (*expected == '.')
			actual[i] = '.';
		if (*expected != ' ')
			wanted[i++] = *expected;
	}
	assert_string_equal(actual, wanted);
}

static void assert_from(const struct tpi_header *header, size_t offset, const char *expected)
{
	assert_hex(header->bytes + offset, header->len - offset, expected);
}

static void assert_patch(const struct tpi_header *header, int index, int kind, int offset)
{
	assert_in_range(index, 0, header->patch_count - 1);
	assert_int_equal(header->patches[index].kind, kind);
	assert_int_equal(header->patches[index].offset, offset);
}

static void figure_4(void **state)
{
	const struct tpi_header *header =
		compile("segs fc00:2::1,fc00:3::1,fc00:4::1,fc00:5::1,fc00:6::1 "
			"tlv raw 200 0001 at fc00:3::1 tlv raw 201 0002 at fc00:3::1 "
			"tlv raw 202 0003 at fc00:6::1 tlv raw 203 0004 at fc00:6::1");

	assert_from(
		header, 0,
		"60000000 0000 2b 40" SOURCE SID(2) "00 0d 04 04 04 00 0000" SID(6) SID(5) SID(4)
			SID(3) SID(2) "fc060101 000c 0303 c8020001 c9020002 ca020003 cb020004");
	assert_int_equal(header->next_header_at, 40);
	assert_int_equal(header->patch_count, 0);
	assert_int_equal(compiled.headers.len, 1);
}

static void reduced_headers(void **state)
{
	assert_from(compile(TWO), 40, "00 04 04 01 01 00 0000" SID(6) SID(3));
	assert_from(compile(TWO "mode encap.red tlv raw 9 - at fc00:3::1"), 24,
		    SID(3) "00 03 04 01 00 00 0000" SID(6) "fc040100 0101 0900");
	assert_from(compile("segs fc00:6::1"), 40, "00 02 04 00 00 00 0000" SID(6));
	assert_from(compile("segs fc00:6::1 mode encap.red tlv raw 9 - at all"), 40,
		    "00 03 04 00 00 00 0000" SID(6) "fc040100 0001 0900");
	assert_from(compile("segs fc00:6::1 mode encap.red"), 0,
		    "60000000 0000 00 40" SOURCE SID(6));
	assert_int_equal(compiled.headers.at->next_header_at, 6);
}

static void padding_is_padn_only(void **state)
{
	assert_from(compile(TWO "tlv raw 9 aabbccddeeff at fc00:6::1"), TLVS_AT,
		    "fc040100 0001 0906aabbccddeeff 0400");
	assert_from(compile(TWO "tlv raw 9 aa at fc00:6::1"), TLVS_AT,
		    "fc040100 0001 0901aa 04050000000000");
	assert_from(compile(TWO "tlv raw 9 aabbccddeeff00 at fc00:6::1"), TLVS_AT,
		    "fc040100 0001 0907aabbccddeeff00 04050000000000 0400");
}

static void a_ninth_tlv_widens_the_bitmap(void **state)
{
#define AT_3 "tlv raw 9 - at fc00:3::1 "
	assert_from(compile(TWO AT_3 AT_3 AT_3 AT_3 AT_3 AT_3 AT_3 AT_3 "tlv raw 8 - at fc00:6::1"),
		    TLVS_AT,
		    "fc080201 000100 0100ff 0900 0900 0900 0900 0900 0900 0900 0900 0800 04020000");
}

static void every_visit_to_a_sid_is_selected(void **state)
{
	assert_from(compile("segs fc00:3::1,fc00:4::1,fc00:3::1 tlv raw 9 - at fc00:3::1"),
		    TLVS_AT + 16, "fc060101 0001 0201 0900 040400000000");
}

static void a_compressed_sid_selects_its_container(void **state)
{
	assert_from(compile("segs fc00:0:2:3:4::,fc00:0:5:6:e000:: tlv raw 9 - at fc00:0:3:: "
			    "tlv raw 8 - at fc00:0:6:e000::"),
		    TLVS_AT, "fc060101 0002 0101 0900 0800 04020000");
}

static void hmac_passes_rfc_4231(void **state)
{
	static const char long_text[] =
		"This is a test using a larger than block-size key and a larger than block-size data. The key needs to be hashed before being used by the HMAC algorithm.";
	struct tpi_hmac_key key;
	uint8_t secret[131], digest[32];

	tpi_hmac_prepare(&key, memset(secret, 0x0b, 20), 20);
	tpi_hmac(&key, "Hi There", 8, digest);
	assert_hex(digest, 32, "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7");
	tpi_hmac_prepare(&key, "Jefe", 4);
	tpi_hmac(&key, "what do ya want for nothing?", 28, digest);
	assert_hex(digest, 32, "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843");
	tpi_hmac_prepare(&key, memset(secret, 0xaa, 131), 131);
	tpi_hmac(&key, long_text, strlen(long_text), digest);
	assert_hex(digest, 32, "9b09ffa71b942fcb27635fbcd5b0e944bfdc63644f0713938a7f51535c3a35e2");
}

/* The digests are those of Python's hmac module over the text of RFC 8754, 2.1.2.1. */
static void hmac_is_last_and_aligned(void **state)
{
	assert_from(compile_with(NULL, "hmac 7 secret-file k",
				 TWO "tlv hmac 7 at fc00:3::1 tlv raw 9 - at fc00:6::1"),
		    TLVS_AT,
		    "fc060101 0001 0102 0900 040400000000 0526 0000 00000007"
		    "d16a1400d6b99e7ebb9e007c1454580d6c05f67a97f298cbf461cef8f0d05a06");
	assert_from(compile_with(NULL, "hmac 7 secret-file k",
				 TWO "mode encap.red tlv hmac 7 at fc00:3::1"),
		    TLVS_AT - 16,
		    "fc040100 0101 0400 0526 8000 00000007"
		    "8237ec33ecb59e625d2e39a1029f30f82f15f9a5dd3f674325c61135bb0b897c");
	assert_from(compile_with(NULL, "hmac 7 secret-file k compat linux",
				 TWO "tlv hmac 7 at fc00:3::1"),
		    40,
		    "00 0a 04 01 01 08 0000" SID(6) SID(
			    3) "fc040100 0101 0400 0526 0000 00000007"
			       "b19d03e45489d16864b026c73b9d30b451086c85a4ea64dcf5fe064c21bdd300");
}

static void classes_and_altmark_follow_the_code_points(void **state)
{
	const struct tpi_header *header = compile_with(
		NULL, OPEN_GATE "codepoint tpi 130\ncodepoint d-class 100",
		TWO
		"tlv s-class at all tlv d-class at all tlv altmark flow 0x12345 period 250ms at all");

	assert_from(header, TLVS_AT,
		    "82060101 0007 0107 7d06000000000000 6406000000000000 7c06000012345000");
	assert_patch(header, 0, TPI_PATCH_S_CLASS, TLVS_AT + 12);
	assert_patch(header, 1, TPI_PATCH_D_CLASS, TLVS_AT + 20);
	assert_patch(header, 2, TPI_PATCH_ALTMARK, TLVS_AT + 28);
	assert_int_equal(header->patches[2].arg, 250);
}

static void ioam_in_the_srh(void **state)
{
	const struct tpi_header *header;

	assert_from(compile(TWO "tlv ioam prealloc namespace 1 at fc00:6::1"), TLVS_AT,
		    "fc040100 0001 0400 fd1a0000 00060000 0001 1803 b0000000"
		    "000000000000000000000000 04020000");
	header = compile(TWO "tlv ioam incremental namespace 1 fields wide-node-id,if-ids at all");
	assert_from(header, TLVS_AT, "fc060101 0001 0101 fd0e0000 01030000 0001 1806 40800000");
	assert_int_equal(header->growth, 2 * 12 + 4);

	header = compile(TWO "tlv ioam dex namespace 1 at all tlv ioam e2e namespace 1 at all");
	assert_from(header, TLVS_AT,
		    "fc060101 0003 0103 fd160000 04050000 0001 00c0 b0000000 ........ 00000000"
		    "fd1a0000 03060000 0001 b000 0000000000000000 0000000000000000 04020000");
	assert_patch(header, 0, TPI_PATCH_SEQUENCE, TLVS_AT + 28);
	assert_patch(header, 1, TPI_PATCH_SEQUENCE64, TLVS_AT + 44);
	assert_patch(header, 2, TPI_PATCH_TIMESTAMP, TLVS_AT + 52);
	assert_true(header->patches[0].arg >> 31 && !(header->patches[1].arg >> 31));
}

static void telemetry_in_option_headers(void **state)
{
	const struct tpi_header *header = compile(
		"segs fc00:6::1 hop-by-hop ioam prealloc namespace 1 fields node-id "
		"hop-by-hop ioam e2e namespace 1 fields sequence32 hop-by-hop altmark flow 1");

	assert_from(header, 6,
		    "00 40" SOURCE SID(6) "2b03 0100 31120000 0001 0802 80000000 0000000000000000"
					  "1204 00001000 0100 3c 02 04 00 00 00 0000" SID(
						  6) "0001 0100 110a0003 0001 4000 00000000");
	assert_int_equal(header->next_header_at, 96);
	assert_patch(header, 0, TPI_PATCH_TRACE, 48);
	assert_patch(header, 1, TPI_PATCH_ALTMARK, 66);
	assert_patch(header, 2, TPI_PATCH_SEQUENCE, 108);
	assert_int_equal(header->patches[1].arg, 1000);
}

static void a_sequence_belongs_to_a_path_and_namespace(void **state)
{
#define E2E "hop-by-hop ioam e2e namespace 1"
	uint32_t sequence = compile(TWO E2E)->patches[0].arg;

	assert_int_equal(compile(TWO "tlv raw 9 - at all " E2E)->patches[0].arg, sequence);
	assert_int_not_equal(compile("segs fc00:4::1,fc00:6::1 " E2E)->patches[0].arg, sequence);
	assert_int_not_equal(compile(TWO "mode encap.red " E2E)->patches[0].arg, sequence);
	assert_int_not_equal(
		compile_with(NULL, "peer ::/0 namespace 10 " ALL, TWO E2E "0")->patches[0].arg,
		sequence);
}

static void each_sampling_has_its_own_tpi_tlv(void **state)
{
	const struct tpi_header *variant = compile(
		TWO "tlv ioam incremental namespace 1 sample 10 at fc00:3::1 "
		    "tlv ioam incremental namespace 1 fields node-id sample 7 at fc00:6::1");

#define FIRST  "fd0e0000 01030000 0001 1803 b0000000"
#define SECOND "fd0e0000 01030000 0001 0801 80000000"
	assert_memory_equal(compiled.sample, ((uint32_t[]){ 10, 7, 0 }), sizeof(compiled.sample));
	assert_int_equal(compiled.headers.len, 4);
	assert_from(&variant[0], TLVS_AT, "");
	assert_from(&variant[1], TLVS_AT, "fc040100 0101 0400" FIRST);
	assert_from(&variant[2], TLVS_AT, "fc040100 0001 0400" SECOND);
	assert_from(&variant[3], TLVS_AT, "fc060101 0002 0101" FIRST SECOND);

	compile(TWO E2E " sample 1");
	assert_true(compiled.headers.len == 1 && !compiled.sample[0]);
}

static void the_gate_asks_the_last_node(void **state)
{
#define DEX   "hop-by-hop ioam dex namespace 1"
#define PEER6 "peer fc00:6::/32 namespace "
#define CSID  "segs fc00:0:2:3:4:e000:: "
	static const struct {
		const char *peers, *tunnel;
		int advertised;
		bool admitted;
	} cases[] = {
		{ "", TWO DEX, -1, false },
		{ "", TWO DEX, TPI_IFIT_DEX, true },
		{ "", TWO DEX, TPI_IFIT_E2E, false },
		{ PEER6 "1 options dex", TWO DEX, 0, true },
		{ PEER6 "1 options none", TWO DEX, TPI_IFIT_ALL, false },
		{ PEER6 "2 " ALL, TWO DEX, -1, false },
		{ PEER6 "2 options altmark\n" PEER6 "3 options none",
		  TWO "hop-by-hop altmark flow 1", -1, true },
		{ "peer fc00:3::/32 namespace 1 " ALL, TWO DEX, -1, false },
		{ OPEN_GATE PEER6 "2 " ALL, TWO DEX, -1, false },
		{ OPEN_GATE "peer fc00:5::/32 namespace 2 " ALL "peer fc00:6:: namespace 2 " ALL,
		  TWO DEX, -1, true },
		{ "peer fc00:0:2::/48 namespace 1 " ALL, CSID DEX, -1, false },
		{ "peer fc00:0:4::/48 namespace 1 " ALL, CSID DEX, -1, true },
		{ "peer fc00:0:2:3::/64 namespace 1 " ALL, CSID DEX, -1, true },
		{ "peer fc00:0:2::/48 namespace 1 " ALL, "segs fc00:0:2:3:: " DEX, -1, true },
		{ "peer fc00:0:3::/48 namespace 1 " ALL,
		  "segs fc00:0:2:3:: tlv raw 9 - at fc00:0:2:: " DEX, -1, true },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct tpi_network network = { .options = cases[i].advertised };
		const struct tpi_header *header =
			compile_with(&network, cases[i].peers, cases[i].tunnel);

		if (header->patch_count != cases[i].admitted ||
		    compiled.omissions.len == cases[i].admitted)
			fail_msg("case %zu", i);
	}
}

static void assert_report(const char *key, const char *expected)
{
	json_t *report = tpi_compiled_json(&compiled);
	char *text = json_dumps(json_object_get(report, key), JSON_ENCODE_ANY);

	if (!strstr(text, expected))
		fail_msg("%s lacks %s", text, expected);
	free(text);
	json_decref(report);
}

static void a_closed_gate_keeps_guards_and_says_why(void **state)
{
	assert_from(
		compile_with(NULL, "",
			     TWO
			     "tlv ioam dex namespace 1 sample 5 at all tlv s-class at fc00:3::1"),
		TLVS_AT, "fc040100 0101 7d06000000000000 0400");
	assert_int_equal(compiled.headers.len, 1);
	assert_report("state", "degraded");
	assert_report("omitted", "tlv ioam dex namespace 1");
	assert_report("omitted", "fc00:6::1 is not known to support dex in namespace 1");
}

static void constraints_go_through_the_network(void **state)
{
	struct tpi_network network = { TPI_IFIT_ALL, 0, { "segs", "fc00:3::1,fc00:6::1" } };

	assert_from(compile_with(&network, "", "to r6"), 48, SID(6) SID(3));
	assert_report("state", "active");
	assert_report("segments", "[\"fc00:3::1\", \"fc00:6::1\"]");

	network.routed = 1;
	assert_from(compile_with(&network, "", "to r6 " DEX), TLVS_AT, "");
	assert_report("omitted",
		      "hop-by-hop ioam dex namespace 1\", \"reason\": \"the search says so");

	network = (struct tpi_network){ .routed = -1 };
	assert_null(compile_with(&network, "", "to r6 service 1"));
	assert_true(compiled.no_path);
	assert_report("reason", "the search says so");
	assert_null(compile_with(NULL, "", "to r6"));
	assert_report("state", "no-path");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(figure_4),
		cmocka_unit_test(reduced_headers),
		cmocka_unit_test(padding_is_padn_only),
		cmocka_unit_test(a_ninth_tlv_widens_the_bitmap),
		cmocka_unit_test(every_visit_to_a_sid_is_selected),
		cmocka_unit_test(a_compressed_sid_selects_its_container),
		cmocka_unit_test(hmac_passes_rfc_4231),
		cmocka_unit_test(hmac_is_last_and_aligned),
		cmocka_unit_test(classes_and_altmark_follow_the_code_points),
		cmocka_unit_test(ioam_in_the_srh),
		cmocka_unit_test(telemetry_in_option_headers),
		cmocka_unit_test(a_sequence_belongs_to_a_path_and_namespace),
		cmocka_unit_test(each_sampling_has_its_own_tpi_tlv),
		cmocka_unit_test(the_gate_asks_the_last_node),
		cmocka_unit_test(a_closed_gate_keeps_guards_and_says_why),
		cmocka_unit_test(constraints_go_through_the_network),
	};

	return cmocka_run_group_tests(tests, NULL, release);
}

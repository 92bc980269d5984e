// SPDX-License-Identifier: MIT
/* A configuration file: read, checked, compiled, written, and read back the same. */
#include <string.h>

#include "loader/config/settings.h"
#include "loader/policy/check.h"
#include "loader/policy/compile.h"
#include "tests/fuzz/lib/fuzz.h"
#include "tests/lib/config_text.h"

static const char *const seeds[] = {
	"node id 1 wide-id 0x10 source fc00:1:: tpi-catch-up on icmp-rate 9 punt-rate 9 \\\n"
	"\tneighbour-refresh 500ms # a comment\r\ncodepoint tpi 251\ncodepoint isis-hbh 199\n",

	"link eth0 id 2 wide-id 3 external attach\nlink \"a\\x22b\"\n"
	"hbh action process services ioam,altmark max-eh-len 8\nhbh dev eth0 action punt\n"
	"ifit dev eth0 namespace 1 options prealloc,incremental,dex,e2e data 1 wide-data 2\n",

	"igp isis dev a net 49.0001.0000.0000.0101.00 for 0000.0000.0001 secret-file s\n"
	"igp ospfv2 api\n"
	"igp ospfv3 dev b router-id 192.0.2.101 area 0 for 192.0.2.1\nigp listen dev c\n",

	"class 1 prefix 10.0.0.0/8\nclass 2 prefix 2001:db8::/32\nhmac 1 secret-file 'a key'\n"
	"firewall s-class 1 d-class 2 permit\nfirewall s-class 2 d-class 1 deny\n"
	"sid fc00::f action End flavors tpi,psp require hmac,firewall service 7 label 16\n",

	"sid fc00::2 action End.X nh6 fe80::4 dev eth1 tlvs all\n"
	"sid fc00::4 action End.DX4 nh4 192.0.2.1 dev eth1\nsid fc00::46 action End.DT46 table 9\n"
	"sid fc00:0:3::/48 action End flavors next-csid,usd lblen 32 nflen 16\n",

	"node source fc00:1::\nsid fc00::b6 action End.B6.Encaps.Red segs fc00:7::1,fc00:8::1 "
	"tlv raw 200 0001 at fc00:8::1\n",

	"node source fc00:1::\nhmac 7 secret-file /key compat linux\n"
	"policy 10.0.0.0/8 dev eth0 segs fc00:0:2:3::,fc00:6::1 mode encap.red mtu 1400 "
	"tlv s-class at fc00:0:3:: tlv d-class at fc00:0:3:: tlv hmac 7 at all\n",

	"node source fc00:1::\npeer fc00:6::/32 namespace 0 options prealloc,incremental,altmark\n"
	"policy ::/0 segs fc00:3::1,fc00:6::1 tlv ioam incremental namespace 0 sample 4 at all "
	"tlv altmark flow 7 period 1s at fc00:3::1 hop-by-hop ioam prealloc namespace 0 hops 4\n",

	"node source fc00:1::\npeer fc00::/16 namespace 0 options dex,e2e,altmark\n"
	"policy ::/0 segs fc00:6::1 hop-by-hop ioam e2e namespace 0 hop-by-hop altmark flow 1 "
	"tlv ioam dex namespace 0 fields node-id,timestamp sample 8 at all\n",

	"node source fc00:0:1::\nsid fc00:0:1::/48 action End flavors next-csid\n"
	"peer fc00:0:4::/48 namespace 0 options altmark\n"
	"policy 1::/16 segs fc00:0:2:3:4:: tlv altmark flow 1 at fc00:0:4::\n"
	"policy 2::/16 segs fc00:0:2:3:4::,fc00:0:5:6:: tlv raw 200 00 at fc00:0:3::\n",

	"node source fc00:1::\npolicy ::/0 to r6 service 7 tlv ioam prealloc namespace 0 at r2,r6\n",
};

void fuzz_setup(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(seeds); i++) {
		struct tpi_writer input = {};
		struct tpi_config config = {};

		fuzz_config(&config, seeds[i]);
		tpi_config_free(&config);
		tpi_write_bytes(&input, seeds[i], strlen(seeds[i]));
		fuzz_seed(&input);
	}
}

static void compile(struct tpi_config *config)
{
	struct tpi_settings settings;
	struct tpi_action action;
	struct tpi_link link;

	tpi_compile_settings(config, &settings);
	vec_for_each(statement, &config->links)
		tpi_config_link(config, statement->dev, &link);
	vec_for_each(sid, &config->sids)
		tpi_compile_sid(sid, &action);
	fuzz_compile(config, NULL);
}

static void read_back(const struct tpi_config *config)
{
	struct tpi_config again = {};
	char *text, *text_again;
	json_t *json, *json_again;
	size_t len;

	text = config_text(config, &len);
	REQUIRE(text && strlen(text) == len);
	fuzz_config(&again, text);
	text_again = config_text(&again, &len);
	REQUIRE(text_again && !strcmp(text, text_again));

	json = tpi_config_json(config);
	json_again = tpi_config_json(&again);
	REQUIRE(json_equal(json, json_again));
	fuzz_check_json(json);
	json_decref(json_again);
	free(text);
	free(text_again);
	tpi_config_free(&again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct tpi_config config = {};
	struct tpi_error err;

	if (tpi_config_read_text(&config, "input", (const char *)data, size, &err) ||
	    tpi_config_check(&config, &err)) {
		REQUIRE(!strncmp(err.text, "input:", strlen("input:")));
		fuzz_check_text(err.text);
	} else {
		compile(&config);
		read_back(&config);
	}
	tpi_config_free(&config);
	return 0;
}

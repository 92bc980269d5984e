// SPDX-License-Identifier: MIT
/* Statements: canonical text, JSON, edits, and what they mean for links, settings and SIDs. */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

#include "loader/config/config.h"
#include "loader/config/settings.h"
#include "loader/policy/check.h"
#include "loader/policy/compile.h"
#include "tests/lib/config_text.h"

#define MAX_WORDS 128

/* Every word of the grammar, in canonical form and order. */
static const char canonical[] =
	"node id 1 wide-id 72057594037927935 source fc00:1:: tpi-catch-up on icmp-rate 0 punt-rate 5 neighbour-refresh 1500ms\n"
	"codepoint tpi 253\n"
	"codepoint ioam 252\n"
	"codepoint ospf-hbh 40000\n"
	"link \"a#b\" id 0\n"
	"link eth0 id 7 wide-id 70000 external attach\n"
	"hbh action process services ioam,altmark\n"
	"hbh dev eth0 action punt max-eh-len 0\n"
	"ifit namespace 1 options prealloc,incremental,dex,e2e,altmark data 0x0 wide-data 0xfffffffffffffffe\n"
	"ifit dev eth0 namespace 0 options none\n"
	"hmac 0 secret-file \"/keys/a b#\\\"\\\\\\x0a\\xff\"\n"
	"hmac 7 secret-file /keys/7 compat linux\n"
	"peer fc00:6::/32 namespace 1 options prealloc,dex,e2e,altmark\n"
	"igp isis dev tpi0 net 49.0001.0000.0000.0101.00 for 0000.0000.0001\n"
	"igp ospfv2 dev tpi0 router-id 192.0.2.101 area 0.0.0.0 for 192.0.2.1\n"
	"igp ospfv3 dev tpi0 router-id 192.0.2.101 area 0.0.1.0 for 192.0.2.1\n"
	"igp ospfv2 api\n"
	"igp listen dev eth1\n"
	"class 0 prefix 0.0.0.0/0\n"
	"class 20 prefix 2001:db8:b::/64\n"
	"firewall s-class 0 d-class 0 deny\n"
	"firewall s-class 10 d-class 20 permit\n"
	"sid fc00:0:1::/48 action End flavors tpi,psp,next-csid lblen 32 nflen 16\n"
	"sid fc00:1::1 action End tlvs all require hmac,firewall service 0 label 1048575\n"
	"sid fc00:1::2 action End.X nh6 fe80::1 dev eth0 flavors usp,usd\n"
	"sid fc00:1::3 action End.DX4 nh4 0.0.0.0\n"
	"sid fc00:1::4 action End.DT46 table 100\n"
	"sid fc00:1::5 action End.B6.Encaps.Red flavors tpi segs fc00:2::1,fc00:3::1 mtu 1500 tlv hmac 7 at fc00:3::1\n"
	"policy 10.0.0.0/8 to r6 service 5 service 5 mode encap.red tlv ioam dex namespace 1 at r3,0000.0000.0004 tlv s-class at all\n"
	"policy ::/0 dev eth0 segs fc00:2::1,fc00:6::1 tlv raw 200 - at all tlv raw 1 00ff at fc00:2::1,fc00:6::1 tlv d-class at fc00:2::1\n"
	"policy 2001:db8:b::/64 segs fc00:6::1 tlv ioam prealloc namespace 1 fields node-id,timestamp-seconds,wide-if-ids sample 10 hops 3 at fc00:6::1 hop-by-hop altmark flow 0 period 2min hop-by-hop ioam e2e namespace 1 fields sequence32\n";

static struct tpi_config config_of(const char *text)
{
	struct tpi_config config = {};
	struct tpi_error err;

	if (tpi_config_read_text(&config, "test", text, strlen(text), &err) ||
	    tpi_config_check(&config, &err))
		fail_msg("%s", err.text);
	return config;
}

static void assert_text(const struct tpi_config *config, const char *expected)
{
	size_t len;
	char *text = config_text(config, &len);

	assert_string_equal(text, expected);
	free(text);
}

static void assert_reads_as(const char *text, const char *expected)
{
	struct tpi_config config = config_of(text);

	assert_text(&config, expected);
	tpi_config_free(&config);
}

static int split(char *text, const char *separators, char *words[MAX_WORDS])
{
	int count = 0;

	while (count < MAX_WORDS && (words[count] = strsep(&text, separators)))
		count++;
	return count;
}

static void canonical_text_reads_back(void **state)
{
	assert_reads_as(canonical, canonical);
}

static void order_does_not_matter(void **state)
{
	char copy[sizeof(canonical)], reversed[sizeof(canonical) + 1], *lines[MAX_WORDS];
	char *end = reversed;

	memcpy(copy, canonical, sizeof(copy));
	for (int i = split(copy, "\n", lines); i--;)
		end = stpcpy(stpcpy(end, lines[i]), "\n");
	assert_reads_as(reversed, canonical);
}

static void other_spellings_mean_the_same(void **state)
{
	static const char *const cases[][2] = {
		{ "SID FC00:0003::1/128 FLAVORS PSP,Tpi Action end.t TABLE 254",
		  "sid fc00:3::1 action End.T flavors tpi,psp\n" },
		{ "sid fc00:0:2:: action End flavors next-csid",
		  "sid fc00:0:2::/48 action End flavors next-csid lblen 32 nflen 16\n" },
		{ "sid fc00:0:2:3::/64 action End flavors next-csid",
		  "sid fc00:0:2:3::/64 action End flavors next-csid lblen 32 nflen 32\n" },
		{ "sid fc00:0:0:2:: action End flavors next-csid lblen 48",
		  "sid fc00:0:0:2::/64 action End flavors next-csid lblen 48 nflen 16\n" },
		{ "node id 0x10 tpi-catch-up off neighbour-refresh OFF#comment",
		  "node id 16 neighbour-refresh off\n" },
		{ "node id 010 neighbour-refresh 0.5", "node id 10 neighbour-refresh 500ms\n" },
		{ "hbh action skip services none max-eh-len 255", "hbh action skip\n" },
		{ "ifit namespace 1 \\ # why\n# options e2e \\\n\toptions dex , altmark,\\\n prealloc",
		  "ifit namespace 1 options prealloc,dex,altmark\n" },
		{ "# not continued \\\nlink 'eth0'\rlink Eth0 \\", "link Eth0\nlink eth0\n" },
		{ "class 1 prefix 192.0.2.1", "class 1 prefix 192.0.2.1/32\n" },
		{ "igp ospfv3 for 1.1.1.1 area 258 router-id 1.1.1.2 dev x",
		  "igp ospfv3 dev x router-id 1.1.1.2 area 0.0.1.2 for 1.1.1.1\n" },
		{ "node source fc00::\npolicy ::/0 tlv raw 0xc8 0xAB:cd at fc00::1 mode encap segs fc00::1",
		  "node source fc00::\npolicy ::/0 segs fc00::1 tlv raw 200 abcd at fc00::1\n" },
		{ "node source fc00::\npolicy ::/0 tlv ioam dex namespace 0 at r fields time,id to r",
		  "node source fc00::\npolicy ::/0 to r tlv ioam dex namespace 0 fields node-id,timestamp at r\n" },
		{ "", "" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_reads_as(cases[i][0], cases[i][1]);
}

static void assert_json(json_t *actual, const char *expected)
{
	char *text = json_dumps(actual, JSON_COMPACT);

	for (char *quote = text; (quote = strchr(quote, '"'));)
		*quote = '\'';
	assert_string_equal(text, expected);
	free(text);
	json_decref(actual);
}

static void json_mirrors_the_words(void **state)
{
	struct tpi_config config = config_of(canonical);

	assert_json(
		tpi_config_kind_json(&config, TPI_STATEMENT_LINK),
		"[{'dev':'a#b','id':0},{'dev':'eth0','id':7,'wide_id':70000,'external':true,'attach':true}]");
	assert_json(tpi_statement_json(TPI_STATEMENT_IFIT, &config.ifits.at[1]),
		    "{'dev':'eth0','namespace':0,'options':[]}");
	assert_json(tpi_statement_json(TPI_STATEMENT_HMAC, &config.keys.at[1]),
		    "{'key_id':7,'secret_file':'/keys/7','compat':'linux'}");
	assert_json(
		tpi_statement_json(TPI_STATEMENT_POLICY, &config.policies.at[2]),
		"{'prefix':'2001:db8:b::/64','segs':['fc00:6::1'],"
		"'tlv':[{'type':'ioam','option':'prealloc','namespace':1,'fields':['node-id','timestamp-seconds','wide-if-ids'],'sample':10,'hops':3,'at':['fc00:6::1']}],"
		"'hop_by_hop':[{'type':'altmark','flow':0,'period_ms':120000},{'type':'ioam','option':'e2e','namespace':1,'fields':['sequence32']}]}");
	tpi_config_free(&config);
}

/* Runs "KIND VERB WORDS..." and returns 0 or the error's code. */
static int edit(struct tpi_config *config, const char *command)
{
	char *copy = strdup(command), *words[MAX_WORDS];
	int count = split(copy, " ", words), kind = tpi_statement_kind(words[0]);
	char verb = strchr(command, ' ')[1];
	struct tpi_statement statement;
	struct tpi_error err = {};

	if (!(verb == 'd' ? tpi_statement_parse_key
			  : tpi_statement_parse)(&statement, kind, count - 2, words + 2, &err)) {
		if (verb == 'd')
			tpi_config_delete(config, &statement, &err);
		else
			(verb == 'a' ? tpi_config_add : tpi_config_replace)(config, &statement,
									    &err);
		tpi_statement_free(&statement);
	}
	free(copy);
	return err.code;
}

static void edits_keep_the_order(void **state)
{
	struct tpi_config config = config_of("node source fc00::\nsid fc00::2 action End");

	assert_int_equal(edit(&config, "sid add fc00::3 action End.B6.Encaps segs fc00::9"), 0);
	assert_int_equal(edit(&config, "sid replace fc00::1 action End"), 0);
	assert_int_equal(edit(&config, "sid add fc00::2 action End.DT6"), EEXIST);
	assert_int_equal(edit(&config, "sid add fc00::4"), EINVAL);
	assert_int_equal(edit(&config, "policy add ::/0 segs fc00::1"), 0);
	assert_int_equal(edit(&config, "policy replace ::/0 segs fc00::2"), 0);
	assert_int_equal(edit(&config, "policy del ::/0 dev eth0"), ENOENT);
	assert_int_equal(edit(&config, "sid del fc00::2"), 0);
	assert_text(&config, "node source fc00::\n"
			     "sid fc00::1 action End\n"
			     "sid fc00::3 action End.B6.Encaps segs fc00::9\n"
			     "policy ::/0 segs fc00::2\n");
	tpi_config_free(&config);
}

static void a_key_is_enough_to_delete(void **state)
{
	static const char *const commands[] = {
		"node del",
		"codepoint del tpi",
		"link del eth0",
		"hbh del",
		"hbh del dev eth0",
		"ifit del dev eth0 namespace 0",
		"hmac del 7",
		"peer del fc00:6::/32 namespace 1",
		"igp del ospfv2 api",
		"igp del isis dev tpi0",
		"class del prefix 0.0.0.0/0",
		"class del 20 prefix 2001:db8:b::/64",
		"firewall del s-class 10 d-class 20",
		"sid del fc00:0:1:: action End flavors next-csid",
		"sid del fc00:1::5",
		"policy del 10.0.0.0/8 to r6 tlv s-class at all",
	};
	struct tpi_config config = config_of(canonical);

	assert_int_equal(edit(&config, "firewall del s-class 10"), EINVAL);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		assert_int_equal(edit(&config, commands[i]), 0);
		assert_int_equal(edit(&config, commands[i]), ENOENT);
	}
	tpi_config_free(&config);
}

static void a_links_settings_replace_the_nodes(void **state)
{
	struct tpi_config config = config_of("link a id 7 external\n"
					     "hbh action process services ioam\n"
					     "hbh dev a action skip max-eh-len 3\n"
					     "ifit namespace 2 options dex data 9\n"
					     "ifit namespace 1 options e2e\n"
					     "ifit dev a namespace 3 options prealloc");
	struct tpi_link link = { .flags = TPI_LINK_XMIT };

	tpi_config_link(&config, "a", &link);
	assert_true(link.id == 7 && link.wide_id == 7);
	assert_int_equal(link.flags, TPI_LINK_XMIT | TPI_LINK_EXTERNAL);
	assert_memory_equal(&link.hbh, (&(struct tpi_hbh){ TPI_HBH_SKIP, 3, 0 }), sizeof(link.hbh));
	assert_true(link.namespace_count == 1 && link.namespaces[0].id == 3);

	tpi_config_link(&config, "b", &link);
	assert_true(link.id == 0xffff && link.wide_id == 0xffffffff && link.flags == TPI_LINK_XMIT);
	assert_memory_equal(&link.hbh, (&(struct tpi_hbh){ TPI_HBH_PROCESS, 255, 0x8000 }),
			    sizeof(link.hbh));
	assert_int_equal(link.namespace_count, 2);
	assert_true(link.namespaces[0].options == 0x1000 && link.namespaces[0].data == 0xffffffff);
	assert_true(link.namespaces[1].options == 0x2000 && link.namespaces[1].data == 9);
	tpi_config_free(&config);
}

static void settings_have_defaults(void **state)
{
	struct tpi_config config = {};
	struct tpi_settings settings;
	const struct tpi_link *link = &settings.unknown_link;

	tpi_compile_settings(&config, &settings);
	assert_true(settings.id == 0xffffff && settings.wide_id == 0xffffffffffffff);
	assert_true(settings.icmp_rate == 1000 && settings.refresh_ms == 1000);
	assert_true(settings.tlv_kind[252] == TPI_TLV_TPI && settings.tlv_kind[5] == TPI_TLV_HMAC);
	assert_true(link->hbh.action == TPI_HBH_UNSET && link->namespace_count == 1);
	assert_true(link->namespaces[0].id == 0 && link->namespaces[0].options == 0xf800);

	config = config_of("node id 3 neighbour-refresh off\ncodepoint tpi 200");
	tpi_compile_settings(&config, &settings);
	assert_true(settings.id == 3 && settings.wide_id == 3 && settings.refresh_ms == 0);
	assert_true(settings.tlv_kind[200] == TPI_TLV_TPI && !settings.tlv_kind[252]);
	tpi_config_free(&config);
}

static void a_decapsulating_csid_shifts_nothing(void **state)
{
	struct tpi_config config =
		config_of("sid fc00:0:1:: action End flavors next-csid\n"
			  "sid fc00:0:2:: action End.DT6 table 9 flavors tpi,next-csid");
	struct tpi_action action;

	tpi_compile_sid(&config.sids.at[0], &action);
	assert_int_equal(action.flags, TPI_FLAVOR_NEXT_CSID);
	assert_true(action.block_len == 32 && action.csid_len == 16);
	tpi_compile_sid(&config.sids.at[1], &action);
	assert_true(action.flags == TPI_FLAVOR_TPI && action.table == 9);
	tpi_config_free(&config);
}

/* Returns whether the text is valid. If so it must compile, and its canonical form be stable. */
static bool survives(const char *text, size_t len)
{
	struct tpi_config config = {};
	struct tpi_compiled compiled;
	struct tpi_error err;
	char *written;

	if (tpi_config_read_text(&config, "test", text, len, &err) ||
	    tpi_config_check(&config, &err)) {
		assert_memory_equal(err.text, "test:", 5);
		tpi_config_free(&config);
		return false;
	}
	vec_for_each(key, &config.keys)
		key->loaded = true;
	vec_for_each(policy, &config.policies) {
		assert_int_equal(
			tpi_compile_tunnel(&config, NULL, &policy->tunnel, &compiled, &err), 0);
		tpi_compiled_free(&compiled);
	}
	written = config_text(&config, &len);
	assert_reads_as(written, written);
	json_decref(tpi_config_json(&config));
	free(written);
	tpi_config_free(&config);
	return true;
}

static void mutated_text_is_refused_or_stable(void **state)
{
	const size_t len = sizeof(canonical) - 1;
	unsigned int seed = 1, valid = 0;
	char text[sizeof(canonical)];

	for (int round = 0; round < 5000; round++) {
		size_t size = 1 + rand_r(&seed) % (round % 2 ? 1 : 24);
		size_t to = rand_r(&seed) % (len - size), from = rand_r(&seed) % (len - size);

		memcpy(text, canonical, len);
		if (round % 5)
			memcpy(text + to, canonical + from, size);
		else
			memset(text + to, round % 10 ? rand_r(&seed) : ' ', size);
		valid += survives(text, len);
	}
	assert_in_range(valid, 100, 2500);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(canonical_text_reads_back),
		cmocka_unit_test(order_does_not_matter),
		cmocka_unit_test(other_spellings_mean_the_same),
		cmocka_unit_test(json_mirrors_the_words),
		cmocka_unit_test(edits_keep_the_order),
		cmocka_unit_test(a_key_is_enough_to_delete),
		cmocka_unit_test(a_links_settings_replace_the_nodes),
		cmocka_unit_test(settings_have_defaults),
		cmocka_unit_test(a_decapsulating_csid_shifts_nothing),
		cmocka_unit_test(mutated_text_is_refused_or_stable),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

// SPDX-License-Identifier: MIT
/* What one packet costs the shipped data plane. docs/performance.md has the method. */
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "bpf/wire.h"
#include "loader/bytes.h"
#include "loader/config/config.h"
#include "tests/bench/lib/node.h"
#include "tests/bench/lib/runner.h"

#define ROUNDS	       9
#define SCALING_ROUNDS 25
#define ROUND_NS       50e6 /* longer than the caches live, so that refilling them is paid for */
#define ENTRIES	       10000
#define MAX_CASES      64
#define WORDS_LEN      4096
#define REST	       ",fc00:3::1,fc00:4::1,fc00:5::1,fc00:6::1"
#define HOST	       "2001:db8:b::1"
#define FOUR_TLVS                                                                                  \
	" tlv raw 200 0001 at fc00:2::2 tlv raw 201 0002 at fc00:2::2"                             \
	" tlv raw 202 0003 at fc00:6::1 tlv raw 203 0004 at fc00:6::1"

#define FIREWALL "segs fc00:2::4" REST " tlv s-class at fc00:2::4 tlv d-class at fc00:2::4"

/* Offsets in a frame. */
#define DESTINATION 38
#define SRH	    54
#define SEGMENT(n)  (SRH + 8 + 16 * (n))
#define TLVS	    SEGMENT(5)

/* What both the node and the frames' headend are given. */
static char common[WORDS_LEN];

struct bench_case {
	char name[80];
	const char *dev;
	enum program program;
	const char *counter; /* a counter, drop reason or TLV type that each pass must raise */
	struct frame frame;
	double target;
	const struct bench_case *unit; /* if the ratio is not to the reference */
	const struct bench_case *less; /* if only what it costs beyond that one counts */
	double net[ROUNDS];
	uint32_t passes;
};

static struct bench_case cases[MAX_CASES];
static size_t case_count;

static void configure(void)
{
	FILE *config = begin_config();

	fputs(common, config);
	fputs("sid fc00:2::1 action End\n"
	      "sid fc00:2::2 action End flavors tpi\n"
	      "sid fc00:2::3 action End tlvs all\n"
	      "sid fc00:2::4 action End flavors tpi require firewall\n"
	      "sid fc00:2::5 action End flavors tpi require hmac\n"
	      "sid fc00:2::6 action End.DT6 table main\n"
	      "sid fc00:0:2::/48 action End flavors next-csid\n"
	      "sid fc00:2::7 action End.AD oif out iif back nh6 fd00::2 flavors tpi\n"
	      "hbh action skip\n",
	      config);
	fprintf(config, "handler 210 object %s/handlers/hop-counter.o\n", build_folder());
	for (int i = 0; i < ENTRIES; i++) {
		fprintf(config, "sid fc00:2::1:%x action End\n", i);
		fprintf(config, "firewall s-class %d d-class %d permit\n", i / 100, i % 100);
		fprintf(config,
			"policy 2001:db8:c:%x::/64 segs fc00:7::1,fc00:2::2,fc00:4::1,"
			"fc00:5::1,fc00:6::1" FOUR_TLVS "\n",
			i);
	}
	end_config(config);
}

/* Taps stand in for NICs. The veth is there because frames from one need their checksum seen to. */
static void set_up(void)
{
	char secret[] = "/tmp/tpi-bench-XXXXXX";
	int fd = mkstemp(secret);

	if (fd < 0 || unlink(secret) || write(fd, "bench", 5) != 5)
		die("cannot write a secret");
	snprintf(common, sizeof(common),
		 "node id 2 source fc00:1:: icmp-rate 0\nhmac 1 secret-file /proc/%d/fd/%d\n"
		 "peer fc00::/16 namespace 0 options prealloc,altmark\n",
		 getpid(), fd);
	enter_new_namespace();
	run("set -e; ip tuntap add dev in mode tap; ip tuntap add dev out mode tap;"
	    "ip link add name veth type veth peer name far; ip tuntap add dev back mode tap;"
	    "for dev in in out back veth far; do ip link set $dev address " LINK_MAC
	    " mtu 3400 up; done;"
	    "ip address add fd00::1/64 dev out; ip neighbour add fd00::2 lladdr 2:0:0:0:0:2 dev out;"
	    "ip route add fc00::/16 via fd00::2; ip route add 2001:db8::/32 via fd00::2;"
	    "tpictl attach in out back veth");
	configure();
	runner_start("in");
}

static struct bench_case *add(const char *name, double target, const char *policy_words,
			      const char *destination)
{
	struct bench_case *new = &cases[case_count++];

	*new = (struct bench_case){
		.dev = "in", .program = PROGRAM_NODE, .counter = "redirected", .target = target
	};
	snprintf(new->name, sizeof(new->name), "%s", name);
	build_frame(&new->frame, common, policy_words, destination);
	return new;
}

static struct bench_case *vary(struct bench_case *bench, __u32 offset, __u32 count)
{
	bench->frame.variations[!!bench->frame.variations[0].count] =
		(struct variation){ offset, count };
	return bench;
}

/* A packet for `sid` with `count` TLVs. The first is for `first_at` and the rest for the egress. */
static struct bench_case *add_tlvs(const char *name, const char *sid, const char *first_at,
				   int count)
{
	char words[WORDS_LEN], label[80];
	int len = sprintf(words, "segs %s" REST, sid);

	for (int i = 0; i < count; i++)
		len += sprintf(words + len, " tlv raw %d 0001 at %s", 130 + i,
			       i ? "fc00:6::1" : first_at);
	snprintf(label, sizeof(label), "%s, %d TLVs", name, count);
	return add(label, NO_TARGET, words, HOST);
}

static void add_tlv_series(const struct bench_case *end)
{
	for (int count = 1; count <= TPI_MAX_TLVS; count *= 4) {
		struct bench_case *other =
			add_tlvs("tpi, entry for another node", "fc00:2::2", "fc00:6::1", count);
		struct bench_case *first =
			add_tlvs("tpi, first selected", "fc00:2::2", "fc00:2::2", count);
		struct bench_case *all = add_tlvs("tlvs all", "fc00:2::3", "fc00:2::3", count);

		other->counter = "tpi-mismatch";
		first->counter = all->counter = "130";
		if (count == 16) {
			other->unit = end;
			other->target = 1.15;
			first->unit = all;
			first->target = 0.6;
		}
	}
}

/* The built-in handler reads one class, and with no second one no rule is looked up. */
static void add_handlers(void)
{
	struct bench_case *built_in = add("End with a built-in handler", NO_TARGET,
					  "segs fc00:2::2" REST " tlv s-class at fc00:2::2", HOST);
	struct bench_case *loaded =
		add("a loaded handler, more than a built-in handler", 0.1,
		    "segs fc00:2::2" REST " tlv raw 210 00ff at fc00:2::2", HOST);

	built_in->counter = "125";
	loaded->counter = "210";
	loaded->less = built_in;
}

/* The longest signed text. The digest is of other segments, which costs the same to find out. */
static void add_worst_hmac(void)
{
	struct bench_case *worst = add("worst: HMAC over 125 segments, wrong", NO_TARGET,
				       "segs fc00:2::5,fc00:6::1 tlv hmac 1 at fc00:2::5", HOST);
	struct frame *frame = &worst->frame;
	struct srh *srh = (struct srh *)(frame->bytes + SRH);
	size_t more = 123 * 16, tail = frame->len - SEGMENT(2), srh_end = SRH + (srh->len + 1) * 8;

	/* Without the TPI TLV, which would not fit. */
	tail -= srh_end - sizeof(struct tlv_hmac) - SEGMENT(2);
	memmove(frame->bytes + SEGMENT(2) + more, frame->bytes + frame->len - tail, tail);
	frame->len = SEGMENT(2) + more + tail;
	srh->last_entry = 124;
	srh->len = 0xff;
	put_be(frame->bytes + 18, 2, frame->len - SRH);
	worst->counter = "hmac-mismatch";
}

static void add_worst_telemetry(void)
{
	char words[WORDS_LEN];
	int len = sprintf(words, "segs fc00:2::2" REST);

	for (int i = 0; i < TPI_MAX_TLVS; i++)
		len += sprintf(words + len, " tlv raw 199 0000%05x000 at fc00:2::2", i);
	struct frame *frame = &add("worst: 64 AltMark TLVs", NO_TARGET, words, HOST)->frame;

	/* A headend marks fewer flows than this in one packet, so the type is put in afterwards. */
	for (uint8_t *tlv = frame->bytes + TLVS;
	     tlv < frame->bytes + SRH + 8 * frame->bytes[SRH + 1] + 8; tlv += 2 + tlv[1])
		if (*tlv == 199)
			*tlv = tpi_config_codepoints(NULL).of[TPI_CODEPOINT_ALTMARK];
}

static void add_cases(void)
{
	struct bench_case *end, *sha, *bench;

	bench = add("reference: FIB lookup and redirect", NO_TARGET, "segs fc00:3::1" REST, HOST);
	bench->program = PROGRAM_REFERENCE;
	end = add("End", 0.35, "segs fc00:2::1" REST, HOST);
	add("End, from a veth", NO_TARGET, "segs fc00:2::1" REST, HOST)->dev = "veth";
	vary(add("End, over all 10,000 SIDs", NO_TARGET, "segs fc00:2::1:0" REST, HOST),
	     DESTINATION + 14, ENTRIES);
	vary(add("End, 1,000 next segments", 1.0, "segs fc00:2::1" REST, HOST), SEGMENT(3) + 4,
	     1000);
	add("End with tpi, 2 of 4 TLVs", 0.45, "segs fc00:2::2" REST FOUR_TLVS, HOST)->counter =
		"201";
	add("NEXT-CSID End", 0.45, "segs fc00:0:2:3:4:5:6:: mode encap.red", HOST);
	add("End with one IOAM record", 0.85,
	    "segs fc00:2::2" REST " tlv ioam prealloc namespace 0 at fc00:2::2,fc00:6::1", HOST)
		->counter = "ioam-records";
	add("one reading of the clock, which IOAM needs", NO_TARGET, NULL, HOST)->program =
		PROGRAM_CLOCK;
	add("End with AltMark", NO_TARGET, "segs fc00:2::2" REST " tlv altmark flow 1 at fc00:2::2",
	    HOST)
		->counter = "altmark";

	add("firewall, one of 10,000 rules", 0.65, FIREWALL, HOST);
	bench = add("firewall, over all 10,000 rules", NO_TARGET, FIREWALL, HOST);
	__u32 classes = (uint8_t *)memchr(bench->frame.bytes + TLVS, 125, 16) - bench->frame.bytes;

	vary(vary(bench, classes + 6, 100), classes + 14, 100);

	sha = add("three SHA-256 blocks", NO_TARGET, NULL, HOST);
	sha->program = PROGRAM_SHA256;
	add("HMAC over 5 segments", 1.2, "segs fc00:2::5" REST " tlv hmac 1 at fc00:2::5", HOST)
		->unit = sha;

	add("H.Encaps, one of 10,000 policies", 1.3, NULL, "2001:db8:c:7::1");
	vary(add("H.Encaps, over all 10,000 policies", NO_TARGET, NULL, "2001:db8:c::1"),
	     DESTINATION + 6, ENTRIES);
	bench = add("End.DT6", 0.7, "segs fc00:2::6 tlv raw 200 0001 at fc00:2::6", HOST);
	bench->frame.label_at = bench->frame.len - 64;
	add_hop_by_hop_trace(&add("Hop-by-Hop skip, in transit", NO_TARGET, NULL, HOST)->frame, 4);
	add("not ours", 0.2, NULL, HOST)->counter = "passed";
	bench = vary(add("not ours, over 65,536 destinations", NO_TARGET, NULL, HOST),
		     DESTINATION + 14, 65536);
	bench->counter = "passed";
	add("End.AD, to the service", NO_TARGET,
	    "segs fc00:2::7" REST " tlv s-class at fc00:6::1 tlv d-class at fc00:6::1", HOST);
	add("End.AD, back from the service", NO_TARGET, NULL, HOST)->dev = "back";
	add_handlers();
	add_tlv_series(end);
	add_worst_hmac();
	add_worst_telemetry();
}

static void measure(struct bench_case *bench, int round)
{
	uint64_t before;
	double gross;

	runner_set_frame(&bench->frame, bench->program);
	if (!bench->passes)
		bench->passes = (uint32_t)(ROUND_NS / runner_time(bench->dev, 20000));
	before = node_counted(bench->counter);
	gross = runner_time(bench->dev, bench->passes);
	/* One packet a second goes by tc, to refresh the neighbour. */
	if (bench->program == PROGRAM_NODE &&
	    node_counted(bench->counter) - before + 10 < bench->passes)
		die("%s: too few packets count as %s", bench->name, bench->counter);
	runner_set_frame(&bench->frame, PROGRAM_NOTHING);
	bench->net[round] = gross - runner_time(bench->dev, bench->passes / 2);
	if (bench->less)
		bench->net[round] -= bench->less->net[round];
}

static double ratio(const struct bench_case *bench, const struct bench_case *unit)
{
	double ratios[ROUNDS];

	for (int i = 0; i < ROUNDS; i++)
		ratios[i] = bench->net[i] / unit->net[i];
	return median(ratios, ROUNDS);
}

static void print_case(const struct bench_case *bench)
{
	double net[ROUNDS];

	memcpy(net, bench->net, sizeof(net));
	print_cost(bench->name, median(net, ROUNDS), ratio(bench, bench->unit ?: &cases[0]),
		   bench->unit ? bench->unit->name : "the reference", bench->target);
}

struct worker {
	int cpu;
	uint32_t passes;
	double ns;
};

static void *work(void *argument)
{
	struct worker *worker = argument;

	pin_to_cpu(worker->cpu);
	worker->ns = runner_time("in", worker->passes);
	return NULL;
}

/* The packet rate on two CPUs at once against that on one. */
static void measure_scaling(const char *name, const struct bench_case *bench, enum program program,
			    double target)
{
	struct worker workers[2] = { { 0, bench->passes, 0 }, { 1, bench->passes, 0 } };
	double gains[SCALING_ROUNDS], alone[2];
	pthread_t other;

	runner_set_frame(&bench->frame, program);
	for (int i = 0; i < SCALING_ROUNDS; i++) {
		/* Each against itself, since two virtual CPUs need not be equally fast. */
		for (int cpu = 0; cpu < 2; cpu++) {
			work(&workers[cpu]);
			alone[cpu] = workers[cpu].ns;
		}
		if (pthread_create(&other, NULL, work, &workers[1]))
			die("cannot start a thread");
		work(&workers[0]);
		pthread_join(other, NULL);
		gains[i] = alone[0] / workers[0].ns + alone[1] / workers[1].ns;
	}
	print_figure(name, median(gains, SCALING_ROUNDS), "times one core", target);
}

static bool is_named(const struct bench_case *bench, char **names)
{
	while (*names && strcasecmp(bench->name, *names) != 0)
		names++;
	return *names;
}

/* With arguments, only the cases of those names, and those that they are held against. */
int main(int argc, char **argv)
{
	bool wanted[MAX_CASES] = { true };

	set_up();
	add_cases();
	for (size_t i = 0; i < case_count; i++) {
		if (argc > 1 && !is_named(&cases[i], argv + 1))
			continue;
		wanted[i] = wanted[cases[i].unit ? cases[i].unit - cases : 0] = true;
		wanted[cases[i].less ? cases[i].less - cases : 0] = true;
	}
	pin_to_cpu(0);
	for (int round = 0; round < ROUNDS; round++)
		for (size_t i = 0; i < case_count; i++)
			if (wanted[i])
				measure(&cases[i], round);
	for (size_t i = 0; i < case_count; i++)
		if (wanted[i])
			print_case(&cases[i]);
	if (argc < 2 && sysconf(_SC_NPROCESSORS_ONLN) > 1) {
		measure_scaling("End on two cores", &cases[1], PROGRAM_NODE, -1.8);
		measure_scaling("the wrapper alone on two cores", &cases[1], PROGRAM_NOTHING,
				NO_TARGET);
	}
	return 0;
}

// SPDX-License-Identifier: MIT
/* The kernel's features, its forwarding switches, and netfilter. */
#include <limits.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <string.h>
#include <sys/utsname.h>

#include "loader/kernel/netlink.h"
#include "loader/node/doctor/exam.h"
#include "loader/node/maps/object.h"

#define OLDEST_KERNEL "6.1"

/* A file's first byte, or EOF. */
static int first_byte(const char *folder, const char *scope, const char *name)
{
	char path[PATH_MAX];
	FILE *file;
	int byte;

	snprintf(path, sizeof(path), "/proc/%s/%s/%s", folder, scope, name);
	file = fopen(path, "re");
	if (!file)
		return EOF;
	byte = fgetc(file);
	fclose(file);
	return byte;
}

static void examine_features(struct exam *exam)
{
	static const struct {
		enum bpf_prog_type type;
		const char *name, *options;
	} needed[] = {
		{ BPF_PROG_TYPE_XDP, "XDP", "CONFIG_BPF_SYSCALL" },
		{ BPF_PROG_TYPE_SCHED_CLS, "tc", "CONFIG_NET_CLS_BPF and CONFIG_NET_SCH_INGRESS" },
	};
	struct utsname system;

	if (!uname(&system) && strverscmp(system.release, OLDEST_KERNEL) < 0)
		report(exam, "kernel", PROBLEM, NULL, say("Linux %s is too old", system.release),
		       say("run Linux " OLDEST_KERNEL " or later"));
	tpi_object_silence_libraries();
	for (size_t i = 0; i < ARRAY_SIZE(needed); i++)
		if (libbpf_probe_bpf_prog_type(needed[i].type, NULL) != 1)
			report(exam, "kernel", PROBLEM, NULL,
			       say("the kernel does not load %s programs", needed[i].name),
			       say("run with CAP_SYS_ADMIN and CAP_NET_ADMIN, on a kernel with %s",
				   needed[i].options));
	if (first_byte("sys/net", "core", "bpf_jit_enable") == '0')
		report(exam, "jit", PROBLEM, NULL, say("the BPF JIT compiler is off"),
		       say("sysctl -w net.core.bpf_jit_enable=1"));
	if (!tpi_node_has_table_lookup(exam->node))
		report(exam, "table-lookup", NOTE, NULL,
		       say("on this kernel, \"table N\" works only for the table of a VRF device"),
		       say("run Linux 6.5 or later, if SIDs need other tables"));
}

static bool forwards_ipv4(const struct tpi_config *config)
{
	vec_for_each(policy, &config->policies)
		if (policy->prefix.version == 4)
			return true;
	vec_for_each(sid, &config->sids)
		if (tpi_behaviour_has(sid->behaviour, TPI_DECAP_IPV4))
			return true;
	return false;
}

/* bpf_fib_lookup() obeys the switch of the receiving device. */
static void examine_forwarding(struct exam *exam, int version)
{
	const char *folder = version == 4 ? "sys/net/ipv4/conf" : "sys/net/ipv6/conf";
	bool all_off = first_byte(folder, "all", "forwarding") != '1';

	if (all_off && version == 6) {
		report(exam, "forwarding", PROBLEM, NULL, say("IPv%d forwarding is off", version),
		       say("sysctl -w net.ipv%d.conf.all.forwarding=1", version));
		return;
	}
	vec_for_each(dev, &exam->node->host.devices)
		if (tpi_host_is_served(&exam->node->host, dev) &&
		    first_byte(folder, dev->name, "forwarding") != '1')
			report(exam, "forwarding", PROBLEM, dev->name,
			       say("IPv%d forwarding is off on %s", version, dev->name),
			       say("sysctl -w net/ipv%d/conf/%s/forwarding=1", version,
				   all_off ? "all" : word(dev->name)));
}

static int note_rule(struct nlmsghdr *message, void *any)
{
	*(bool *)any = true;
	return 0;
}

static int look_for_rules(struct nl_sock *socket, void *any)
{
	static const struct nfgenmsg any_family;
	static const struct tpi_netlink_request rules = {
		.type = NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETRULE,
		.header = &any_family,
		.header_len = sizeof(any_family),
	};

	return tpi_netlink_ask(socket, &rules, note_rule, any);
}

static void examine_netfilter(struct exam *exam)
{
	bool any = first_byte("thread-self", "net", "ip_tables_names") != EOF ||
		   first_byte("thread-self", "net", "ip6_tables_names") != EOF;
	struct tpi_error no_nftables;

	tpi_netlink_scan(NETLINK_NETFILTER, look_for_rules, &any, "rules", &no_nftables);
	if (any)
		report(exam, "netfilter", NOTE, NULL,
		       say("this namespace has netfilter rules, and packets that XDP forwards bypass them"),
		       say("filter with \"class\" and \"firewall\" statements, or on another node"));
}

void tpi_examine_kernel(struct exam *exam)
{
	examine_features(exam);
	examine_forwarding(exam, 6);
	if (forwards_ipv4(&exam->config))
		examine_forwarding(exam, 4);
	examine_netfilter(exam);
}

// SPDX-License-Identifier: MIT
#include "tests/bench/lib/router.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <string.h>
#include <sys/ioctl.h>

#define CUSTOMERS 10000 /* of each family */
#define POLICIES  8000

/* The two halves of 3fff::/20. IPv4 is shared by the first octet: even or odd. */
static const struct prefix customer_space = { UINT64_C(0x3fff0000) << 32, 21, false };
static const struct prefix policy_space = { UINT64_C(0x3fff0800) << 32, 21, false };

bool is_customer_space(struct prefix prefix)
{
	unsigned int octet = prefix.bits >> 56;

	return prefix.ipv4 ? octet % 2 == 0 && octet != 192
			   : prefix.bits >> 43 != policy_space.bits >> 43;
}

static struct prefix draw(struct random *random, bool ipv4, bool policy)
{
	uint64_t octet;

	if (!ipv4)
		return random_prefix(random, policy ? policy_space : customer_space,
				     48 + random_below(random, 17));
	do
		octet = 2 + 2 * random_below(random, 111) + policy;
	while (octet == 127 || octet == 192);
	return random_prefix(random, (struct prefix){ octet << 56, 8, true },
			     22 + random_below(random, 7));
}

static bool overlaps(const struct prefixes *set, struct prefix prefix)
{
	for (const struct prefix *other = set->at; other < set->at + set->count; other++)
		if (!((other->bits ^ prefix.bits) >>
		      (64 - (other->len < prefix.len ? other->len : prefix.len))))
			return true;
	return false;
}

static struct prefixes draw_all(size_t count, bool ipv4, bool policy)
{
	struct prefixes set = { calloc(count, sizeof(*set.at)), 0 };
	struct random random = random_seeded(1 + ipv4 + 2 * policy);

	if (!set.at)
		die("%s", strerror(errno));
	while (set.count < count) {
		struct prefix prefix = draw(&random, ipv4, policy);

		if (!overlaps(&set, prefix))
			set.at[set.count++] = prefix;
	}
	return set;
}

/* A tap has a carrier for as long as its descriptor is open. */
static void add_tap(const char *name)
{
	struct ifreq request = { .ifr_flags = IFF_TAP | IFF_NO_PI };
	int fd = open("/dev/net/tun", O_RDWR | O_CLOEXEC);

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
	if (fd < 0 || ioctl(fd, TUNSETIFF, &request))
		die("cannot make the tap %s: %s", name, strerror(errno));
	/* The neighbours are learned ones, not permanent, but nobody is there to confirm them. */
	run("set -e; for table in ndisc_cache arp_cache; do"
	    " ip ntable change name $table dev %s base_reachable 3600000; done;"
	    "ip link set %s address " LINK_MAC " up",
	    name, name);
}

static void add_links(void)
{
	FILE *ip;

	add_tap("in");
	add_tap("core1");
	add_tap("core2");
	add_tap("edge");
	ip = popen("ip -batch -", "w");
	if (!ip)
		die("cannot run ip: %s", strerror(errno));
	for (int i = 1; i <= 2; i++)
		fprintf(ip,
			"address add fd00:%d::1/64 dev core%d\n"
			"neighbour add fd00:%d::2 dev core%d lladdr 2:0:0:0:%d:0 nud reachable\n",
			i, i, i, i, i);
	fputs("address add fc00:0:1::1/128 dev lo\naddress add 192.0.2.129/25 dev in\n"
	      "address add fd00:3::1/64 dev edge\naddress add 192.0.2.1/25 dev edge\n"
	      "route add " UNIT_PREFIX " via fd00:1::2\n",
	      ip);
	for (int i = 0; i < GATEWAYS; i++)
		fprintf(ip,
			"neighbour add fd00:3::%x dev edge lladdr 2:0:0:0:3:%x nud reachable\n"
			"neighbour add 192.0.2.%d dev edge lladdr 2:0:0:0:3:%x nud reachable\n",
			16 + i, i, 16 + i, i);
	for (int i = 0; i < LOCATORS; i++)
		fprintf(ip,
			"route add fc00:0:%x::/48 nexthop via fd00:1::2 nexthop via fd00:2::2\n",
			FIRST_LOCATOR + i);
	if (pclose(ip))
		die("ip failed");
}

static unsigned int policy_hop(struct prefix policy, unsigned int hop)
{
	struct random random = random_seeded((policy.bits >> 32 ^ policy.bits) * 3 + hop);

	return FIRST_LOCATOR + random_below(&random, LOCATORS);
}

unsigned int policy_first_hop(struct prefix policy)
{
	return policy_hop(policy, 0);
}

static char *write_config(const struct router *router)
{
	char *text;
	size_t len;
	FILE *config = open_memstream(&text, &len);

	if (!config)
		die("%s", strerror(errno));
	fputs(DOMAIN "sid " SID_END " action End\n"
		     "sid " SID_TPI " action End flavors tpi\n"
		     "sid " SID_FIREWALL " action End flavors tpi require firewall\n"
		     "sid fc00:0:2::/48 action End flavors next-csid\n",
	      config);
	for (int i = 0; i < SERVICE_SIDS; i++)
		fprintf(config,
			"sid fc00:0:1:%x:: action End.DT6 table main\n"
			"sid fc00:0:1:%x:: action End.DT4 table main\n",
			FIRST_DT6 + i, FIRST_DT4 + i);
	for (int i = 0; i < CLASSES * CLASSES; i++)
		fprintf(config, "firewall s-class %d d-class %d permit\n", i / CLASSES,
			i % CLASSES);
	for (int i = 0; i < 2 * POLICIES; i++) {
		struct prefix policy = router->policies[i / POLICIES].at[i % POLICIES];

		fprintf(config, "policy %s segs fc00:0:%x:1::,fc00:0:%x:1::,fc00:0:%x:%x::\n",
			prefix_text(policy), policy_hop(policy, 0), policy_hop(policy, 1),
			policy_hop(policy, 2), policy.ipv4 ? FIRST_DT4 : FIRST_DT6);
	}
	fclose(config);
	return text;
}

void router_build(struct router *router)
{
	FILE *config;

	enter_new_namespace();
	set_sysctl("ipv4/ip_forward", "1");
	add_links();
	for (int ipv4 = 0; ipv4 < 2; ipv4++) {
		router->customers[ipv4] = draw_all(CUSTOMERS, ipv4, false);
		router->policies[ipv4] = draw_all(POLICIES, ipv4, true);
		for (int i = 0; i < CUSTOMERS; i++)
			route_replace(router->customers[ipv4].at[i], i % GATEWAYS);
	}
	routes_commit();
	router->config = write_config(router);
	run("tpictl attach in core1 core2 edge");
	config = begin_config();
	fputs(router->config, config);
	end_config(config);
}

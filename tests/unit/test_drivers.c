// SPDX-License-Identifier: MIT
/* The warnings about NICs that no test machine has. ioctl() answers for a made-up one. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>
#include <linux/ethtool.h>
#include <string.h>
#include <sys/ioctl.h>

#include "loader/review/checks.h"

static struct nic {
	const char *driver;
	uint32_t mtu, flags;
	bool striding, rxvlan, filter;
} nic;

static const char names[][2][ETH_GSTRING_LEN] = {
	[ETH_SS_PRIV_FLAGS] = { "rx_cqe_moder", "rx_striding_rq" },
	[ETH_SS_FEATURES] = { "rx-vlan-hw-parse", "rx-vlan-filter" },
};

static void answer(void *request)
{
	struct ethtool_drvinfo *info = request;
	struct ethtool_gstrings *strings = request;
	struct ethtool_value *value = request;

	switch (value->cmd) {
	case ETHTOOL_GDRVINFO:
		snprintf(info->driver, sizeof(info->driver), "%s", nic.driver);
		break;
	case ETHTOOL_GSSET_INFO:
		((struct ethtool_sset_info *)request)->data[0] = ARRAY_SIZE(names[0]);
		break;
	case ETHTOOL_GSTRINGS:
		strings->len = ARRAY_SIZE(names[0]);
		memcpy(strings->data, names[strings->string_set], sizeof(names[0]));
		break;
	case ETHTOOL_GPFLAGS:
		value->data = 1 | nic.striding << 1;
		break;
	case ETHTOOL_GFEATURES:
		((struct ethtool_gfeatures *)request)->features[0].active =
			nic.rxvlan | nic.filter << 1;
		break;
	default:
		assert_int_equal(value->cmd, ETHTOOL_GFLAGS);
		value->data = nic.rxvlan ? ETH_FLAG_RXVLAN : 0;
	}
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
int ioctl(int fd, unsigned long request, ...)
{
	va_list arguments;

	va_start(arguments, request);
	answer(va_arg(arguments, struct ifreq *)->ifr_data);
	va_end(arguments);
	return 0;
}

static void keep(void *context, const struct finding *finding)
{
	*(struct finding *)context = *finding;
}

static void expect(struct nic made, const char *check, const char *fix)
{
	struct tpi_device dev = {
		.name = "eth0", .ifindex = 2, .mtu = made.mtu, .flags = made.flags, .xdp.program = 1
	};
	struct tpi_host host = { .devices = { .at = &dev, .len = 1 } };
	struct finding found = { .check = "" };

	nic = made;
	tpi_host_scan_drivers(&host);
	tpi_review_ports(&(struct tpi_review){ .host = &host, .tell = keep, .context = &found });
	assert_string_equal(found.check, check);
	assert_string_equal(found.fix.text, fix);
}

static void a_striding_queue_at_a_jumbo_mtu_hides_the_headers(void **state)
{
	expect((struct nic){ "mlx5_core", 3499, .striding = true }, "first-buffer",
	       "ethtool --set-priv-flags eth0 rx_striding_rq off");
	expect((struct nic){ "mlx5_core", 3498, .striding = true }, "", "");
	expect((struct nic){ "mlx5_core", 9000, .striding = false }, "", "");
	expect((struct nic){ "ice", 9000, .striding = true }, "", "");
}

static void a_port_with_no_vlans_hides_tags_unless_it_filters_them(void **state)
{
	const char *fix = "ethtool -K eth0 rxvlan off, then tpictl refresh";

	expect((struct nic){ "ice", 1500, .rxvlan = true, .filter = true }, "", "");
	expect((struct nic){ "ice", 1500, .rxvlan = true }, "vlan-offload", fix);
	expect((struct nic){ "ice", 1500, IFF_PROMISC, .rxvlan = true, .filter = true },
	       "vlan-offload", fix);
	expect((struct nic){ "ice", 1500, .flags = IFF_PROMISC }, "", "");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_striding_queue_at_a_jumbo_mtu_hides_the_headers),
		cmocka_unit_test(a_port_with_no_vlans_hides_tags_unless_it_filters_them),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

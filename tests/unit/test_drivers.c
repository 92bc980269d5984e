// SPDX-License-Identifier: MIT
/* The warnings about NICs that no test machine has. ioctl() answers for a made-up one. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>
#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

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

static struct finding review(struct tpi_host *host)
{
	struct finding found = { .check = "" };

	tpi_host_scan_drivers(host);
	tpi_review_ports(&(struct tpi_review){ .host = host, .tell = keep, .context = &found });
	return found;
}

static void expect(struct nic made, const char *check, const char *fix)
{
	struct tpi_device dev = {
		.name = "eth0", .ifindex = 2, .mtu = made.mtu, .flags = made.flags, .xdp.program = 1
	};
	struct tpi_host host = { .devices = { .at = &dev, .len = 1 } };
	struct finding found;

	nic = made;
	found = review(&host);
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

static void the_members_of_a_bridged_bond_hide_tags(void **state)
{
	struct tpi_device devices[] = {
		{ .name = "eth0", .ifindex = 2, .master = 3 },
		{ .name = "bond0", .ifindex = 3, .kind = TPI_DEVICE_BOND, .xdp.program = 1 },
		{ .name = "br0", .ifindex = 4, .kind = TPI_DEVICE_BRIDGE },
	};
	struct tpi_host host = { .devices = { .at = devices, .len = ARRAY_SIZE(devices) } };

	nic = (struct nic){ "ice", .rxvlan = true, .filter = true };
	assert_string_equal(review(&host).check, "");
	devices[1].master = 4;
	assert_string_equal(review(&host).check, "vlan-offload");
}

/* The kernel tells of the loopback device, which stands in for the NIC. */
static void expect_of_loopback(bool rxvlan, const char *check)
{
	struct tpi_host host = {};

	nic = (struct nic){ "ice", .rxvlan = rxvlan, .filter = true };
	assert_int_equal(tpi_host_scan(&host, &(struct tpi_error){}), 0);
	host.devices.at->xdp.program = 1;
	assert_string_equal(review(&host).check, check);
	assert_false(host.devices.at->hides_tags);
	tpi_host_free(&host);
}

static void a_capture_that_opens_the_vlan_filter_is_warned_of(void **state)
{
	const struct packet_mreq all = { .mr_ifindex = 1, .mr_type = PACKET_MR_PROMISC };
	int capture;

	if (unshare(CLONE_NEWNET)) {
		print_message("it takes root to make a network namespace\n");
		skip();
	}
	capture = socket(AF_PACKET, SOCK_RAW, 0);
	expect_of_loopback(true, "");
	assert_int_equal(setsockopt(capture, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &all, sizeof(all)),
			 0);
	expect_of_loopback(true, "vlan-promisc");
	expect_of_loopback(false, "");
	close(capture);
	expect_of_loopback(true, "");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_striding_queue_at_a_jumbo_mtu_hides_the_headers),
		cmocka_unit_test(a_port_with_no_vlans_hides_tags_unless_it_filters_them),
		cmocka_unit_test(the_members_of_a_bridged_bond_hide_tags),
		cmocka_unit_test(a_capture_that_opens_the_vlan_filter_is_warned_of),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

// SPDX-License-Identifier: MIT
/* The warnings about a VRF device, which not every test machine's kernel can make. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

#include "loader/review/checks.h"

static void keep(void *context, const struct finding *finding)
{
	*(const char **)context = finding->check;
}

static const char *check_of(enum tpi_device_kind kind,
			    void (*run)(struct tpi_review *review, const void *statement),
			    const void *statement)
{
	struct tpi_device dev = { .name = "red", .ifindex = 2, .kind = kind, .xdp.program = 1 };
	struct tpi_device *named = &dev;
	struct tpi_host host = { .devices = { .at = &dev, .len = 1 },
				 .by_name = { .at = &named, .len = 1 } };
	const char *check = "";

	run(&(struct tpi_review){ .host = &host, .tell = keep, .context = (void *)&check },
	    statement);
	return check;
}

static void a_vrf_does_not_stand_for_its_links(void **state)
{
	const struct tpi_link_statement link = { .dev = "red", .external = true };
	const struct tpi_hbh_statement hbh = { .dev = "red" };
	const struct tpi_sid_statement proxy = { .iif = "red" };

	assert_string_equal(check_of(TPI_DEVICE_VRF, tpi_review_link, &link), "vrf-device");
	assert_string_equal(check_of(TPI_DEVICE_VRF, tpi_review_hbh, &hbh), "vrf-device");
	assert_string_equal(check_of(TPI_DEVICE_VRF, tpi_review_proxy, &proxy), "vrf-device");
	assert_string_equal(check_of(TPI_DEVICE_VETH, tpi_review_link, &link), "");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_vrf_does_not_stand_for_its_links),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

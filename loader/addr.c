// SPDX-License-Identifier: MIT
/* Addresses and prefixes. */
#include "loader/addr.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

static struct tpi_text family_text(int family, const union tpi_addr *addr)
{
	struct tpi_text text;

	inet_ntop(family, addr, text.s, sizeof(text.s));
	return text;
}

struct tpi_text tpi_addr_text(const union tpi_addr *addr)
{
	return family_text(AF_INET6, addr);
}

struct tpi_text tpi_addr4_text(const union tpi_addr *addr)
{
	return family_text(AF_INET, addr);
}

struct tpi_text tpi_prefix_text(const struct tpi_prefix *prefix)
{
	struct tpi_text text =
		family_text(prefix->version == 4 ? AF_INET : AF_INET6, &prefix->addr);
	size_t len = strlen(text.s);

	if (prefix->version == TPI_L2)
		return (struct tpi_text){ "l2" };
	snprintf(text.s + len, sizeof(text.s) - len, "/%u", prefix->len);
	return text;
}

struct tpi_text tpi_sid_text(const struct tpi_prefix *prefix)
{
	return prefix->len == 128 ? tpi_addr_text(&prefix->addr) : tpi_prefix_text(prefix);
}

bool tpi_addr_parse(union tpi_addr *addr, const char *text)
{
	return inet_pton(AF_INET6, text, addr) == 1;
}

bool tpi_prefix_parse(struct tpi_prefix *prefix, const char *text)
{
	const char *slash = strchrnul(text, '/');
	char addr[INET6_ADDRSTRLEN] = "";
	unsigned long len;
	size_t digits;

	if ((size_t)(slash - text) >= sizeof(addr))
		return false;
	memcpy(addr, text, slash - text);
	memset(prefix, 0, sizeof(*prefix));
	prefix->version = strchr(addr, ':') ? 6 : 4;
	prefix->len = prefix->version == 6 ? 128 : 32;
	if (inet_pton(prefix->version == 6 ? AF_INET6 : AF_INET, addr, &prefix->addr) != 1)
		return false;
	if (!*slash)
		return true;
	digits = strspn(slash + 1, "0123456789");
	len = strtoul(slash + 1, NULL, 10);
	if (!digits || slash[1 + digits] || len > prefix->len)
		return false;
	prefix->len = len;
	return true;
}

union tpi_addr tpi_addr_masked(const union tpi_addr *addr, unsigned int len)
{
	union tpi_addr masked = {};

	memcpy(masked.bytes, addr->bytes, len / 8);
	if (len % 8)
		masked.bytes[len / 8] = addr->bytes[len / 8] & (0xff00 >> len % 8);
	return masked;
}

bool tpi_addr_is_routable(const union tpi_addr *addr)
{
	struct in6_addr in6;

	memcpy(&in6, addr, sizeof(in6));
	return !IN6_IS_ADDR_UNSPECIFIED(&in6) && !IN6_IS_ADDR_LOOPBACK(&in6) &&
	       !IN6_IS_ADDR_LINKLOCAL(&in6) && !IN6_IS_ADDR_MULTICAST(&in6);
}

bool tpi_prefix_contains(const struct tpi_prefix *prefix, const union tpi_addr *addr)
{
	union tpi_addr ours = tpi_addr_masked(&prefix->addr, prefix->len);
	union tpi_addr theirs = tpi_addr_masked(addr, prefix->len);

	return tpi_addr_equal(&ours, &theirs);
}

int tpi_prefix_compare(const struct tpi_prefix *a, const struct tpi_prefix *b)
{
	if (a->version != b->version)
		return a->version - b->version;
	return memcmp(a->addr.bytes, b->addr.bytes, sizeof(a->addr)) ?: a->len - b->len;
}

int tpi_addr_compare(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(union tpi_addr));
}

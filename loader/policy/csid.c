// SPDX-License-Identifier: MIT
/* Finds the compressed SIDs in a NEXT-CSID container. */
#include "loader/policy/csid.h"

#include <string.h>

#include "loader/bytes.h"

/* By convention, the CSIDs from here up are functions of the node before them. */
#define FIRST_LOCAL_CSID 0xe000

static const struct csid_format formats[] = {
	{ 4, 2 }, { 6, 2 }, { 4, 4 }, { 6, 4 }, { 8, 2 }, { 8, 4 }, { 5, 2 }, { 3, 2 }, { 2, 2 },
};

static const uint8_t *csid_at(const union tpi_addr *addr, struct csid_format format, size_t index)
{
	return addr->bytes + format.block + index * format.csid;
}

size_t tpi_csid_count(const union tpi_addr *container, struct csid_format format)
{
	const uint8_t *at = csid_at(container, format, 0), *end = container->bytes + 16;
	size_t count = 0;

	for (; end - at >= format.csid && get_be(at, format.csid); at += format.csid)
		count++;
	for (; at < end; at++)
		if (*at)
			return 0;
	return count;
}

/* A SID may span several CSIDs, such as a node's and its function's. */
static bool holds(const union tpi_addr *container, const union tpi_addr *sid,
		  struct csid_format format)
{
	size_t held = tpi_csid_count(container, format), wanted = tpi_csid_count(sid, format);

	if (!wanted || wanted >= held || memcmp(container, sid, format.block) != 0)
		return false;
	for (size_t i = 0; i + wanted <= held; i++)
		if (!memcmp(csid_at(container, format, i), csid_at(sid, format, 0),
			    wanted * format.csid))
			return true;
	return false;
}

const struct csid_format *tpi_csid_find(const union tpi_addr *container, const union tpi_addr *sid)
{
	for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
		if (holds(container, sid, formats[i]))
			return &formats[i];
	return NULL;
}

union tpi_addr tpi_csid_last(const union tpi_addr *container, struct csid_format format)
{
	size_t count = tpi_csid_count(container, format), first = count - 1;
	union tpi_addr last = {};

	if (!count)
		return *container;
	while (first && format.csid == 2 &&
	       get_be(csid_at(container, format, first), 2) >= FIRST_LOCAL_CSID)
		first--;
	memcpy(last.bytes, container, format.block);
	memcpy(last.bytes + format.block, csid_at(container, format, first),
	       (count - first) * format.csid);
	return last;
}

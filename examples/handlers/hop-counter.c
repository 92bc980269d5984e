// SPDX-License-Identifier: MIT
/* The TLV holds a count and a limit. Each node that handles it adds one, up to the limit. */
#include <srv6-tpi/handler.h>

TPI_HANDLER(tlv)
{
	if (tlv->length != 2)
		return tpi_drop(tlv, "bad-length");
	if (tlv->value[0] >= tlv->value[1])
		return tpi_drop(tlv, "too-many-hops");
	tlv->value[0]++;
	return TPI_CONTINUE;
}

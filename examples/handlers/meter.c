// SPDX-License-Identifier: MIT
/* The TLV holds a tenant's 16-bit number. Each tenant may send so many bytes in each second. */
#include <srv6-tpi/handler.h>

#define BYTES_PER_SECOND 125000

struct usage {
	__u64 second;
	__u64 bytes;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 65536);
	__type(key, __u32);
	__type(value, struct usage);
} tenants SEC(".maps");

TPI_HANDLER(tlv)
{
	__u32 tenant = tlv->value[0] << 8 | tlv->value[1];
	struct usage *usage = bpf_map_lookup_elem(&tenants, &tenant);
	__u64 second = bpf_ktime_get_coarse_ns() / 1000000000;

	if (tlv->length != 2 || !usage)
		return tpi_drop(tlv, "bad-length");
	if (usage->second != second)
		*usage = (struct usage){ .second = second };
	if (usage->bytes + tlv->packet_len > BYTES_PER_SECOND)
		return tpi_drop(tlv, "over-rate");
	__sync_fetch_and_add(&usage->bytes, tlv->packet_len);
	return TPI_CONTINUE;
}

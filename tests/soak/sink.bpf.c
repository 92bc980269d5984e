// SPDX-License-Identifier: MIT
/* Counts the soak test's packets by flow, and leaves the rest to the kernel. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define FLOWS	 16 /* a flow's number is its source port */
#define PORT	 9
#define IPV4_LEN 20
#define IPV6_LEN 40

char LICENSE[] SEC("license") = "Dual MIT/GPL";

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__type(key, __u32);
	__type(value, __u64);
	__uint(max_entries, FLOWS);
} delivered SEC(".maps");

SEC("xdp")
int sink(struct xdp_md *ctx)
{
	__u8 start[ETH_HLEN + 10], *ip = start + ETH_HLEN;
	struct udphdr udp;
	__u64 *count;
	__u32 flow;
	int ipv4;

	if (bpf_xdp_load_bytes(ctx, 0, start, sizeof(start)))
		return XDP_PASS;
	ipv4 = ip[0] >> 4 == 4;
	if ((ipv4 ? ip[9] : ip[6]) != IPPROTO_UDP ||
	    bpf_xdp_load_bytes(ctx, ETH_HLEN + (ipv4 ? IPV4_LEN : IPV6_LEN), &udp, sizeof(udp)))
		return XDP_PASS;
	flow = bpf_ntohs(udp.source);
	count = bpf_map_lookup_elem(&delivered, &flow);
	if (!count || udp.dest != bpf_htons(PORT))
		return XDP_PASS;
	__sync_fetch_and_add(count, 1);
	return XDP_DROP;
}

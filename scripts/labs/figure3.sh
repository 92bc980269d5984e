# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# The TPI draft's Figure 3: four TLVs cross six nodes, and nodes 3 and 6 process two each

PATH_TO_B="2001:db8:b::/64 segs fc00:2::1,fc00:3::1,fc00:4::1,fc00:5::1,fc00:6::1"

# Every SID has the tpi flavor, so that the ingress alone decides who processes what.
figure3_network() {
	local n
	add_line 6
	for n in {1..6}; do
		configure "n$n" <<<"node id $n source fc00:$n::"
	done
	for n in {2..5}; do
		configure "n$n" <<<"sid fc00:$n::1 action End flavors tpi"
	done
	configure n6 <<<"sid fc00:6::1 action End.DT6 flavors tpi"
}

# figure3_policy N: the draft's policy, with its second TLV for node N.
figure3_policy() {
	echo "$PATH_TO_B tlv raw 200 0001 at fc00:3::1 tlv raw 201 0002 at fc00:$1::1" \
		"tlv raw 202 0003 at fc00:6::1 tlv raw 203 0004 at fc00:6::1"
}

topology() {
	figure3_network
	configure n1 <<<"policy $(figure3_policy 3)"
	start_nodes
	wait_for_ping a 2001:db8:b::2
}

hints() {
	echo "tpi-lab exec a ping 2001:db8:b::2"
	echo "tpi-lab exec n1 tpictl showconf"
	echo "tpi-lab exec n3 tpictl monitor"
	echo "tpi-lab exec n6 tpictl stats"
}

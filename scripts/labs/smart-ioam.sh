# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# Figure 3 with an IOAM trace at nodes 3 and 6, which one command at the ingress moves

# shellcheck source=scripts/labs/figure3.sh
. "$LABS/figure3.sh"

# No IGP runs here, so the ingress has to be told that the egress removes the trace.
EGRESS_PEER="fc00:6::/32 namespace 0 options prealloc"

# trace_policy M N: a policy that is traced at those two nodes.
trace_policy() {
	echo "$PATH_TO_B tlv ioam prealloc namespace 0 at fc00:$1::1,fc00:$2::1"
}

topology() {
	figure3_network
	configure n1 <<-EOF
		peer $EGRESS_PEER
		policy $(trace_policy 3 6)
	EOF
	start_nodes
	wait_for_ping a 2001:db8:b::2
}

hints() {
	echo "tpi-lab exec a ping -q -i 0.01 2001:db8:b::2 &"
	echo "tpi-lab exec n6 tpictl trace"
	echo "tpi-lab exec n1 tpictl policy replace $(trace_policy 4 5)"
}

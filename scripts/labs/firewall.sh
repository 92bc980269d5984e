# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# A service chain: node 1 classifies, and node 3 alone reads the classes and filters by them

topology() {
	add_line 4
	ip_at b "address add 2001:db8:b::3/64 dev to-n4"
	configure n1 <<-'EOF'
		node id 1 source fc00:1::
		link to-a external
		class 10 prefix 2001:db8:a::/64
		class 20 prefix 2001:db8:b::2/128
		class 30 prefix 2001:db8:b::3/128
		policy 2001:db8:b::/64 segs fc00:2::1,fc00:3::1,fc00:4::1 \
		    tlv s-class at fc00:3::1 tlv d-class at fc00:3::1
	EOF
	configure n2 <<-EOF
		node id 2 source fc00:2::
		sid fc00:2::1 action End flavors tpi
	EOF
	configure n3 <<-EOF
		node id 3 source fc00:3::
		sid fc00:3::1 action End flavors tpi require firewall
		firewall s-class 10 d-class 20 permit
		firewall s-class 10 d-class 30 deny
	EOF
	configure n4 <<-EOF
		node id 4 source fc00:4::
		link to-b external
		sid fc00:4::1 action End.DT6 flavors tpi
	EOF
	start_nodes
	wait_for_ping a 2001:db8:b::2
}

hints() {
	echo "tpi-lab exec a ping -c3 2001:db8:b::2    # permitted"
	echo "tpi-lab exec a ping -c3 2001:db8:b::3    # denied"
	echo "tpi-lab exec n3 tpictl firewall show"
	echo "tpi-lab exec n3 tpictl stats"
}

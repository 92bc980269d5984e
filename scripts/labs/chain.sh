# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# Two nftables firewalls that know nothing of SRv6, behind End.AD and found through the IGP
#
#            n2 = f2 (the nearer firewall)
#    a - n1 <                             > n4 - b
#            n3 = f3 (the farther one)
#
# The routers and the argument are those of the topology igp.

# shellcheck source=scripts/labs/igp.sh
. "$LABS/igp.sh"

# add_firewall N: a Linux router that gets packets from router N by one link, and returns them by
# another.
add_firewall() {
	local router=n$1 box=f$1
	add_router "$box"
	add_link "$router" "$box"
	ip_at "$router" "link add from-$box index $((ifindex++)) mtu 2000 up type veth \
		peer name back index $((ifindex++)) mtu 2000 netns $PREFIX-$box" \
		"address add fd00:f:1::1/64 dev to-$box" "address add fd00:f:2::1/64 dev from-$box"
	ip_at "$box" "link set back up" "address add fd00:f:1::2/64 dev to-$router" \
		"address add fd00:f:2::2/64 dev back" "route add default via fd00:f:2::1"
	at "$box" ethtool -K "to-$router" gro on
	at "$box" nft -f - <<-EOF
		table inet lab {
			chain forward {
				type filter hook forward priority filter
				tcp dport 23 counter drop
				counter accept
			}
		}
	EOF
	configure "$router" <<-EOF
		node id $1 source fc00:$1::
		link from-$box attach
		sid fc00:$1::1 action End.AD oif to-$box iif from-$box nh6 fd00:f:1::2 flavors tpi service 100
	EOF
}

igp_nodes() {
	need nft
	configure n1 <<-EOF
		node id 1 source fc00:1::
		policy 2001:db8:b::/64 to fc00:4::1 service 100
	EOF
	add_firewall 2
	add_firewall 3
	configure n4 <<-EOF
		node id 4 source fc00:4::
		sid fc00:4::1 action End.DT6 flavors tpi
	EOF
}

hints() {
	echo "tpi-lab exec a ping -c3 2001:db8:b::2"
	echo "tpi-lab exec f2 nft list ruleset  # it blocks TCP to port 23"
	echo "tpi-lab exec f2 ip link set to-n2 down  # n1 moves the chain to n3 and f3"
	echo "tpi-lab exec n1 tpictl policy show"
}

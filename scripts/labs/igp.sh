# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# FRR and tpid on every node, and two firewalls. Takes isis (default), ospfv2, ospfv2-api or ospfv3
#
#            n2 (the nearer firewall)
#    a - n1 <                        > n4 - b
#            n3 (the farther one)
#
# Router N is 0000.0000.000N or 10.0.0.N, and its companion 0000.0000.010N or 10.0.1.N. FRR has
# the veth's end igp-frr, and tpid the end igp-tpid.

LINKS=("1 2 10" "2 4 10" "1 3 20" "3 4 20") # the two routers and the cost

# frr_config NODE DAEMON: adds standard input to that daemon's configuration.
frr_config() {
	mkdir -p "$STATE/$1"
	cat >>"$STATE/$1/$2.conf"
}

# Each daemon has DAEMON_router N, DAEMON_link DEV COST and DAEMON_stub DEV. The timers are far
# shorter than a real network's.
isisd_router() {
	cat <<-EOF
		hostname n$1
		router isis lab
		 is-type level-2-only
		 net 49.0001.0000.0000.000$1.00
		 lsp-gen-interval 1
		 spf-interval 1
		exit
	EOF
}

isisd_link() {
	cat <<-EOF
		interface $1
		 ipv6 router isis lab
		 isis network point-to-point
		 isis metric $2
		 isis hello-interval 1
		 isis hello-multiplier 4
		exit
	EOF
}

isisd_stub() {
	printf '%s\n' "interface $1" " ipv6 router isis lab" " isis passive" exit
}

ospfd_router() {
	cat <<-EOF
		router ospf
		 ospf router-id 10.0.0.$1
		 capability opaque
		 timers throttle lsa all 0
		 timers lsa min-arrival 0
		exit
	EOF
}

ospfd_link() {
	cat <<-EOF
		interface $1
		 ip ospf area 0
		 ip ospf network point-to-point
		 ip ospf cost $2
		 ip ospf hello-interval 1
		 ip ospf dead-interval 4
		 ip ospf retransmit-interval 1
		exit
	EOF
}

ospfd_stub() {
	printf '%s\n' "interface $1" " ip ospf area 0" " ip ospf passive" exit
}

ospf6d_router() {
	printf '%s\n' "router ospf6" " ospf6 router-id 10.0.0.$1" " timers lsa min-arrival 0" exit
}

ospf6d_link() {
	ospfd_link "$@" | sed 's/ip ospf/ipv6 ospf6/'
}

ospf6d_stub() {
	ospfd_stub "$@" | sed 's/ip ospf/ipv6 ospf6/'
}

# frr_all N WHAT ARG...: the same for each daemon that runs.
frr_all() {
	local daemon
	for daemon in "${DAEMONS[@]}"; do
		"${daemon}_$2" "${@:3}" | frr_config "n$1" "$daemon"
	done
}

add_igp_router() {
	add_router "n$1"
	ip_at "n$1" "address add fc00:$1::/128 dev lo" "address add 10.0.0.$1/32 dev lo"
	frr_config "n$1" zebra </dev/null
	frr_all "$1" router "$1"
	frr_all "$1" stub lo
	# FRR announces the prefixes of its interfaces, so one that leads nowhere holds the locator.
	ip_at "n$1" "link add locator up type veth peer name locator-end" "link set locator-end up" \
		"address add fc00:$1::ffff/32 dev locator"
	frr_all "$1" stub locator
}

# add_igp_end N M COST LINK: router N's end of its link to router M.
add_igp_end() {
	ip_at "n$1" "address add fd00:$4::$1/64 dev to-n$2" "address add 10.1.$4.$1/24 dev to-n$2"
	frr_all "$1" link "to-n$2" "$3"
}

# add_speaker N PROTOCOL
add_speaker() {
	local statement
	case $2 in
	isis) statement="isis dev igp-tpid net 49.0001.0000.0000.010$1.00 for 0000.0000.000$1" ;;
	ospfv2-api) statement="ospfv2 api" ;;
	*) statement="$2 dev igp-tpid router-id 10.0.1.$1 area 0 for 10.0.0.$1" ;;
	esac
	configure "n$1" <<<"igp $statement"
	[[ $2 != ospfv2-api ]] || return 0

	ip_at "n$1" "link add igp-frr up type veth peer name igp-tpid" "link set igp-tpid up" \
		"address add 10.2.$1.1/30 dev igp-frr" "address add fd00:ff:$1::1/64 dev igp-frr"
	"${DAEMONS[0]}_link" igp-frr 10 | frr_config "n$1" "${DAEMONS[0]}"
}

igp_network() {
	local n m cost link
	for n in 1 2 3 4; do
		add_igp_router "$n"
		add_speaker "$n" "$1"
	done
	for link in "${LINKS[@]}"; do
		read -r n m cost <<<"$link"
		add_link "n$n" "n$m"
		add_igp_end "$n" "$m" "$cost" "$n$m"
		add_igp_end "$m" "$n" "$cost" "$n$m"
	done
	add_site a n1 2001:db8:a:: 192.0.2.
	add_site b n4 2001:db8:b:: 198.51.100.
	frr_all 1 stub to-a
	frr_all 4 stub to-b
}

igp_nodes() {
	local n
	configure n1 <<-EOF
		node id 1 source fc00:1::
		sid fc00:1::1 action End.DT6 flavors tpi
		class 10 prefix 2001:db8:a::/64
		class 20 prefix 2001:db8:b::/64
		policy 2001:db8:b::/64 to fc00:4::1 service 100 tlv ioam prealloc namespace 0 at all
	EOF
	for n in 2 3; do
		configure "n$n" <<-EOF
			node id $n source fc00:$n::
			hbh action process services ioam
			sid fc00:$n::1 action End flavors tpi service 100
		EOF
	done
	configure n4 <<-EOF
		node id 4 source fc00:4::
		hbh action process services ioam,altmark max-eh-len 16
		hbh dev to-n3 action drop
		ifit namespace 0 options prealloc,e2e
		sid fc00:4::1 action End.DT6 flavors tpi
	EOF
}

chain_is_up() {
	[[ $(at n1 tpictl policy show) == *fc00:2::1* ]]
}

topology() {
	local protocol=${1:-isis} n
	# OSPFv2 carries no IPv6 routes, so there OSPFv3 brings the routes and nothing else.
	case $protocol in
	isis) DAEMONS=(isisd) ;;
	ospfv2 | ospfv2-api) DAEMONS=(ospfd ospf6d) ;;
	ospfv3) DAEMONS=(ospf6d) ;;
	*) die "no protocol \"$protocol\": choose isis, ospfv2, ospfv2-api or ospfv3" ;;
	esac
	need /usr/lib/frr/zebra tpid unshare

	igp_network "$protocol"
	igp_nodes
	for n in 1 2 3 4; do
		at "n$n" bash "$LABS/lib/frr.sh" start "$STATE/n$n"
	done
	start_nodes
	for n in 1 2 3 4; do
		start_tpid "n$n"
	done
	PATIENCE=60 wait_for "n1 to learn of the nearer firewall" chain_is_up
	PATIENCE=60 wait_for_ping a 2001:db8:b::2
}

hints() {
	echo "tpi-lab exec n1 tpictl igp show"
	echo "tpi-lab exec n1 tpictl caps show"
	echo "tpi-lab exec n4 tpictl ifit replace namespace 0 options none  # n1 gives IOAM up"
	echo "kill \$(cat $STATE/n2/tpid.pid)  # n1 moves the chain to n3"
	echo "tpi-lab exec n1 tpictl policy show"
	echo "vtysh --vty_socket $STATE/n1"
}

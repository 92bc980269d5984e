# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# FRR's L3VPN for two tenants, offloaded and traced. Takes static (default), isis or usid
#
#    red1  -.                 .- red2
#            pe1 --- p --- pe2
#    blue1 -'                 '- blue2
#
# Both tenants have 10.0.N.2 and 2001:db8:N::2 at site N. The routers are numbered pe1 = 1, pe2 = 2
# and p = 3, and router N has fd00::N and a locator in fc00:0:N::/48.
#
# The first argument is the underlay: static routes, or with FRR 10 IS-IS and classic or compressed
# SIDs. Further arguments name the routers that get the data plane, if not all are to. TPI_LAB_FRR
# may hold a command that runs FRR's programs, such as one that enters another system's files.

ROUTERS=(pe1 pe2 p)
declare -A TABLES=([red]=10 [blue]=20)
WAYPOINT=fc00:0:3::ffff

check_kernel() {
	unshare --net sh -c 'ip link add probe type vrf table 1 && ip link set probe up &&
		ip route add fc00::/64 encap seg6local action End dev probe' 2>/dev/null ||
		die "this kernel lacks seg6 or VRFs. To run the lab in a guest, use:" \
			"scripts/guest-kernel -t 3600 6.12 sh -c 'scripts/tpi-lab up vpn &&" \
			"scripts/tpi-lab exec pe1 tpictl offload show'"
}

# add_core_end ROUTER N PEER PE: router N's end of the link between p and that PE.
add_core_end() {
	ip_at "$1" "address add fd00:$4::$2/64 dev to-$3"
	at "$1" ethtool -K "to-$3" gro on
}

vpn_network() {
	local n tenant
	for n in 1 2 3; do
		add_router "${ROUTERS[n - 1]}"
		at "${ROUTERS[n - 1]}" sysctl -qw net.ipv6.conf.{all,default}.{seg6_enabled,keep_addr_on_down}=1
		# isisd installs its End SID on a device of this name.
		ip_at "${ROUTERS[n - 1]}" "address add fd00::$n/128 dev lo" "link add sr0 up type dummy"
	done
	for n in 1 2; do
		add_link "pe$n" p
		add_core_end "pe$n" "$n" p "$n"
		add_core_end p 3 "pe$n" "$n"
		for tenant in "${!TABLES[@]}"; do
			ip_at "pe$n" "link add $tenant up type vrf table ${TABLES[$tenant]}"
			add_site "$tenant$n" "pe$n" "2001:db8:$n::" "10.0.$n." "master $tenant"
		done
		at "pe$n" sysctl -qw net.vrf.strict_mode=1
	done
}

static_underlay() {
	local n
	for n in 1 2; do
		ip_at "pe$n" "route add fd00::$((3 - n)) via fd00:$n::3" "route add fc00::/32 via fd00:$n::3" \
			"sr tunsrc set fd00::$n"
		ip_at p "route add fd00::$n via fd00:$n::$n" "route add fc00:0:$n::/48 via fd00:$n::$n"
	done
}

# zebra_config N UNDERLAY
zebra_config() {
	printf '%s\n' segment-routing " srv6"
	[[ $2 == static ]] || printf '%s\n' "  encapsulation" "   source-address fd00::$1" "  exit"
	printf '%s\n' "  locators" "   locator main"
	case $2 in
	static) echo "    prefix fc00:0:$1::/64" ;;
	isis) echo "    prefix fc00:0:$1::/64 block-len 40 node-len 24 func-bits 16" ;;
	usid) printf '    %s\n' "prefix fc00:0:$1::/48 block-len 32 node-len 16 func-bits 16" \
		"behavior usid" "format usid-f3216" ;;
	esac
	printf '%s\n' "   exit" "  exit" " exit" exit
}

# isisd_config N PEER...
isisd_config() {
	local peer
	cat <<-EOF
		router isis lab
		 is-type level-2-only
		 net 49.0001.0000.0000.000$1.00
		 lsp-gen-interval 1
		 spf-interval 1
		 topology ipv6-unicast
		 segment-routing srv6
		  locator main
		 exit
		exit
	EOF
	printf '%s\n' "interface lo" " ipv6 router isis lab" " isis passive" exit
	for peer in "${@:2}"; do
		printf '%s\n' "interface to-$peer" " ipv6 router isis lab" " isis network point-to-point" \
			" isis hello-interval 1" " isis hello-multiplier 60" exit
	done
}

# bgpd_config N
bgpd_config() {
	local peer=fd00::$((3 - $1)) tenant family
	cat <<-EOF
		router bgp 65000
		 bgp router-id 192.0.2.$1
		 no bgp default ipv4-unicast
		 neighbor $peer remote-as internal
		 neighbor $peer update-source fd00::$1
		 neighbor $peer capability extended-nexthop
		 neighbor $peer timers connect 2
		 segment-routing srv6
		  locator main
		 exit
	EOF
	for family in ipv4 ipv6; do
		printf ' %s\n' "address-family $family vpn" " neighbor $peer activate" exit-address-family
	done
	echo exit
	for tenant in "${!TABLES[@]}"; do
		printf '%s\n' "router bgp 65000 vrf $tenant" " bgp router-id 192.0.2.$1"
		for family in ipv4 ipv6; do
			cat <<-EOF
				 address-family $family unicast
				  redistribute connected
				  sid vpn export auto
				  rd vpn export $1:${TABLES[$tenant]}
				  rt vpn both 65000:${TABLES[$tenant]}
				  import vpn
				  export vpn
				 exit-address-family
			EOF
		done
		echo exit
	done
}

# start_frr N UNDERLAY. FRR 10 takes most of its configuration only through vtysh.
start_frr() {
	local node=${ROUTERS[$1 - 1]} folder=$STATE/${ROUTERS[$1 - 1]} daemons=(zebra) enter daemon
	read -ra enter <<<"${TPI_LAB_FRR-}"
	mkdir -p "$folder"
	{
		zebra_config "$@"
		if [[ $2 != static && $node == p ]]; then
			isisd_config "$1" pe1 pe2
		elif [[ $2 != static ]]; then
			isisd_config "$1" p
		fi
		[[ $node == p ]] || bgpd_config "$1"
	} >"$folder/frr.conf"
	[[ $2 == static ]] || daemons+=(isisd)
	[[ $node == p ]] || daemons+=(bgpd)
	for daemon in "${daemons[@]}"; do
		touch "$folder/$daemon.conf"
	done
	at "$node" "${enter[@]}" bash -s start "$folder" "${daemons[@]}" <"$LABS/lib/frr.sh"
	at "$node" "${enter[@]}" vtysh --vty_socket "$folder" -f "$folder/frr.conf" &>"$folder/vtysh.out" ||
		die "FRR refused the configuration of $node: $(<"$folder/vtysh.out")"
}

# vpn_nodes NODE...: the trace needs the data plane at all three routers.
vpn_nodes() {
	local node
	for node; do
		configure "$node" <<<"offload srv6 flavors tpi"
	done
	(($# == 3)) || return 0
	configure pe1 <<-EOF
		peer fc00:0:2::/48 namespace 0 options prealloc
		transport fc00:0:2::/48 segs $WAYPOINT tlv ioam prealloc namespace 0 at all
	EOF
	configure pe2 <<<"node id 2"
	configure p <<-EOF
		node id 3
		offload transit
		sid $WAYPOINT action End flavors tpi
	EOF
}

is_offloaded() {
	[[ $(at "$1" tpictl offload show) == *offloaded* ]]
}

topology() {
	local underlay=${1:-static} chosen=("${@:2}") n node host
	[[ $underlay =~ ^(static|isis|usid)$ ]] ||
		die "no underlay \"$underlay\": choose static, isis or usid"
	((${#chosen[@]})) || chosen=("${ROUTERS[@]}")
	for node in "${chosen[@]}"; do
		[[ " ${ROUTERS[*]} " == *" $node "* ]] || die "no router \"$node\": choose pe1, p or pe2"
	done
	need tpid unshare
	check_kernel
	[[ ${TPI_LAB_FRR-} ]] || need /usr/lib/frr/bgpd vtysh

	vpn_network
	vpn_nodes "${chosen[@]}"
	start_nodes
	[[ $underlay != static ]] || static_underlay
	for n in 1 2 3; do
		[[ $n == 3 && $underlay == static ]] || start_frr "$n" "$underlay"
	done
	for node in "${chosen[@]}"; do
		start_tpid "$node"
	done
	for host in red1 blue1; do
		PATIENCE=240 wait_for_ping $host 10.0.2.2
		PATIENCE=240 wait_for_ping $host 2001:db8:2::2
	done
	for node in "${chosen[@]}"; do
		[[ $node == p ]] || PATIENCE=60 wait_for "$node to offload its routes" is_offloaded "$node"
	done
}

hints() {
	echo "tpi-lab exec pe1 tpictl offload show"
	echo "tpi-lab exec red1 ping -q -i 0.01 10.0.2.2 &"
	echo "tpi-lab exec pe2 tpictl trace"
	echo "kill -9 \$(cat $STATE/pe1/tpid.pid)  # the kernel carries on"
	echo "vtysh --vty_socket $STATE/pe1"
}

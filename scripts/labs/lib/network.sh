# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# The words that topologies are written in.
#
# A topology is a file in labs/ whose third line is its summary. It defines topology(), which gets
# the arguments of `tpi-lab up`, and may define hints(). Its own files belong in $STATE. Every
# process in one of the lab's namespaces ends with the lab.

ifindex=100

die() {
	echo "tpi-lab: $*" >&2
	exit 1
}

# need PROGRAM...
need() {
	local program
	for program; do
		command -v "$program" >/dev/null || die "$program is not installed, or not built yet"
	done
}

# at NODE COMMAND...
at() {
	ip netns exec "$PREFIX-$1" "${@:2}"
}

# ip_at NODE COMMAND...: one iproute2 command per argument.
ip_at() {
	printf '%s\n' "${@:2}" | ip -n "$PREFIX-$1" -batch -
}

# wait_for WHAT COMMAND...: polls until the command succeeds, for $PATIENCE seconds or 20.
wait_for() {
	local deadline=$((SECONDS + ${PATIENCE:-20}))
	until "${@:2}" >/dev/null 2>&1; do
		((SECONDS < deadline)) || die "gave up waiting for $1"
		sleep 0.05
	done
}

# A name proves nothing, so each namespace of the lab carries a mark: its loopback's alias.
is_ours() {
	[[ $(ip -n "$PREFIX-$1" link show lo 2>/dev/null) == *"alias tpi-lab:$PREFIX" ]]
}

nodes() {
	local path
	for path in "/run/netns/$PREFIX"-*; do
		if is_ours "${path#"/run/netns/$PREFIX-"}"; then
			echo "${path#"/run/netns/$PREFIX-"}"
		fi
	done
}

# add_namespace NODE FORWARDING
add_namespace() {
	local name=$PREFIX-$1
	[[ ! -e /run/netns/$name ]] ||
		die "the namespace $name is not this lab's: choose another TPI_LAB_PREFIX"
	# No signal may come between making a namespace and marking it. A subshell could still act on
	# one that came as it was forked, so this is a shell of its own.
	# shellcheck disable=SC2016
	sh -c 'trap "" HUP INT TERM; ip netns add "$1" && ip -n "$1" link set lo up alias "$2"' \
		sh "$name" "tpi-lab:$PREFIX"
	at "$1" sysctl -qw net.ipv6.conf.{all,default}.accept_dad=0 \
		net.ipv4.conf.{all,default}.rp_filter=0 net.{ipv4,ipv6}.conf.all.forwarding="$2"
}

# add_host NODE
add_host() {
	add_namespace "$1" 0
}

# add_router NODE
add_router() {
	add_namespace "$1" 1
}

# add_link NODE NODE [MTU]: each end is named after the other node, as to-NODE. The default MTU
# leaves room for an SRH around a host's 1500 bytes.
add_link() {
	local mtu=${3:-2000}
	# With different indexes at its ends, a veth gets its carrier at once and not in a second.
	ip_at "$1" "link add to-$2 index $((ifindex++)) mtu $mtu up type veth \
		peer name to-$1 index $((ifindex++)) mtu $mtu netns $PREFIX-$2"
	ip_at "$2" "link set to-$1 up"
}

# add_site HOST ROUTER IPV6 IPV4 [WORDS]: a new host behind a router. The prefixes lack their last
# digit, which is 1 for the router and 2 for the host. WORDS are for `ip link set` at the router.
add_site() {
	add_host "$1"
	add_link "$1" "$2" 1500
	ip_at "$2" "link set to-$1 ${5-up}" "address add ${3}1/64 dev to-$1" "address add ${4}1/24 dev to-$1"
	ip_at "$1" "address add ${3}2/64 dev to-$2" "address add ${4}2/24 dev to-$2" \
		"route add default via ${3}1" "route add default via ${4}1"
	# Without an XDP program of its own, a veth receives redirects only with GRO on.
	at "$1" ethtool -K "to-$2" gro on
}

# add_line COUNT: the hosts a and b with the routers n1 to nCOUNT between them, and static routes.
# Router N owns fc00:N::/32, and is fd00:M:N::N on its link to router M. $LINE_LINK may name a
# function that makes those links in place of add_link.
add_line() {
	local count=$1 n m routes
	for ((n = 1; n <= count; n++)); do
		add_router "n$n"
		ip_at "n$n" "address add fc00:$n::/128 dev lo"
	done
	for ((m = 1, n = 2; n <= count; m++, n++)); do
		"${LINE_LINK:-add_link}" "n$m" "n$n"
		mapfile -t routes < <(routes_via "fd00:$m:$n::$n" 2001:db8:b::/64 "$n" "$count")
		ip_at "n$m" "address add fd00:$m:$n::$m/64 dev to-n$n" "${routes[@]}"
		mapfile -t routes < <(routes_via "fd00:$m:$n::$m" 2001:db8:a::/64 1 "$m")
		ip_at "n$n" "address add fd00:$m:$n::$n/64 dev to-n$m" "${routes[@]}"
	done
	add_site a n1 2001:db8:a:: 192.0.2.
	add_site b "n$count" 2001:db8:b:: 198.51.100.
}

# routes_via GATEWAY SITE FIRST LAST: routes to a site, and to those routers and their links.
routes_via() {
	local n
	echo "route add $2 via $1"
	for ((n = $3; n <= $4; n++)); do
		echo "route add fc00:$n::/32 via $1"
		((n == $4)) || echo "route add fd00:$n:$((n + 1))::/64 via $1"
	done
}

# configure NODE: adds standard input to the node's configuration, $STATE/NODE.conf.
configure() {
	cat >>"$STATE/$1.conf"
}

# Attaches every configured node on its to-* links, and then applies the configurations. The order
# matters: a node learns at each change whether its veth peers can receive redirects.
start_nodes() {
	local file node devices pids=() pid
	for file in "$STATE"/*.conf; do
		node=$(basename "$file" .conf)
		mapfile -t devices < <(ip -n "$PREFIX-$node" -brief link | grep -o '^to-[^@ ]*')
		at "$node" tpictl attach "${devices[@]}" >/dev/null &
		pids+=($!)
	done
	for pid in "${pids[@]}"; do
		wait "$pid"
	done
	for file in "$STATE"/*.conf; do
		at "$(basename "$file" .conf)" tpictl apply "$file" >/dev/null
	done
}

# start_tpid NODE: its log and its pid file are in $STATE/NODE.
start_tpid() {
	mkdir -p "$STATE/$1"
	ip netns exec "$PREFIX-$1" setsid tpid --config "$STATE/$1.conf" \
		</dev/null >"$STATE/$1/tpid.log" 2>&1 &
	echo $! >"$STATE/$1/tpid.pid"
	disown
}

# wait_for_ping NODE ADDRESS
wait_for_ping() {
	wait_for "$2 to answer $1" at "$1" ping -c1 -W1 "$2"
}

lab_pids() {
	local node
	for node in $(nodes); do
		ip netns pids "$PREFIX-$node"
	done | grep -vx "$$" || true
}

# Asks the lab's processes to end, and after two seconds stops asking.
end_processes() {
	local pids round
	for ((round = 0; round < 40; round++)); do
		mapfile -t pids < <(lab_pids)
		((${#pids[@]})) || return 0
		if ((round == 0)); then
			kill -TERM "${pids[@]}"
		elif ((round >= 20)); then
			kill -KILL "${pids[@]}"
		fi 2>/dev/null || true
		sleep 0.1
	done
}

remove_lab() {
	local node
	trap '' HUP INT PIPE TERM
	# Jobs go first: one may not have entered its namespace yet.
	jobs -p | xargs -r kill 2>/dev/null || true
	disown -a
	end_processes
	for node in $(nodes); do
		ip netns delete "$PREFIX-$node"
	done
	rm -rf "$STATE"
}

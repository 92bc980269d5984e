# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# The demo, which runs on the figure3 topology. Every table is what the nodes themselves report.

# shellcheck source=scripts/labs/smart-ioam.sh
. "$LABS/smart-ioam.sh"

HOST_B=2001:db8:b::2
PINGS=3
TRACED=100
# shellcheck disable=SC2034 # add_line reads it
LINE_LINK=demo_link

# The nodes and their TLVs as the ingress chose them, for checking what they report.
FIGURE_3='[[], [200, 201], [], [], [202, 203]]'
MOVED='[[], [200], [], [201], [202, 203]]'

if [[ -t 1 && -z ${NO_COLOR-} ]]; then
	BOLD=$'\e[1m' PLAIN=$'\e[0m'
else
	BOLD='' PLAIN=''
fi

# XDP passes a node's own queues by, so two links cross a bridge in the namespace `wire`. Its port
# M-N queues what goes from node M to node N.
demo_link() {
	if [[ $1 != n[34] ]]; then
		add_link "$1" "$2"
		return
	fi
	is_ours wire || add_host wire
	ip_at wire "link add from-$1 up type bridge mcast_snooping 0"
	plug_in "$1" "$2" "from-$1"
	plug_in "$2" "$1" "from-$1"
}

# plug_in NODE PEER BRIDGE
plug_in() {
	ip_at "$1" "link add to-$2 index $((ifindex++)) mtu 2000 up type veth \
		peer name $2-$1 index $((ifindex++)) mtu 2000 netns $PREFIX-wire"
	ip_at wire "link set $2-$1 master $3 up"
	at wire ethtool -K "$2-$1" gro on
}

# congest M N: slows that link down, and keeps some long pings in its queue until `relieve`.
congest() {
	at wire tc qdisc replace dev "n$1-n$2" root tbf rate 4mbit burst 2500 limit 1000000
	start "n$1" ping -q -f -l 9 -s 1400 -w 90 "fd00:$1:$2::$2" >/dev/null
	filler=$!
}

relieve() {
	kill -INT "$filler"
	wait "$filler" || true
}

heading() {
	printf '\n%s%s%s\n\n' "$BOLD" "$1" "$PLAIN"
}

# start NODE COMMAND...: like `at`, in the background, with $! the command itself.
start() {
	ip netns exec "$PREFIX-$1" "${@:2}" &
}

# replace_policy POLICY: runs the command at the ingress, and shows it with the path abridged.
replace_policy() {
	local words shown
	read -ra words <<<"$1"
	shown=${1/"${words[2]}"/...}
	echo "   n1# tpictl policy replace ${shown// tlv /$' \\\n         tlv '}"
	echo
	at n1 tpictl policy replace "${words[@]}" >/dev/null
}

# show_tlvs EXPECTED: pings through the path, and prints each node's own account of it.
show_tlvs() {
	local n monitors=() monitor
	for n in {2..6}; do
		rm -f "$STATE/n$n.log"
		start "n$n" tpictl -j monitor sid --count $PINGS --duration 30 \
			>"$STATE/n$n.events" 2>"$STATE/n$n.log"
		monitors+=($!)
	done
	for n in {2..6}; do
		wait_for "the monitor of n$n" grep -q listening "$STATE/n$n.log"
	done
	at a ping -q -c $PINGS -i 0.05 -w 10 $HOST_B | grep -q ' 0% packet loss' ||
		die "pings from a to b were lost"
	for monitor in "${monitors[@]}"; do
		wait "$monitor" || die "a monitor failed: $(cat "$STATE"/n?.log)"
	done

	printf '   %-6s%-12s%-9s%-15s%-10s%s\n' node SID packets "Segments Left" "TPI Left" "TLVs processed"
	for n in {2..6}; do
		jq -rs 'group_by([.segments_left, .tpi_left, .tlvs])[] | length as $packets | .[0] |
			[.destination, $packets, .segments_left, .tpi_left,
			 (.tlvs | if length > 0 then map(tostring) | join(", ") else "-" end)] | @tsv' \
			"$STATE/n$n.events" | while IFS=$'\t' read -ra row; do
			printf '   %-6s%-12s%-9s%-15s%-10s%s\n' "n$n" "${row[@]}"
		done
	done
	jq -es --argjson expected "$1" "map(.tlvs) == [\$expected[] as \$one | range($PINGS) | \$one]" \
		"$STATE"/n[2-6].events >/dev/null || die "the nodes did not process the chosen TLVs"
}

# show_trace M N: prints the traces that reach the egress, which must be of those two nodes.
show_trace() {
	local row
	at n6 tpictl -j trace --count $TRACED --duration 30 >"$STATE/trace" 2>"$STATE/trace.log" ||
		die "the trace failed: $(cat "$STATE/trace.log")"
	printf '   %-6s%-14s%s\n' node "median delay" "99th percentile"
	jq -r 'def us: if . == null then "-" else "\(.) us" end;
		max_by(.packets).hops[] | ["n\(.node)", (.median_us | us), (.p99_us | us)] | @tsv' \
		"$STATE/trace" | while IFS=$'\t' read -ra row; do
		printf '   %-6s%-14s%s\n' "${row[@]}"
	done
	jq -e "[max_by(.packets).hops[].node] == [$1, $2]" "$STATE/trace" >/dev/null ||
		die "the trace is not of nodes $1 and $2"
}

# follow_focus M N: waits until tpid says that it has moved the trace there, and shows it.
follow_focus() {
	local news="has its focus on the hop from fc00:$1::1 to fc00:$2::1"
	wait_for "the trace to move" grep -q "$news" "$STATE/tpid.log"
	printf '   tpid: the policy %s\n\n' "$(grep -m 1 -o "$news.*" "$STATE/tpid.log")"
	show_trace "$1" "$2"
}

# A ping that is still on its way when the flow ends is not lost, so look for gaps instead.
show_losses() {
	local answered last
	answered=$(grep -c 'bytes from' "$1")
	last=$(sed -n 's/.*bytes from.*icmp_seq=\([0-9]*\).*/\1/p' "$1" | sort -n | tail -n 1)
	printf '\n   %d pings crossed the path before, during and after the moves: %d lost.\n' \
		"$last" $((last - answered))
	((last == answered)) || die "the moves lost packets"
}

demo_tlvs() {
	heading "1. Host a pings b. Node 1 adds four TLVs: two for node 3 and two for node 6."
	show_tlvs "$FIGURE_3"
	heading "2. One command at the ingress moves TLV 201 to node 5. No other node changes."
	replace_policy "$(figure3_policy 5)"
	show_tlvs "$MOVED"
}

demo_ioam() {
	local ping peer filler
	read -ra peer <<<"$EGRESS_PEER"
	at n1 tpictl peer add "${peer[@]}" >/dev/null
	heading "3. An IOAM trace replaces the TLVs. While all is calm, only the path's ends record."
	replace_policy "$PATH_TO_B tlv ioam prealloc namespace 0 at auto"
	at n1 tpictl showconf >"$STATE/tpid.config"
	start n1 tpid --config "$STATE/tpid.config" --listen off 2>"$STATE/tpid.log"
	start a ping -n -i 0.002 -w 90 $HOST_B >"$STATE/pings"
	ping=$!
	show_trace 2 6
	wait_for "tpid to learn the usual delays" grep -q "has its baselines" "$STATE/tpid.log"
	heading "4. The link from node 3 to node 4 fills up. The ingress moves the trace there."
	congest 3 4
	follow_focus 3 4
	heading "5. The congestion moves to the next link, and the trace follows."
	relieve
	congest 4 5
	follow_focus 4 5
	relieve
	kill -INT "$ping"
	wait "$ping" || true
	show_losses "$STATE/pings"
}

demo() {
	echo "Six SRv6 nodes run in XDP, each in a network namespace of its own:"
	echo
	echo "   a --- n1 --- n2 --- n3 --- n4 --- n5 --- n6 --- b"
	demo_tlvs
	demo_ioam
	echo
	echo "To explore this network: sudo $0 up figure3"
}

# shellcheck shell=bash
# SPDX-License-Identifier: MIT
# The demo, which runs on the figure3 topology. Every table is what the nodes themselves report.

# shellcheck source=scripts/labs/smart-ioam.sh
. "$LABS/smart-ioam.sh"

HOST_B=2001:db8:b::2
PINGS=3
TRACED=300

# The nodes and their TLVs as the ingress chose them, for checking what they report.
FIGURE_3='[[], [200, 201], [], [], [202, 203]]'
MOVED='[[], [200], [], [201], [202, 203]]'

if [[ -t 1 && -z ${NO_COLOR-} ]]; then
	BOLD=$'\e[1m' PLAIN=$'\e[0m'
else
	BOLD='' PLAIN=''
fi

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
	printf '   %-6s%-9s%-14s%s\n' node packets "median delay" "99th percentile"
	jq -r 'def us: if . == null then "-" else "\(.) us" end;
		.[].hops[] | ["n\(.node)", .packets, (.median_us | us), (.p99_us | us)] | @tsv' \
		"$STATE/trace" | while IFS=$'\t' read -ra row; do
		printf '   %-6s%-9s%-14s%s\n' "${row[@]}"
	done
	jq -e "[.[].hops[] | [.node, .packets]] == [[$1, $TRACED], [$2, $TRACED]]" "$STATE/trace" \
		>/dev/null || die "the trace is not of nodes $1 and $2"
}

# A ping that is still on its way when the flow ends is not lost, so look for gaps instead.
show_losses() {
	local answered last
	answered=$(grep -c 'bytes from' "$1")
	last=$(sed -n 's/.*bytes from.*icmp_seq=\([0-9]*\).*/\1/p' "$1" | sort -n | tail -n 1)
	printf '\n   %d pings crossed the path before, during and after the move: %d lost.\n' \
		"$last" $((last - answered))
	((last == answered)) || die "the move lost packets"
}

demo_tlvs() {
	heading "1. Host a pings b. Node 1 adds four TLVs: two for node 3 and two for node 6."
	show_tlvs "$FIGURE_3"
	heading "2. One command at the ingress moves TLV 201 to node 5. No other node changes."
	replace_policy "$(figure3_policy 5)"
	show_tlvs "$MOVED"
}

demo_ioam() {
	local ping peer
	read -ra peer <<<"$EGRESS_PEER"
	at n1 tpictl peer add "${peer[@]}" >/dev/null
	heading "3. An IOAM trace replaces the TLVs. It measures the delay from node 3 to node 6."
	replace_policy "$(trace_policy 3 6)"
	start a ping -n -i 0.002 -w 90 $HOST_B >"$STATE/pings"
	ping=$!
	show_trace 3 6
	heading "4. Under traffic, the ingress narrows the trace to the link from node 4 to node 5."
	replace_policy "$(trace_policy 4 5)"
	show_trace 4 5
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

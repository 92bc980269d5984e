#!/bin/bash
# SPDX-License-Identifier: MIT
# Runs one FRR instance in the caller's network namespace: frr.sh start|stop FOLDER [DAEMON...]
#
# FOLDER holds DAEMON.conf for each daemon, and gets its sockets, pid files and logs, so that
# `vtysh --vty_socket FOLDER` reaches this instance. With no DAEMON, all of them are meant.
set -euo pipefail

FRR=/usr/lib/frr
action=$1 folder=$2 daemons=("${@:3}")

start() {
	local options=(-d -P 0 -f "$folder/$1.conf" -i "$folder/$1.pid" -z "$folder/zserv"
		--vty_socket "$folder" --log "file:$folder/$1.log")
	[[ $1 != ospfd ]] || options+=(-a)
	chown frr:frr "$folder" "$folder/$1.conf"
	# Whatever its options, a daemon also writes to folders that all instances would share.
	# shellcheck disable=SC2016
	unshare --mount sh -c 'for shared in /run/frr /var/lib/frr /var/tmp; do
		[ ! -d $shared ] || mount -t tmpfs frr $shared; done; exec "$@"' \
		sh "$FRR/$1" "${options[@]}" </dev/null >>"$folder/$1.out" 2>&1
}

# A stale pid file may name another process by now, and a zombie has no command line.
is_running() {
	grep -qsF -- "$folder/$1.pid" "/proc/$2/cmdline"
}

# SIGNAL=KILL makes it a crash.
stop() {
	local pid
	pid=$(cat "$folder/$1.pid" 2>/dev/null) && is_running "$1" "$pid" || return 0
	kill -s "${SIGNAL:-TERM}" "$pid"
	while is_running "$1" "$pid"; do
		sleep 0.02
	done
}

if ((${#daemons[@]} == 0)); then
	for daemon in zebra isisd ospfd ospf6d; do
		[[ ! -f $folder/$daemon.conf ]] || daemons+=("$daemon")
	done
fi
[[ $action == start || $action == stop ]] || {
	echo "Usage: frr.sh start|stop FOLDER [DAEMON...]" >&2
	exit 2
}
for daemon in "${daemons[@]}"; do
	"$action" "$daemon"
done

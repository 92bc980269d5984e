tpictl(8) "srv6-tpi"

# NAME

tpictl - attach, configure and inspect an SRv6 node

# SYNOPSIS

*tpictl* [*-j*] [*-n* _NETNS_] _COMMAND_ ...

# DESCRIPTION

A node is the srv6-tpi data plane in one network namespace. Its state lives in
the kernel, so it forwards with no process running. Commands that use a node
need root.

# OPTIONS

*-j*, *--json*
	Print JSON.

*-n*, *--netns* _NETNS_
	Work on the node in that network namespace, given by name or by path.

*-V*, *--version*
	Print the version.

*-h*, *--help*
	List the commands or, after a command, its words.

# CONFIGURING

*attach* [*--generic*] _DEV_...
	Run the data plane on devices: native XDP if the driver has it, and tc.
	A node of another build is upgraded, and loses no packet.

*attach --upgrade*
	Upgrade the node, if there is one, without naming a device.

*detach* _DEV_...
	Take the data plane off devices. The node ends with the last.

*check* _FILE_
	Validate a file, without privileges. *-* is standard input.

*diff* _FILE_
	Show the statements that *apply* would delete (*-*) and add (*+*).

*apply* [*--confirm* _SECONDS_] _FILE_
	Make the node match a file: all of it or none of it. With *--confirm*, the
	earlier configuration comes back after that time, even if the terminal has
	gone, unless *confirm* is run.

*confirm*
	Keep the change that *apply --confirm* has made.

*undo*
	Restore the statements and keys from before the last change, or from before
	one that is not yet confirmed. A second *undo* reverses the first. Once an
	unconfirmed change has gone back, there is nothing to undo.

*showconf*
	Print the running configuration, as *apply* takes it.

*refresh*
	Catch up with the kernel's devices and addresses, as *tpid*(8) does by
	itself.

_STATEMENT_ *add*|*replace*|*del*|*show* ...
	Change or show one statement of *tpi.conf*(5). _STATEMENT_ is *node*,
	*link*, *sid*, *policy*, *hmac*, *class*, *firewall*, *hbh*, *ifit*,
	*peer*, *igp*, *offload*, *transport*, *handler* or *codepoint*. *del* needs
	only the words that name the entry, and *show* with no words lists all.
	*link show --all* includes devices with nothing attached. *offload show*
	lists the kernel's SRv6 routes, each with its counters or with the reason
	why the kernel keeps it.

# OBSERVING

*stats* [*--all*]
	Print the counters. With *--all*, also those that are 0.

*doctor*
	Check the kernel, sysctls, offloads and MTUs, and name each fix.

*monitor* [*drop*|*punt*|*sid*|*ioam*|*altmark*|*telemetry*]... [*--count* _N_] [*--duration* _SECONDS_]
	Show events as they happen.

*get* _ADDR_ [*from* _ADDR_] [*dev* _DEV_] [*segs* _SID_,...] [*inner* _ADDR_]
	Say what the node would do with a packet for _ADDR_ that came by _DEV_: what
	matches it, its headers, and its next hop or the reason for its drop. *segs*
	gives it further segments, and *inner* a packet to carry. Nothing is sent or
	counted.

*capture* [_FILTER_] [*--count* _N_] [*--duration* _SECONDS_]
	Write the packets that the data plane sends on or drops to standard
	output, as pcapng. Each has its verdict and links as a comment. _FILTER_
	is as in *pcap-filter*(7).

*trace* [*--count* _N_] [*--duration* _SECONDS_]
	Show each path's hops and their delays, from IOAM.

*probe* _PREFIX_ [*dev* _DEV_|*vrf* _NAME_] [*--count* _N_] [*--interval* _TIME_]++
*probe segs* _SID_,... [*tlv* _TLV_ *at* _SID_,...]... [*--count* _N_] [*--interval* _TIME_]
	Send probes along a policy's segments, or along these, and show the loss,
	the round trip and each hop's delay. If none comes back, name the last
	segment that answers and exit with 1. The default is 10 probes, 100ms apart.

*altmark show*
	Show the periods of Alternate Marking.

*altmark compare* _UPSTREAM_ _DOWNSTREAM_
	Show loss and delay between two nodes. Each is a network namespace, or a
	file saved from *tpictl -j altmark show*.

*decode* [*--config* _FILE_] _FILE_
	Explain the SRH, TPI entries and telemetry in a capture, without
	privileges. *--config* gives the code points.

*help* [_COMMAND_]
	List the commands, or explain one.

# CAPABILITIES AND PATHS

*caps encode* *isis*|*ospfv2*|*ospfv3* [*config* _FILE_] [*pcap* _FILE_ ...]
	Print the TLVs that this node, or the node of a file, advertises. *pcap*
	writes them as a capture, for which *router* _ID_, *hostname* _NAME_,
	*area* _AREA_, *level* *1*|*2* and *link* _DEV_ *neighbour*
	_ID_ [*metric* _N_] describe the router.

*caps decode* _FILE_... [*config* _FILE_] [*as* _ROUTER_] [*router* _ROUTER_] [*dot*|*summary*]
	Show what captures advertise, without privileges. *as* names the router
	whose view to take, *router* picks one to show, and *dot* prints a
	Graphviz graph.

*caps learn* _FILE_... [*as* _ROUTER_]
	Load the advertisements of captures into the node.

*caps flush*
	Forget what *caps learn* has loaded.

*caps show* [*as* _ROUTER_] [*router* _ROUTER_] [*dot*|*summary*]
	Show what the node knows.

*path* [_PREFIX_] *to* _ROUTER_ ... [*from* _ROUTER_] [*capture* _FILE_]... [*config* _FILE_] [*install*] [*dot*]
	Compute a policy from what the node knows, or from captures. It takes the
	words of *policy* in *tpi.conf*(5): *dev*, *service*, *mode*, *mtu*, *tlv*
	and *hop-by-hop*. *install* adds the result to the node.

# EXIT STATUS

0 on success, 2 for a bad command line, and 1 for any other failure or when
*doctor* finds a problem.

# FILES

_/run/srv6-tpi/lock_
	Makes writers take turns.

_@PREFIX@/lib/srv6-tpi/tpi.bpf.o_
	The data plane, for *ip link set dev* _DEV_ *xdp obj* _FILE_ *sec xdp*.
	*tpictl* has its own copy built in.

_@PREFIX@/share/doc/srv6-tpi/_
	The manual.

# EXAMPLES

```
tpictl attach eth0 eth1
tpictl sid add fc00:3::1 action End flavors tpi
tpictl -j stats
```

# SEE ALSO

*tpi.conf*(5), *tpid*(8), *tpi-lab*(8), *ip-link*(8)

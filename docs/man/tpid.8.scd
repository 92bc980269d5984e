tpid(8) "srv6-tpi"

# NAME

tpid - keep an SRv6 node configured, speak to its IGP and serve its metrics

# SYNOPSIS

*tpid* *--config* _FILE_ [*--listen* _ADDR_:_PORT_|*off*]

# DESCRIPTION

*tpid* applies a file of *tpi.conf*(5) to the node in its network namespace, and
copies the kernel's routes into the data plane, which makes forwarding faster.
It acts on the *igp*, *offload* and *transport* statements, collects IOAM
records, keeps the periods of AltMark flows and serves Prometheus metrics. It
probes the segment lists of policies with *probe* or *at auto*. It advertises
the service behind a proxy only while that service answers. The node keeps
forwarding when *tpid* stops.

It attaches the devices that *link* statements mark *attach* or *external*. With
none, it waits for a node. It stays in the foreground and logs to standard
error.

# OPTIONS

*-c*, *--config* _FILE_
	The configuration.

*-l*, *--listen* _ADDR_:_PORT_|*off*
	Where to serve _/metrics_ and, at _/_, a read-only page with the topology,
	the policies, delays and drops. There is no authentication and no TLS. The
	default is 127.0.0.1:9754.

*-V*, *--version*
	Print the version.

*-h*, *--help*
	Print the options.

# SIGNALS

*SIGHUP*
	Apply the file again, over any changes made with *tpictl*(8). A bad file
	is logged and changes nothing.

*SIGTERM*, *SIGINT*
	Withdraw the node's advertisements and exit. The node keeps running.

*SIGUSR1*
	Exit for a restart, and withdraw nothing. The next *tpid* goes on with the
	adjacencies, and with the connections to *ospfd*, which a child process holds
	for up to a minute. _tpid.service_ sends this signal when it is restarted.

# PRIVILEGES

*tpid* needs CAP_SYS_ADMIN and CAP_NET_ADMIN, and CAP_NET_RAW for probes and for
an *igp* statement that names a device. _tpid.service_ grants these three. It passes on
the options in *TPID_OPTIONS*, which a drop-in can set.

# EXIT STATUS

0 after a signal, 2 for a bad command line, and 1 for any other failure.

# FILES

_@SYSCONFDIR@/srv6-tpi/tpi.conf_
	The file that _tpid.service_ applies.

_$CACHE_DIRECTORY/listener.lsdb_
	What *igp listen* has heard, for after a reboot. _tpid.service_ sets the
	variable to _/var/cache/srv6-tpi_.

_@PREFIX@/share/doc/srv6-tpi/_
	The manual, which lists the metrics.

# SEE ALSO

*tpi.conf*(5), *tpictl*(8), *systemctl*(1)

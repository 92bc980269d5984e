tpi-lab(8) "srv6-tpi"

# NAME

tpi-lab - build SRv6 testbeds in network namespaces

# SYNOPSIS

*tpi-lab* _COMMAND_ ...

# DESCRIPTION

*tpi-lab* joins network namespaces with veths and runs a node in each. It leaves
the host's own devices alone. All commands but *list* need root.

# COMMANDS

*demo*
	Send traffic through the six nodes of the TPI draft's Figure 3, show
	which node processes which TLV and how a trace follows a congested link,
	and remove the lab.

*list*
	Name the topologies.

*up* _NAME_ [_ARG_...]
	Build a topology and leave it running.

*exec* _NODE_ _CMD_...
	Run a command in a node.

*down*
	End the lab's processes and remove its namespaces.

# ENVIRONMENT

*TPI_LAB_PREFIX*
	Namespaces are named _PREFIX_-_NODE_. The default is *tpi*, and labs with
	different prefixes can run at once.

*TPI_LAB_FRR*
	A command that the topology *vpn* puts before FRR's programs, to run those
	of another system.

# FILES

_@PREFIX@/share/srv6-tpi/labs/_
	The topologies.

_/run/tpi-lab/PREFIX/_
	The files of a running lab.

# EXAMPLES

```
tpi-lab up figure3
tpi-lab exec a ping -c 3 2001:db8:b::2
tpi-lab exec n3 tpictl stats
tpi-lab down
```

# SEE ALSO

*tpictl*(8), *ip-netns*(8)

tpi.conf(5) "srv6-tpi"

# NAME

tpi.conf - the configuration of an SRv6 node

# DESCRIPTION

A file is a list of statements in any order. Keywords match in any letter case,
*#* starts a comment, and a backslash at the end of a line continues it. A
_TIME_ is a number with *ms*, *s*, *min* or *h*.

This page gives the grammar. _docs/configuration.md_ in the manual has every
default, range and limit.

# STATEMENTS

*node* [*id* _N_] [*wide-id* _N_] [*source* _ADDR_] [*tpi-catch-up* *on*|*off*] [*icmp-rate* _N_] [*punt-rate* _N_] [*neighbour-refresh* _TIME_|*off*]
	The node's ids in IOAM records, the source of its outer headers, and its
	rates. Policies need *source*.

*link* _DEV_ [*id* _N_] [*wide-id* _N_] [*external*] [*attach*]
	A device's ids. With *attach*, applying the file attaches the data plane
	to it. *external* does so too, and makes it an edge of the SR domain.

*sid* _ADDR_[/_LEN_] *action* _BEHAVIOUR_ [*nh4* _ADDR_] [*nh6* _ADDR_] [*dev* _DEV_] [*table* *main*|_N_] [*flavors* _FLAVOR_,...] [*lblen* _N_] [*nflen* _N_] [*tlvs all*] [*require* *hmac*,*firewall*] [*service* _ID_ [*label* _N_]]
	A local SID. _BEHAVIOUR_ is *End*, *End.X*, *End.T*, *End.DX2*, *End.DX4*,
	*End.DX6*, *End.DT4*, *End.DT6* or *End.DT46*. It may also be *End.B6.Encaps* or
	*End.B6.Encaps.Red*, which take *segs*, *mtu*, *tlv* and *hop-by-hop* as a
	policy does.

	A _FLAVOR_ is *tpi*, *psp*, *usp*, *usd* or *next-csid*. With *tpi* the SID
	processes the TLVs that the headend selects for it, with *tlvs all* every
	TLV, and with neither none.

*sid* _ADDR_ *action* *End.AS*|*End.AD*|*End.AM* *oif* _DEV_ *iif* _DEV_ *nh6* _ADDR_|*nh4* _ADDR_ [*segs* _SID_,...] ...
	A proxy for a service that knows nothing of SRv6, which gets packets by
	*oif* and returns them by *iif*. *End.AS* then gives them *segs*.

*policy* _PREFIX_ [*dev* _DEV_|*vrf* _NAME_] *segs* _SID_,... [*mode* *encap*|*encap.red*] [*mtu* _N_] [*tlv* _TLV_ *at* _SID_,...|*all*]... [*hop-by-hop* _TELEMETRY_]...
	Encapsulate traffic to an IPv6 or IPv4 prefix. *tlv* carries a TLV for
	the segments after *at* to process. With *at auto*, *tpid*(8) moves telemetry
	to the two ends of a congested hop.

*policy* _PREFIX_ ... *segs* _SID_,... [*weight* _N_] [*backup*] [*segs* _SID_,... [*weight* _N_] [*backup*]]... [*probe* _TIME_] ...
	Share the flows among up to 8 segment lists. A *backup* serves only while no
	other list is usable. A list is unusable when its first segment has no route
	or, with *probe*, when three of *tpid*'s probes in a row are lost.

*policy* _PREFIX_ [*dev* _DEV_|*vrf* _NAME_] *to* _ROUTER_ [*service* _ID_]... ...
	The same, with segments computed from what the IGP advertises. *at* then
	names routers.

*policy* _PREFIX_ [*dev* _DEV_|*vrf* _NAME_] *bypass*
	Leave a prefix to the kernel's routes. A link's policies win over its VRF's,
	and those over the ones that name neither. *vrf default* is the links in no
	VRF.

*policy* *l2* *dev* _DEV_ *segs* _SID_,... ...
	Encapsulate every Ethernet frame that a link receives, for an *End.DX2* SID.

*hmac* _KEYID_ *secret-file* _PATH_ [*compat linux*]
	An HMAC key. A relative path counts from the file's folder.

*handler* _TYPE_ *object* _FILE_
	Your own code for the TLVs of one type, compiled with clang against
	_srv6-tpi/handler.h_. _docs/handlers.md_ in the manual tells how.

*class* _N_ *prefix* _PREFIX_
	The class that a headend gives to the addresses of a prefix.

*firewall* *s-class* _N_ *d-class* _N_ *permit*|*deny*
	The verdict on a pair of classes. With no rule, a pair is denied.

*hbh* [*dev* _DEV_] *action* *drop*|*punt*|*skip*|*ignore*|*process* [*services* *ioam*,*altmark*] [*max-eh-len* _N_]
	What happens to a packet with a Hop-by-Hop header.

*ifit* [*dev* _DEV_] *namespace* _N_ *options* _OPTION_,...|*none* [*data* _N_] [*wide-data* _N_]
	The telemetry that this node serves. An _OPTION_ is *prealloc*,
	*incremental*, *dex*, *e2e* or *altmark*.

*peer* _LOCATOR_ *namespace* _N_ *options* _OPTION_,...|*none*
	The telemetry that another node serves, where no IGP tells. A headend adds
	only what the last node of the path is known to serve.

*igp* *isis* *dev* _DEV_ *net* _NET_ *for* _SYSTEM-ID_ [*secret-file* _PATH_]++
*igp* *ospfv2*|*ospfv3* *dev* _DEV_ *router-id* _ID_ *area* _AREA_ *for* _ROUTER-ID_++
*igp* *ospfv2* *api*++
*igp* *listen* *dev* _DEV_
	How *tpid*(8) reaches the routing protocol: by an adjacency with the
	router after *for*, through the API of FRR's ospfd, or by listening.
	_PATH_ holds the router's HMAC-MD5 passwords, one on each line.

*offload* *srv6* [*flavors* *tpi*]++
*offload* *transit*
	While *tpid*(8) runs, forward by the kernel's *seg6* and *seg6local*
	routes, or by its plain ones, in the data plane. This bypasses netfilter.

*transport* _LOCATOR_ [*vrf* _NAME_] [*segs* _SID_,...|*service* _ID_...] [*tlv* _TLV_ *at* _SID_,...|*last*|*all*]...
	Add segments and TLVs to each offloaded route whose first segment is in the
	locator. The added segments come first, and *last* is the route's last
	segment. If the transport has a service, an HMAC or a class, packets that
	the kernel encapsulates in place of the data plane are dropped.

*codepoint* _NAME_ _VALUE_
	A type number that IANA has not assigned, on which all nodes must agree.
	_NAME_ is *tpi*, *ioam*, *altmark*, *s-class*, *d-class*, *ospf-hbh*,
	*ospf-ifit*, *ospf-service*, *ospf-local-sid*, *ospf-companion*,
	*isis-hbh*, *isis-ifit*, *isis-service*, *isis-local-sid*, *isis-level-1*
	or *service-sid*.

# TLVS

A _TLV_ is one of these, and _TELEMETRY_ one of the last two.

*raw* _TYPE_ _HEX_
	Fixed bytes.

*s-class*, *d-class*
	The class of the inner source, and of the inner destination.

*hmac* _KEYID_
	The HMAC of RFC 8754.

*ioam* *prealloc*|*incremental*|*dex*|*e2e* *namespace* _N_ [*fields* _F_,...] [*sample* _N_] [*hops* _N_]
	An IOAM option, on one packet in *sample*. The fields of a trace or of *dex*
	are *node-id*, *if-ids*, *timestamp*, *timestamp-seconds*,
	*timestamp-fraction*, *transit-delay*, *namespace-data*, *queue-depth*,
	*checksum-complement*, *wide-node-id*, *wide-if-ids*, *wide-namespace-data*
	and *buffer-occupancy*. Those of *e2e* are *sequence* or *sequence32*, and the
	timestamps. *incremental* cannot follow *hop-by-hop*.

*altmark* *flow* _N_ [*period* _TIME_]
	Alternate Marking.

# FILES

_@SYSCONFDIR@/srv6-tpi/tpi.conf_
	The file that _tpid.service_ applies.

_@PREFIX@/share/doc/srv6-tpi/_
	The manual, and examples.

# EXAMPLES

```
node id 1 source fc00:1::
link eth0 external
link eth1 attach
policy 2001:db8:b::/64 segs fc00:3::1,fc00:6::1 \\
    tlv raw 200 0001 at fc00:3::1
```

# SEE ALSO

*tpictl*(8), *tpid*(8)

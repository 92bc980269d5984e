# SPDX-License-Identifier: MIT
"""Routers that advertise prefixes beside their SIDs, as those of a running network do."""
import struct

from tests.cli.adverts import (DROP, HBH, IFIT, LOCAL_SID, SERVICE, capability, ifit, information,
                               isis_value, lsa, lsp, neighbour, ospf_tlv, ospf_value, packed,
                               prefix_bytes, sid, tlv)

END, END_X, END_DT6 = 1, 5, 18
MARKED = "hop-by-hop altmark flow 1"
DROPS = isis_value(HBH, DROP)
OVERLOADED, ATTACHED = 7, 0x0b  # an LSP's flags
DOWN, EXTERNAL = 0x80, 0x40  # a prefix's


def own_sids(number):
    return [sid(f"fc00:{number}::1"), sid(f"fc00:{number}::6", END_DT6)]


def reach(prefix, metric=0, flags=0):
    """An entry of TLV 236 or 237."""
    length, address = prefix_bytes(prefix)
    return struct.pack("!IBB", metric, flags, length) + address


def service(number, address):
    return isis_value(SERVICE, number.to_bytes(4, "big"), tlv(1, packed(address)))


def router(number, links, *values, sids=None, prefixes=None, more=(), topology=None, **options):
    """Router nN has fc00:N::/32, an End and an End.DT6. `topology` is its entry in TLV 229."""
    links = [link if isinstance(link, bytes) else neighbour(link) for link in links]
    prefixes = [prefix if isinstance(prefix, bytes) else reach(prefix)
                for prefix in ([f"fc00:{number}::/32"] if prefixes is None else prefixes)]
    routing = [tlv(22, *links), tlv(236, *prefixes)] if topology is None else [
        tlv(229, struct.pack("!HH", 0, topology)), tlv(222, b"\0\2", *links),
        tlv(237, b"\0\2", *prefixes)]
    sids = own_sids(number) if sids is None else sids
    return lsp(number, tlv(137, b"n%d" % number), *routing, *more,
               capability(*values, isis_value(IFIT, ifit(0, 0xf800)),
                          *[isis_value(LOCAL_SID, *sids)] * bool(sids)), **options)


def diamond(n1={}, n2={}, n3={}, n4={}, **common):
    """n1 reaches n4 through n2 at 20, or through n3 at 40. Each dictionary varies a router."""
    far = dict(metric=20)
    links = {1: [2, neighbour(3, **far)], 2: [1, 4], 3: [neighbour(1, **far), neighbour(4, **far)],
             4: [2, neighbour(3, **far)]}
    frames = []
    for number, changes in enumerate((n1, n2, n3, n4), 1):
        options = {**common, **changes}
        frames.append(router(number, options.pop("links", links[number]),
                             *options.pop("values", ()), **options))
    return frames


def ospf_id(number):
    return f"10.0.0.{number}"


def ospf_prefix_body(prefix, last=0):
    length, address = prefix_bytes(prefix, 4)
    return struct.pack("!BBH", length, 0, last) + address


def ospf_router(number, metrics, *values, prefixes=None, bits=0, options=0x13, sids=None):
    """One area's LSAs of an OSPFv3 router like router(). `metrics` has one for each neighbour."""
    name = ospf_id(number)
    links = (struct.pack("!BBHII", 1, 0, metric, far, number) + packed(ospf_id(far))
             for far, metric in metrics.items())
    prefixes = [f"fc00:{number}::/32"] if prefixes is None else prefixes
    sids = own_sids(number) if sids is None else sids
    return [lsa(0x2001, 0, name, struct.pack("!I", bits << 24 | options), *links),
            lsa(0x2009, 0, name, struct.pack("!HHI", len(prefixes), 0x2001, 0), packed(name),
                *map(ospf_prefix_body, prefixes)),
            information(3, name, ospf_tlv(7, b"n%d" % number), *values,
                        ospf_value(IFIT, ifit(0, 0xf800)), ospf_value(LOCAL_SID, *sids))]


def summary(border, prefix, metric):
    """An Inter-Area-Prefix-LSA."""
    return lsa(0x2003, int.from_bytes(packed(prefix.split("/")[0])[:4], "big"), ospf_id(border),
               struct.pack("!I", metric), ospf_prefix_body(prefix))


def router_summary(border, far, metric):
    """An Inter-Area-Router-LSA."""
    return lsa(0x2004, far, ospf_id(border), struct.pack("!II", 0x13, metric), packed(ospf_id(far)))


def external(asbr, prefix, metric=20, second_type=True):
    """An AS-External-LSA."""
    return lsa(0x4005, 1, ospf_id(asbr), struct.pack("!I", 4 * second_type << 24 | metric),
               ospf_prefix_body(prefix))

# SPDX-License-Identifier: MIT
"""Routers of another make: the drafts' values under their own IDs, and none of our additions."""
from collections import namedtuple

from tests.cli.adverts import (SERVICE, capability, information, isis_locator, isis_prefix,
                               isis_value, lsp, neighbour, ospf_locator, ospf_prefix, ospf_tlv,
                               ospf_value, router_lsa, tlv, update)

LOCATOR_FORMS = ["isis-locator", "ospfv3-locator"]
PREFIX_FORMS = ["isis-prefix", "ospfv3-prefix"]
FORMS = LOCATOR_FORMS + PREFIX_FORMS
END_PSP_USD, END_DT6 = 29, 18

# `values` has (kind, bytes). `service` has the values of service 7's SID sub-TLVs.
Router = namedtuple("Router", "number links values service", defaults=[(), None])


def owned(router):
    block = f"fc00:{router.number}::"
    return f"{block}/32", {f"{block}1": END_PSP_USD, f"{block}6": END_DT6}


def values(router, value, sub_tlv):
    yield from (value(*pair) for pair in router.values)
    if router.service is not None:
        yield value(SERVICE, b"\0\0\0\7", *(sub_tlv(1, sid) for sid in router.service))


def in_isis(router, with_locator):
    prefix, end_sids = owned(router)
    return lsp(router.number, tlv(137, b"n%d" % router.number),
               tlv(22, *map(neighbour, router.links)),
               isis_locator(prefix, end_sids) if with_locator else isis_prefix(prefix),
               capability(*values(router, isis_value, tlv), router_id=f"10.0.0.{router.number}"))


def in_ospfv3(router, with_locator):
    prefix, end_sids = owned(router)
    name = f"10.0.0.{router.number}"
    return update(3, router_lsa(3, name, *(f"10.0.0.{far}" for far in router.links)),
                  ospf_locator(name, prefix, end_sids) if with_locator
                  else ospf_prefix(name, prefix),
                  information(3, name, ospf_tlv(7, b"n%d" % router.number),
                              *values(router, ospf_value, ospf_tlv)))


def advertise(form, *routers):
    """A frame for each router. Router N owns fc00:N::/32, as a locator or as a plain prefix."""
    write = in_isis if form.startswith("isis") else in_ospfv3
    return [write(router, form in LOCATOR_FORMS) for router in routers]

# SPDX-License-Identifier: MIT
"""What `offload show` tells."""
import ipaddress

from tests.lib.process import wait_until


def offloaded(node):
    """The rows by prefix, or for a table other than main by (table, prefix)."""
    return {row["prefix"] if row["table"] == 254 else (row["table"], row["prefix"]): row
            for row in node.tpictl_json("offload show")}


def wait_for_route(node, key, timeout=20, **wanted):
    """Waits until the route is listed with those values, and a path of it has the rest."""
    def find():
        row = offloaded(node).get(key if isinstance(key, tuple) else str(ipaddress.ip_network(key)))
        return row and wanted.items() <= {**row["paths"][0], **row}.items() and row

    try:
        return wait_until(find, f"{key} with {wanted}", timeout=timeout, interval=0.05)
    except AssertionError as error:
        raise AssertionError(f"{error}, and has {offloaded(node)}") from None

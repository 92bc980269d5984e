# SPDX-License-Identifier: MIT
"""Two hosts with a row of routers between them, addressed as in tpi-lab: a, n1 ... nN, b.

Router N owns fc00:N::/32 and has the address fc00:N::. On the link between routers M and N they are
fd00:M:N::M and fd00:M:N::N. Static routes reach everything over IPv6. Only the hosts' own links
carry IPv4, which therefore needs a policy to cross two routers or more.
"""
A, B = "2001:db8:a::2", "2001:db8:b::2"
A_NET, B_NET = "2001:db8:a::/64", "2001:db8:b::/64"
A4, B4 = "192.0.2.2", "198.51.100.2"
A4_NET, B4_NET = "192.0.2.0/24", "198.51.100.0/24"


def _join_host(network, label, router, net6, net4, **link):
    host = network.host(label)
    up, down = network.link(host, router, **link)
    host.ip(f"address add {net6}2/64 dev {up}", f"address add {net4}2/24 dev {up}",
            f"route add default via {net6}1", f"route add default via {net4}1")
    router.ip(f"address add {net6}1/64 dev {down}", f"address add {net4}1/24 dev {down}")
    return host


def _routes(number, count):
    """Everything to the right goes right, and everything to the left goes left."""
    left = [A_NET] + [f"fc00:{n}::/32" for n in range(1, number)]
    left += [f"fd00:{n}:{n + 1}::/64" for n in range(1, number - 1)]
    right = [B_NET] + [f"fc00:{n}::/32" for n in range(number + 1, count + 1)]
    right += [f"fd00:{n}:{n + 1}::/64" for n in range(number + 1, count)]
    if number > 1:
        yield from (f"route add {to} via fd00:{number - 1}:{number}::{number - 1}" for to in left)
    if number < count:
        yield from (f"route add {to} via fd00:{number}:{number + 1}::{number + 1}" for to in right)


def line(network, count, mtu=1500, core_mtu=2000, gro=True, join=None):
    """Builds the row, with nothing attached, and returns [a, n1, ..., nN, b].

    `join` makes each link between two routers, in place of network.link().
    """
    routers = [network.router(f"n{number}") for number in range(1, count + 1)]
    for number, (left, right) in enumerate(zip(routers, routers[1:]), 1):
        near, far = (join or network.link)(left, right, mtu=core_mtu, gro=gro)
        left.ip(f"address add fd00:{number}:{number + 1}::{number}/64 dev {near}")
        right.ip(f"address add fd00:{number}:{number + 1}::{number + 1}/64 dev {far}")
    a = _join_host(network, "a", routers[0], "2001:db8:a::", "192.0.2.", mtu=mtu, gro=gro)
    b = _join_host(network, "b", routers[-1], "2001:db8:b::", "198.51.100.", mtu=mtu, gro=gro)
    for number, router in enumerate(routers, 1):
        router.ip(f"address add fc00:{number}::/128 dev lo", *_routes(number, count))
    return [a, *routers, b]


def veths(namespace):
    return [link["ifname"] for link in namespace.ip_json("link show type veth")]


def configure(configs):
    """Turns each Namespace of {namespace: config} into a node, attached on all its veths.

    All attach first, since a node learns at each change whether its peers can receive redirects.
    """
    for node in configs:
        node.tpictl("attach", *veths(node))
    for node, config in configs.items():
        node.apply(config)

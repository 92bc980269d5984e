# SPDX-License-Identifier: MIT
"""tpid's page in Chromium. Each test leaves its picture in build/page/."""
import json
import random
import re
import urllib.request

import pytest

from tests.cli import adverts as ad
from tests.lib.browser import Browser
from tests.lib.daemon import PORT, Daemon
from tests.lib.frames import write_pcap
from tests.lib.line import A, A_NET, B, B_NET, configure, line
from tests.lib.paths import BUILD
from tests.lib.process import wait_until
from tests.lib.traffic import UdpStream

URL = f"http://127.0.0.1:{PORT}/"
PICTURES = BUILD / "page"
MARKUP = "<img src=x onerror=alert(1)>&amp;"

# The page is node 4's. It ends a trace from node 1, and has policies of its own.
HOME = f"""node id 4 source fc00:4::
sid fc00:4::6 action End.DT6 flavors tpi
policy {A_NET} segs fc00:9::1,fc00:7::1,fc00:1::6
policy 2001:db8:c::/48 segs fc00:11::1,fc00:13::6
policy 2001:db8:d::/48 segs fc00:3::1,fc00:6::6 tlv ioam prealloc namespace 5 at fc00:6::6"""
TRACED = "fc00:2::1,fc00:3::1,fc00:4::6"
NAMES = "dub lon ams fra bru par mad mil zrh vie prg ber waw mrs".split()
LINKS = [(1, 2), (2, 3), (3, 4), (2, 6), (3, 5), (5, 6), (5, 4), (6, 7), (1, 7), (7, 14), (14, 8),
         (8, 9), (9, 4), (8, 10), (10, 11), (11, 4), (11, 13), (12, 13), (12, 4)]


def advertisements(names, links):
    """Every router but each fifth serves IOAM, and router 9 has a service."""
    for number, name in enumerate(names, 1):
        near = [a + b - number for a, b in links if number in (a, b)]
        values = [ad.isis_value(ad.HBH, ad.PROCESS), ad.isis_value(ad.IFIT, ad.ifit(0, 0x8800))]
        service = ad.isis_value(ad.SERVICE, b"\0\0\0\7", ad.tlv(1, ad.packed("fc00:9::1")))
        block = f"fc00:{number}::"
        yield ad.lsp(number, ad.tlv(137, name.encode()), ad.tlv(22, *map(ad.neighbour, near)),
                     ad.isis_locator(f"{block}/32", {f"{block}1": 1, f"{block}6": 18}),
                     ad.capability(*values * (number % 5 > 0), *[service] * (number == 9),
                                   router_id=f"10.0.{number // 256}.{number % 256}"))


@pytest.fixture(scope="module")
def net(module_network):
    a, n1, n2, n3, n4, b = line(module_network, 4)
    configure({n1: "node id 1 source fc00:1::\npeer fc00:4::/32 namespace 0 options prealloc\n"
                   f"policy {B_NET} segs {TRACED} tlv ioam prealloc namespace 0 at {TRACED}",
               n2: "node id 2\nsid fc00:2::1 action End flavors tpi",
               n3: "node id 3\nsid fc00:3::1 action End flavors tpi", n4: HOME})
    # A queue on the second link. Node 2 sends through it, since its peer takes no redirects.
    n3.run("ethtool -K to-n2 gro off")
    n3.tpictl("attach --generic to-n2")
    n2.tpictl("refresh")
    n2.run("tc qdisc add dev to-n3 root tbf rate 4mbit burst 2000 limit 100000")
    n4.tpictl(f"policy del {A_NET}")
    assert a.pings(B)
    return module_network


@pytest.fixture(scope="module")
def browser(net):
    return Browser(net["n4"])


@pytest.fixture
def show(net, browser, tmp_path, request):
    """Teaches the node a network, starts tpid and opens the page."""
    def start(names, links, config=HOME):
        net["n4"].tpictl("caps flush")
        net["n4"].tpictl("caps learn", write_pcap(tmp_path / "igp.pcap",
                                                  list(advertisements(names, links))))
        daemons.append(Daemon(net["n4"], config))
        browser.open(URL)
        browser.wait_for("#routers td")
        browser.wait_for("#policies td")
        return daemons[0]

    daemons = []
    PICTURES.mkdir(exist_ok=True)
    yield start
    complaints = list(browser.complaints)
    browser.screenshot(PICTURES / f"{request.node.name}.png")
    browser.call("Page.navigate", url="about:blank")
    assert not complaints
    assert daemons[0].process.stop() == 0


def route_length(browser, kind="route"):
    return browser.each(f"#map path.{kind}", "found.getAttribute('d')")[0].count("M")


def test_a_small_network(net, browser, show):
    show(NAMES, LINKS)
    assert browser.each("#self") == ["fra"] and browser.each("#map .service title") == ["zrh"]
    assert len(browser.each("#map .telemetry")) == 12
    assert browser.rows("#routers")[8][2:5] == [
        "process ioam altmark", "prealloc altmark (namespace 0)", "7"]
    first, second, third = browser.rows("#policies")
    assert first[:3] == [A_NET, "active", "zrh fc00:9::1mad fc00:7::1dub fc00:1::6"]
    assert third[1] == "degraded" and "Leaves out" in third[2]

    browser.each("#policies tr:nth-child(3)", "found.click()")
    assert browser.each("#map .segment text") == ["1. prg", "2. waw"]
    assert route_length(browser) == 2
    browser.each("#policies tr:nth-child(2)", "found.click()")

    net["b"].pings(A, "-t1 -c3 -i0.01", wait=0.1)
    net["b"].pings("fc00:4::6", wait=0.1)
    stream = UdpStream(net["a"], net["b"], B)

    def live_hops():
        stream.send(40)
        rows = browser.rows("#delays")
        return rows and rows[0][2].endswith(" ms") and rows

    hops = wait_until(live_hops, "the queue to show", timeout=60, interval=0.2)
    assert [row[0] for row in hops] == ["node 2 → 3", "node 3 → 4"]
    assert all(re.fullmatch(r"[\d.]+ [µm]s", cell) for row in hops for cell in row[2:])
    drops = net["n4"].stats()["drops"]
    assert drops and drops == {row[0].split()[0]: int(row[2]) for row in browser.rows("#drops")}


def test_the_lists_states_and_the_focus(net, browser, show):
    """The policy goes to node 2 and back, through the queue, which other traffic then fills."""
    path = "segs fc00:2::1,fc00:3::1"
    daemon = show(NAMES, LINKS, f"""node id 4 source fc00:4::
        sid fc00:4::6 action End.DT6 flavors tpi
        peer fc00:3::/32 namespace 0 options prealloc
        policy 2001:db8:c::/48 {path} weight 2 segs fc00:5::1,fc00:3::1 \\
            tlv ioam prealloc namespace 0 at auto""")
    wait_until(lambda: "has its baselines" in daemon.log, "tpid to learn the delays")
    filler = net["n2"].start("ping -q -f -l 9 -s 1400 -w 60 fd00:2:3::3")
    browser.wait_for("#policies div.focus", "Focus at lon and ams: the delay from fc00:2::1")
    [[_, state, lists, _]] = browser.rows("#policies")
    assert state == "degraded" and "active, weight 2, 0 packets" in lists and "no-route" in lists
    assert "its probes bring no delays back" in lists
    assert [route_length(browser, kind) for kind in ("route", "unused", "focus")] == [3, 2, 1]
    with UdpStream(net["a"], net["b"], B).flowing(rate=50):
        browser.wait_for("#delays tr:nth-child(2) td:nth-child(3)", " ms")
        browser.screenshot(PICTURES / "page.png",  # the README's
                           clip={"x": 0, "y": 0, "width": 1184, "height": 706, "scale": 1})
    filler.stop()


def test_a_thousand_routers(browser, show):
    chance = random.Random(1)
    links = [(n, n + 1) for n in range(1, 1000) if n % 40]
    links += [(n, n + 40) for n in range(1, 961) if n % 40 == 1 or chance.random() < 0.4]
    show([f"r{number}" for number in range(1, 1001)], links)
    assert len(set(browser.each("#map g", "found.getAttribute('transform')"))) == 1000
    assert len(browser.each("#map text")) == 4 and len(browser.rows("#routers")) == 100
    browser.type("#filter", "R777")
    assert [row[0] for row in browser.rows("#routers")] == ["r777"]
    assert "r777" in browser.each("#map text")
    browser.each("#routers tr:has(td)", "found.click()")
    assert ["Locators", "fc00:777::/32"] in browser.rows("#router")
    browser.type("#filter", " ")
    for _ in range(8):
        browser.call("Input.dispatchMouseEvent", type="mouseWheel", x=360, y=260, deltaX=0,
                     deltaY=-100)
    wait_until(lambda: 10 < len(browser.each("#map text")) < 100, "names to appear")


def test_names_stay_text_and_nothing_comes_from_outside(net, browser, show):
    daemon = show([MARKUP, *NAMES[1:]], LINKS)
    assert browser.rows("#routers")[0][0] == MARKUP and MARKUP in browser.each("#map title")
    assert not browser.each("img")
    loaded = browser.evaluate("performance.getEntriesByType('resource').map(each => each.name)")
    assert loaded and all(url.startswith(URL) for url in loaded)
    with net["n4"].entered():
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        policy = opener.open(URL).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'") and "unsafe" not in policy
    for path, command in (("/policies.json", "policy show"), ("/topology.json", "caps show")):
        assert json.loads(daemon.request(path=path)[1]) == net["n4"].tpictl_json(command)

    assert not browser.complaints and daemon.process.stop() == 0
    browser.wait_for("#problem", "tpid does not answer")
    browser.complaints.clear()  # of the requests that failed

# SPDX-License-Identifier: MIT
"""The manual, the man pages, the examples and the completion say what the programs do."""
import functools
import os
import re
import shlex
import textwrap

import pytest

from tests.lib.paths import ROOT, TPI_LAB, TPICTL, TPID
from tests.lib.process import run, tpictl

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
MAN_PAGES = sorted(ROOT.glob("docs/man/*.scd"))
EXAMPLES = sorted([*ROOT.glob("examples/*.conf"), ROOT / "dist/tpi.conf"])
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)
INDENTED = re.compile(r"(?<=\n\n)(?: {4}.*\n)+")
MISUSE = 2

# Root gives up its capabilities and its network, so that no example can reach a real node.
POWERLESS = ["unshare", "--net", "setpriv", "--bounding-set=-all"] if os.geteuid() == 0 else []


def place(page, offset):
    return f"{page.relative_to(ROOT)}:{page.read_text().count(chr(10), 0, offset) + 1}"


def blocks(page):
    """(language, text, offset) of each block of code."""
    text = page.read_text()
    for found in FENCED.finditer(text):
        yield found[1], textwrap.dedent(found[2]), found.start(2)
    if page.suffix == ".md":
        for found in INDENTED.finditer(FENCED.sub(lambda code: "." * len(code[0]), text)):
            yield "", textwrap.dedent(found[0]), found.start()


def conf_blocks():
    for page in PAGES:
        for language, text, offset in blocks(page):
            if language == "conf":
                yield pytest.param(text, id=place(page, offset))
    [(_, text, _)] = blocks(ROOT / "docs/man/tpi.conf.5.scd")
    yield pytest.param(text.replace("\\\\", "\\"), id="tpi.conf.5")


def tpictl_lines():
    """What follows `tpictl` where a block runs it, up to the end of that command."""
    lead = (r"(?:^|^# |[|;&$] )\s*"
            r"(?:sudo |ssh \S+ |\S*tpi-lab exec \S+ |ip netns exec \S+ )*(?:\S*/)?")
    for page in PAGES + MAN_PAGES:
        for language, text, offset in blocks(page):
            if language in ("", "sh", "bash", "shell", "console"):
                for rest in re.findall(lead + r"tpictl (.*)", text.replace("\\\n", " "), re.M):
                    command = re.split(r" (?:[|;&<#]|\d?>)", rest)[0]
                    yield pytest.param(command, id=place(page, offset))


def listed(*help_command):
    """The commands in a program's help."""
    return re.findall(r"^  ([a-z]+) ", run(*help_command).stdout, re.M)


def usage(command):
    return tpictl("help", command).stdout.split("\n\n")[0].removeprefix("Usage:")


def keywords(text):
    return set(re.findall(r"(?<![\w.-])(?:--)?[a-z][a-z0-9-]*(?:\.[a-z]+)?", text))


def statements():
    refusal = tpictl("check -", input="?\n", check=False).stderr
    return re.split(", | or ", refusal.strip().split("expected ")[1])


def bold(page):
    return keywords(" ".join(re.findall(r"\*([^*]+)\*", (ROOT / "docs/man" / page).read_text())))


@pytest.mark.parametrize("text", conf_blocks())
def test_a_conf_block_is_a_valid_file(text):
    tpictl("check -", input=text)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_is_valid(path):
    assert tpictl("check", path).stderr == ""


@pytest.mark.parametrize("line", tpictl_lines())
def test_a_tpictl_line_parses(line, tmp_path):
    """A synopsis must name a command. Any other line may fail for want of a node or a file."""
    line = re.sub(r"^(?:\[?(?:-j|--json|(?:-n|--netns) [^\s\]]+)\]? )*", "", line)
    command = line.split()[0]
    assert command in ["COMMAND", "STATEMENT", "--version", "--help", *listed(TPICTL, "help")]
    if not re.search(r"[\[|$]|\.\.\.|\b[A-Z]{3,}\b", line):
        result = run(*POWERLESS, TPICTL, *shlex.split(line), check=False, cwd=tmp_path)
        assert result.returncode in (0, 1), result.stderr


def test_a_bad_tpictl_line_would_be_noticed():
    for line in ("sid add fc00::1 action Bend", "monitor --cuont 1", "caps shwo"):
        assert run(*POWERLESS, TPICTL, *line.split(), check=False).returncode == MISUSE


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    assert [link for link in links if not resolves(link)] == []


# Lines that stop where a choice of words begins. A new choice needs one, or a test below fails.
SID, POLICY = "sid fc00::1 action", "policy ::/0 segs fc00::1"
UNFINISHED = [
    "class 1", "codepoint", "firewall", "firewall s-class 1 d-class 1", "handler 200", "hbh",
    "hbh action", "hbh action process", "hbh action process services", "hmac 1", "hmac 1 compat",
    "ifit", "ifit options", "igp", "igp isis", "igp ospfv2", "link lo", "node", "node tpi-catch-up",
    "offload", "offload srv6", "offload srv6 flavors", "peer fc00::/32", "peer fc00::/32 options",
    "policy", "policy ::/0", POLICY, f"{POLICY} mode", f"{POLICY} tlv", f"{POLICY} tlv altmark",
    f"{POLICY} tlv altmark flow 1", f"{POLICY} tlv ioam", f"{POLICY} tlv ioam prealloc namespace 0",
    f"{POLICY} tlv ioam prealloc fields", f"{POLICY} tlv ioam e2e fields",
    f"{POLICY} tlv s-class at", "sid fc00::1", SID, f"{SID} End.AS", f"{SID} End.B6.Encaps",
    f"{SID} End.T table", f"{SID} End flavors", f"{SID} End tlvs", f"{SID} End require",
    f"{SID} End.T service 1", f"{SID} End.B6.Encaps tlv s-class", f"{POLICY} tlv s-class",
    "transport fc00::/32", "transport fc00::/32 tlv s-class", "transport fc00::/32 tlv s-class at"]


@functools.cache
def offered_after(unfinished):
    return complete(f"{unfinished} ".replace(" ", " add ", 1))


def test_the_man_page_has_every_word_that_the_parser_expects():
    page = (ROOT / "docs/man/tpi.conf.5.scd").read_text()
    known = set(" ".join(re.findall(r"\*([^*]+)\*", page)).split())
    expected = {word for line in UNFINISHED for word in offered_after(line)}
    assert {"End.AD", "l2", "auto", "queue-depth"} < expected and expected - known == set()


def test_completion_offers_every_keyword():
    in_a_file, missing = statements(), {}

    def offers(command):
        if command in in_a_file:
            yield {"add", "replace", "del", "show"}  # which another test sees to
            yield from (offered_after(line) for line in UNFINISHED if line.split()[0] == command)
            yield complete(f"{command} show ")
            return
        yield (first := complete(f"{command} "))
        yield complete(f"{command} x ")
        yield from (complete(f"{command} {word} {more}") for word in first for more in ("", "x "))

    for command in listed(TPICTL, "help"):
        wanted, rounds = keywords(usage(command)) - {"tpictl", command}, offers(command)
        while wanted and (offered := next(rounds, None)) is not None:
            wanted -= offered
        missing.update(dict.fromkeys(wanted, command))
    assert missing == {}


def test_the_man_pages_have_every_command_and_keyword():
    in_a_file = statements()
    for command in listed(TPICTL, "help"):
        known = bold("tpictl.8.scd")
        assert command in known
        if command in in_a_file:
            assert f"\n*{command}* " in (ROOT / "docs/man/tpi.conf.5.scd").read_text()
        if command in [*in_a_file, "path"]:
            known |= bold("tpi.conf.5.scd")
        assert keywords(usage(command)) - known == set(), command
    assert set(listed(TPI_LAB, "help")) <= bold("tpi-lab.8.scd")
    for program in (TPICTL, TPID):
        options = set(re.findall(r"--[a-z]+", run(program, "--help").stdout))
        assert options and options <= bold(f"{program.name}.8.scd")


def complete(line, program=TPICTL):
    """What Tab offers at the end of the program's command line."""
    script = f"""
        source {shlex.quote(str(ROOT / "dist/completions" / program.name))}
        COMP_LINE="{program.name} $2" COMP_POINT=${{#COMP_LINE}} COMP_WORDS=($COMP_LINE)
        [[ $COMP_LINE != *' ' ]] || COMP_WORDS+=('')
        COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        _{program.name.replace("-", "_")} "$1" "${{COMP_WORDS[-1]}}"
        printf '%s\\n' "${{COMPREPLY[@]}}"
    """
    result = run("bash", "-c", script, "bash", program, line, cwd=ROOT)
    assert result.stderr == ""
    return set(result.stdout.split())


def test_completion_offers_every_command_and_statement():
    assert set(statements()) < complete("") == set(listed(TPICTL, "help"))
    for statement in statements():
        assert complete(f"{statement} ") == {"add", "replace", "del", "show"}
    assert complete("", TPI_LAB) == set(listed(TPI_LAB, "help"))
    assert complete("up fig", TPI_LAB) == {"figure3"}


@pytest.mark.parametrize("line, offered", [
    ("--j", "--json"),
    ("-j -n red sh", "showconf"),
    ("help do", "doctor"),
    ("attach --g", "--generic"),
    ("attach --generic lo", "lo"),
    ("detach eth0 lo", "lo"),
    ("apply examples/he", "examples/headend.conf"),
    ("decode --config examples/he", "examples/headend.conf"),
    ("monitor drop --c", "--count"),
    ("monitor --count ", ""),
    ("get fc00::1 ", "from dev segs inner"),
    ("get fc00::1 dev lo", "lo"),
    ("capture ip6 --d", "--duration"),
    ("probe ::/0 --i", "--interval"),
    ("caps ", "encode decode learn flush show"),
    ("caps encode osp", "ospfv2 ospfv3"),
    ("caps learn examples/he", "examples/headend.conf"),
    ("caps flush ", ""),
    ("path t", "to tlv"),
    ("path to r6 mode ", "encap encap.red"),
    ("path to r6 hop-by-hop ", "ioam altmark"),
    ("link add lo", "lo"),
    ("link show --", "--all"),
    ("hmac add 1 secret-file examples/he", "examples/headend.conf"),
    ("handler add 200 object examples/he", "examples/headend.conf"),
    ("sid add fc00::1 action End.DT", "End.DT4 End.DT6 End.DT46"),
    ("sid add fc00::1 action End.AD iif lo", "lo"),
    ("sid add fc00::1 action End flavors tpi,p", "tpi,psp"),
    ("policy add ::/0 dev lo", "lo"),
    ("policy add ::/0 segs fc00::1 tlv ioam ", "prealloc incremental dex e2e"),
    ("policy add ::/0 segs fc00::1 we", "weight"),
    ("policy add ::/0 vrf defa", "default"),
    ("node replace id ", ""),
    ("nonsense ", ""),
])
def test_completion(line, offered):
    assert complete(line) == set(offered.split())

# SPDX-License-Identifier: MIT
"""Draws a packet's cost against the number of TLVs in it, as SVG."""
import math
import re

WIDTH, HEIGHT = 680, 340
LEFT, RIGHT, TOP, BOTTOM = 60, 470, 20, 290
COLOURS = ["#0072b2", "#009e73", "#d55e00"]


def text(x, y, words, anchor="middle", colour="#333"):
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def cost_by_tlvs(rows):
    series = {}
    for row in rows:
        match = re.fullmatch(r"((?:tpi|tlvs all).*), (\d+) TLVs?", row["case"])
        if match:
            series.setdefault(match[1], {})[int(match[2])] = row["ns"]
    counts = sorted(next(iter(series.values())))
    step = 50
    top = step * math.ceil(max(max(costs.values()) for costs in series.values()) / step)

    def x(count):
        return LEFT + (RIGHT - LEFT) * count / counts[-1]

    def y(ns):
        return BOTTOM - (BOTTOM - TOP) * ns / top

    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
             'font-family="sans-serif" font-size="13">',
             '<rect width="100%" height="100%" fill="white"/>',
             text((LEFT + RIGHT) / 2, HEIGHT - 10, "TLVs in the packet"),
             f'<g transform="rotate(-90)">{text(-(TOP + BOTTOM) / 2, 18, "ns per packet")}</g>']
    for ns in range(0, top + 1, step):
        parts += [f'<path d="M{LEFT} {y(ns):.0f}H{RIGHT}" stroke="#ddd"/>',
                  text(LEFT - 8, y(ns) + 4, ns, "end")]
    parts += [text(x(count), BOTTOM + 18, count) for count in counts]
    label_y = HEIGHT
    for colour, (name, costs) in zip(COLOURS, series.items()):
        points = " ".join(f"{x(count):.0f},{y(costs[count]):.0f}" for count in counts)
        label_y = min(y(costs[counts[-1]]) + 4, label_y - 16)
        parts += [f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>',
                  text(RIGHT + 8, label_y, name, "start", colour)]
    return "\n".join(parts + ["</svg>\n"])

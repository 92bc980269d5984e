# SPDX-License-Identifier: MIT
"""Runs the benchmark programs and prints their figures as a table or as JSON."""
import argparse
import json
import subprocess
import sys

import plot


def figures(program):
    result = subprocess.run([program], stdout=subprocess.PIPE, text=True)
    if result.returncode:
        sys.exit(f"{program} failed")
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    for row in rows:
        if "at_most" in row:
            row["met"] = row["value"] <= row["at_most"]
        if "at_least" in row:
            row["met"] = row["value"] >= row["at_least"]
    return rows


def table_line(row):
    value = row["value"]
    number = f"{value:,.0f}" if value >= 100 else f"{value:.2f}"
    ns = f"{row['ns']:.1f} ns" if "ns" in row else ""
    target = "".join(f"{key.replace('_', ' ')} {row[key]:,g}" for key in ("at_most", "at_least")
                     if key in row)
    missed = "" if row.get("met", True) else ": missed"
    cores = f"{row['cores']:5.2f} cores for 100G" if "cores" in row else ""
    return (f"{row['case']:<52} {ns:>10} {number:>10} {row['unit']:<17} {cores:<21} "
            f"{target}{missed}").rstrip()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--plot", metavar="SVG", help="draw the cost against the number of TLVs")
    parser.add_argument("programs", nargs="+")
    args = parser.parse_args()

    rows = []
    for program in args.programs:
        new = figures(program)
        rows += new
        if not args.json:
            print("\n".join(map(table_line, new)), end="\n\n", flush=True)
    if args.json:
        print(json.dumps(rows, indent=1))
    if args.plot:
        with open(args.plot, "w") as file:
            file.write(plot.cost_by_tlvs(rows))


if __name__ == "__main__":
    main()

"""Runs pgbench, and reads its report."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from servers import Failure, run

SCRIPTS = Path(__file__).resolve().parent / "scripts"

Measure = Callable[[int, int, int], float]
"""Takes a port, the scale and the seconds, and returns transactions, rows, tables or queries a second."""


class Report(NamedTuple):
    """Both leave out the transactions that ended in a serialization failure or a deadlock."""

    per_second: float
    transactions: int


def figure(pattern: str, output: str) -> float:
    match = re.search(pattern, output)
    if match is None:
        raise Failure(f"no result in:\n{output}")
    return float(match[1])


def drive(port: int, scale: int, seconds: int, clients: int, mode: str, *arguments: str, stdin: str = "") -> Report:
    options = ["-n", f"-c{clients}", f"-j{min(clients, 2)}", f"-M{mode}", f"-T{seconds}", f"-Dscale={scale}"]
    output = run(port, "pgbench", *options, *arguments, stdin=stdin)
    for line in re.findall(r"(?m)^number of (?:failed transactions|transactions retried): [1-9].*", output):
        print(f"  {line}", file=sys.stderr)
    transactions = int(figure(r"actually processed: (\d+)", output))
    if transactions == 0:
        raise Failure(f"no transaction got through:\n{output}")
    return Report(figure(r"tps = ([\d.]+)", output), transactions)


def throughput(clients: int, mode: str, *arguments: str) -> Measure:
    return lambda port, scale, seconds: drive(port, scale, seconds, clients, mode, *arguments).per_second

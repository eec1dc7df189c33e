"""What the benchmark runs. A workload measures one figure on one port."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from servers import DIRECT, PGBOUNCER, PGBRAID, PGBRAID_INCONSISTENT, run, sql

SCRIPTS = Path(__file__).resolve().parent / "scripts"
SYSBENCH_ROWS_PER_SCALE = 10_000


@dataclass(frozen=True)
class Workload:
    name: str
    peers: tuple[str, ...]
    load: Callable[[int, int, bool], None]
    """Takes a port, the scale, and whether to shard."""
    measure: Callable[[int, int, int], float]
    """Takes a port, the scale and the seconds, and returns transactions a second."""

    @property
    def targets(self) -> tuple[str, ...]:
        return (*self.peers, PGBRAID)


def _figure(pattern: str, output: str) -> float:
    match = re.search(pattern, output)
    if match is None:
        raise SystemExit(f"no result in:\n{output}")
    return float(match[1])


def _load_pgbench(port: int, scale: int, sharded: bool) -> None:
    run(port, "pgbench", "-i", "-I", "dtp")
    if sharded:
        for table, key in {"accounts": "aid", "branches": "bid", "tellers": "tid", "history": "aid"}.items():
            sql(port, f"SELECT create_distributed_table('pgbench_{table}', '{key}')")
    run(port, "pgbench", "-i", "-q", "-I", "gv", "-s", str(scale))


def _pgbench(clients: int, mode: str, *scripts: str) -> Callable[[int, int, int], float]:
    def measure(port: int, scale: int, seconds: int) -> float:
        options = ["-n", f"-c{clients}", f"-j{min(clients, 2)}", f"-M{mode}", f"-T{seconds}", f"-Dscale={scale}"]
        return _figure(r"tps = ([\d.]+)", run(port, "pgbench", *options, *scripts))

    return measure


def _sysbench(port: int, rows: int, *arguments: str) -> str:
    server = ["--db-driver=pgsql", "--pgsql-host=127.0.0.1", f"--pgsql-port={port}", "--pgsql-user=postgres"]
    return run(port, "sysbench", "oltp_read_write", *server, "--pgsql-db=postgres", f"--table-size={rows}", *arguments)


def _load_sysbench(port: int, scale: int, sharded: bool) -> None:
    _sysbench(port, scale * SYSBENCH_ROWS_PER_SCALE, "prepare")
    if sharded:
        sql(port, "SELECT create_distributed_table('sbtest1', 'id')")
    sql(port, "VACUUM ANALYZE sbtest1")


def _measure_sysbench(port: int, scale: int, seconds: int) -> float:
    options = ["--threads=16", f"--time={seconds}", "--rand-type=uniform", "run"]
    return _figure(r"transactions:.*\(([\d.]+) per sec", _sysbench(port, scale * SYSBENCH_ROWS_PER_SCALE, *options))


POOLED = (DIRECT, PGBOUNCER)
REPORTS = ("-btpcb-like@9", f"-f{SCRIPTS}/total-balance.sql@1")

WORKLOADS = [
    Workload("select-simple", POOLED, _load_pgbench, _pgbench(16, "simple", "-S")),
    Workload("select-prepared", POOLED, _load_pgbench, _pgbench(16, "prepared", "-S")),
    Workload("select-1-client", POOLED, _load_pgbench, _pgbench(1, "prepared", "-S")),
    Workload("select-180-clients", (DIRECT,), _load_pgbench, _pgbench(180, "prepared", "-S")),
    Workload("one-tenant", POOLED, _load_pgbench, _pgbench(16, "prepared", f"-f{SCRIPTS}/one-tenant.sql")),
    Workload("default-script", (DIRECT, PGBRAID_INCONSISTENT), _load_pgbench, _pgbench(16, "prepared")),
    Workload("default-and-reports", (DIRECT, PGBRAID_INCONSISTENT), _load_pgbench, _pgbench(16, "prepared", *REPORTS)),
    Workload("sysbench", POOLED, _load_sysbench, _measure_sysbench),
]

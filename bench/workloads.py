"""What the benchmark runs. A workload measures one figure on one port."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from servers import DIRECT, PGBOUNCER, PGBRAID, PGBRAID_INCONSISTENT, run, sql
from tpch_data import PLAIN_SCHEMA, QUERIES, SCHEMA, TpchData, milliseconds

SCRIPTS = Path(__file__).resolve().parent / "scripts"
SYSBENCH_ROWS_PER_SCALE = 10_000
TPCH_FACTOR_PER_SCALE = 0.1


@dataclass(frozen=True)
class Workload:
    name: str
    peers: tuple[str, ...]
    load: Callable[[int, int, bool], None]
    """Takes a port, the scale, and whether to shard."""
    measure: Callable[[int, int, int], float]
    """Takes a port, the scale and the seconds, and returns transactions, rows or queries a second."""
    warms_up: bool = True
    groups: int = 1
    """How many groups of clients run at once. Each has a proxy of its own, and all share a peer."""

    @property
    def targets(self) -> tuple[str, ...]:
        return (*self.peers, PGBRAID)


def _figure(pattern: str, output: str) -> float:
    match = re.search(pattern, output)
    if match is None:
        raise SystemExit(f"no result in:\n{output}")
    return float(match[1])


def load_pgbench(port: int, scale: int, sharded: bool) -> None:
    run(port, "pgbench", "-i", "-I", "dtp")
    if sharded:
        for table, key in {"accounts": "aid", "branches": "bid", "tellers": "tid", "history": "aid"}.items():
            sql(port, f"SELECT create_distributed_table('pgbench_{table}', '{key}')")
    run(port, "pgbench", "-i", "-q", "-I", "gv", "-s", str(scale))


def _load_posts(port: int, _scale: int, sharded: bool) -> None:
    sql(port, "CREATE TABLE posts (aid int, id bigserial, body text, PRIMARY KEY (aid, id))")
    if sharded:
        sql(port, "SELECT create_distributed_table('posts', 'aid')")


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


def _load_tpch(port: int, scale: int, sharded: bool) -> None:
    TpchData(scale * TPCH_FACTOR_PER_SCALE).load(port, sharded)


def _load_copy(port: int, _scale: int, sharded: bool) -> None:
    """Empty tables of their own, with their indexes."""
    sql(port, f"CREATE SCHEMA copied; SET search_path = copied; {SCHEMA if sharded else PLAIN_SCHEMA}")


def _measure_copy(port: int, scale: int, _seconds: int) -> float:
    copy = TpchData(scale * TPCH_FACTOR_PER_SCALE).copy("lineitem", "copied.lineitem")
    start = time.monotonic()
    sql(port, copy)
    seconds = time.monotonic() - start
    return int(sql(port, "SELECT count(*) FROM copied.lineitem; TRUNCATE copied.lineitem; CHECKPOINT")) / seconds


def _measure_tpch(port: int, scale: int, _seconds: int) -> float:
    data = TpchData(scale * TPCH_FACTOR_PER_SCALE)
    return 1000 / geometric_mean(milliseconds(port, data.query(n)) or sys.exit(f"query {n} failed") for n in QUERIES)


POOLED = (DIRECT, PGBOUNCER)
ONE_TENANT = f"-f{SCRIPTS}/one-tenant.sql"
REPORTS = ("-btpcb-like@9", f"-f{SCRIPTS}/total-balance.sql@1")

WORKLOADS = [
    Workload("select-simple", POOLED, load_pgbench, _pgbench(16, "simple", "-S")),
    Workload("select-prepared", POOLED, load_pgbench, _pgbench(16, "prepared", "-S")),
    Workload("select-2-proxies", (PGBOUNCER,), load_pgbench, _pgbench(8, "prepared", "-S"), groups=2),
    Workload("select-1-client", POOLED, load_pgbench, _pgbench(1, "prepared", "-S")),
    Workload("select-180-clients", (DIRECT,), load_pgbench, _pgbench(180, "prepared", "-S")),
    Workload("one-tenant", POOLED, load_pgbench, _pgbench(16, "prepared", ONE_TENANT)),
    Workload("one-tenant-2-proxies", (PGBOUNCER,), load_pgbench, _pgbench(8, "prepared", ONE_TENANT), groups=2),
    Workload("default-script", (DIRECT,), load_pgbench, _pgbench(16, "prepared")),
    Workload("default-and-reports", (DIRECT, PGBRAID_INCONSISTENT), load_pgbench, _pgbench(16, "prepared", *REPORTS)),
    Workload("insert-serial", (PGBOUNCER,), _load_posts, _pgbench(16, "prepared", f"-f{SCRIPTS}/insert-serial.sql")),
    Workload("sysbench", POOLED, _load_sysbench, _measure_sysbench),
    Workload("tpch", (DIRECT,), _load_tpch, _measure_tpch),
    Workload("copy-lineitem", (DIRECT,), _load_copy, _measure_copy, warms_up=False),
]

"""What the benchmark runs. A workload measures one figure on one port."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import geometric_mean

import everyday
import large
import tpcc
from pgbench import SCRIPTS, Measure, figure, throughput
from servers import DIRECT, PGBOUNCER, PGBRAID, PGBRAID_INCONSISTENT, Failure, run, sql
from tpch_data import PLAIN_SCHEMA, QUERIES, SCHEMA, TpchData, milliseconds

SYSBENCH_ROWS_PER_SCALE = 10_000
TPCH_FACTOR_PER_SCALE = 0.1


@dataclass(frozen=True)
class Workload:
    name: str
    peers: tuple[str, ...]
    measure: Measure
    mean: str | None = None
    """The name of a geometric mean of which it is a part."""

    @property
    def targets(self) -> tuple[str, ...]:
        return (*self.peers, PGBRAID)


@dataclass(frozen=True)
class Group:
    """Workloads that share their tables, their proxies and a warm-up."""

    name: str
    load: Callable[[int, int, bool], None] | None
    """Takes a port, the scale, and whether to shard."""
    workloads: list[Workload]
    warms_up: bool = True
    proxies: int = 1
    """Each has a set of clients of its own, and all sets share a peer."""
    check: Callable[[int, int], None] | None = None
    """Takes a port and the scale, after the runs, and raises Failure if the data is wrong."""


def load_pgbench(port: int, scale: int, sharded: bool) -> None:
    run(port, "pgbench", "-i", "-I", "dtp")
    if sharded:
        for table, key in {"accounts": "aid", "branches": "bid", "tellers": "tid", "history": "aid"}.items():
            sql(port, f"SELECT create_distributed_table('pgbench_{table}', '{key}')")
    run(port, "pgbench", "-i", "-q", "-I", "gv", "-s", str(scale))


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
    return figure(r"transactions:.*\(([\d.]+) per sec", _sysbench(port, scale * SYSBENCH_ROWS_PER_SCALE, *options))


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
    times = {number: milliseconds(port, data.query(number)) for number in QUERIES}
    if failed := [number for number, taken in times.items() if taken is None]:
        raise Failure(f"queries {failed} failed")
    return 1000 / geometric_mean(filter(None, times.values()))


def _everyday(mode: str) -> list[Workload]:
    measures = {name: everyday.statement(name, mode) for name in ("by-key", "by-id", "newest", "join")}
    measures |= {"insert": everyday.insert(mode), "update": everyday.statement("update", mode)}
    return [Workload(f"{name}-{mode}", POOLER, each, f"everyday-{mode}, geometric mean") for name, each in measures.items()]


SERVER = (DIRECT,)
POOLER = (PGBOUNCER,)
BOTH = (DIRECT, PGBOUNCER)
ONE_TENANT = f"-f{SCRIPTS}/one-tenant.sql"
REPORTS = ("-btpcb-like@9", f"-f{SCRIPTS}/total-balance.sql@1")

# Tables stay until the run ends. So the group that needs none is first, and the one that makes thousands is last.
GROUPS = [
    Group("schema", None, [
        Workload("schema-autocommit", SERVER, large.load_schema(in_one_transaction=False)),
        Workload("schema-transaction", SERVER, large.load_schema(in_one_transaction=True)),
        Workload("create-table", SERVER, large.create_table),
    ]),
    Group("everyday", everyday.load, [*_everyday("prepared"), *_everyday("simple")]),
    Group("neighbours", everyday.load, [
        *(Workload(name, POOLER, everyday.statement(name)) for name in ("in-list", "count", "exists", "upsert")),
        Workload("by-id-in-block", POOLER, everyday.statement("by-id-in-block")),
        Workload("delete", POOLER, everyday.delete),
        Workload("disjoint-batches", POOLER, everyday.disjoint_batches),
        Workload("tenant-policy", POOLER, everyday.tenant_policy),
    ]),
    Group("tpcc", tpcc.load, check=tpcc.check, workloads=[
        Workload("tpcc-read-committed", POOLER, tpcc.transactions("READ COMMITTED")),
        Workload("tpcc-repeatable-read", POOLER, tpcc.transactions("REPEATABLE READ")),
        Workload("tpcc-serializable", POOLER, tpcc.transactions("SERIALIZABLE")),
    ]),
    Group("selects", load_pgbench, [
        Workload("select-simple", BOTH, throughput(16, "simple", "-S")),
        Workload("select-prepared", BOTH, throughput(16, "prepared", "-S")),
        Workload("select-1-client", BOTH, throughput(1, "prepared", "-S")),
        Workload("select-180-clients", SERVER, throughput(180, "prepared", "-S")),
    ]),
    Group("transactions", load_pgbench, [
        Workload("one-tenant", BOTH, throughput(16, "prepared", ONE_TENANT)),
        Workload("default-script", BOTH, throughput(16, "prepared")),
    ]),
    Group("two-proxies", load_pgbench, proxies=2, workloads=[
        Workload("select-2-proxies", POOLER, throughput(8, "prepared", "-S")),
        Workload("one-tenant-2-proxies", POOLER, throughput(8, "prepared", ONE_TENANT)),
    ]),
    Group("reports", load_pgbench, [
        Workload("default-and-reports", (DIRECT, PGBRAID_INCONSISTENT), throughput(16, "prepared", *REPORTS)),
    ]),
    Group("lists", large.load_lists, [
        Workload("long-in-list", SERVER, large.long_in_list(1)),
        Workload("long-in-list-tenth", SERVER, large.long_in_list(0.1)),
        Workload("long-insert", SERVER, large.long_insert(1)),
        Workload("long-insert-tenth", SERVER, large.long_insert(0.1)),
        Workload("long-insert-serial", SERVER, large.long_serial_insert),
    ]),
    Group("sysbench", _load_sysbench, [Workload("sysbench", BOTH, _measure_sysbench)]),
    Group("tpch", _load_tpch, [Workload("tpch", SERVER, _measure_tpch)]),
    Group("copy", _load_copy, [Workload("copy-lineitem", SERVER, _measure_copy)], warms_up=False),
    Group("crowded", large.load_crowd, [Workload("create-table-crowded", SERVER, large.create_table)]),
]

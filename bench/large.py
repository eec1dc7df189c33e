"""Large schemas and long statements, from one client."""

from __future__ import annotations

import time
from collections.abc import Callable
from itertools import count
from statistics import median

from pgbench import Measure
from servers import sql, timings

SCHEMA_TABLES_PER_SCALE = 15
CROWD_TABLES_PER_SCALE = 300
KEYS_PER_SCALE = 10_000
ROWS_PER_SCALE = 5_000
COLUMNS = "id bigserial, name text NOT NULL, state varchar(20) DEFAULT 'new', created_at timestamptz DEFAULT now()"

_serial = count()


def _per_second(seconds: int, attempt: Callable[[], float]) -> float:
    """Repeats an attempt, which returns the seconds that count, until the time is up. Takes the median."""
    deadline = time.monotonic() + seconds
    times = [attempt()]
    while time.monotonic() < deadline:
        times.append(attempt())
    return 1 / median(times)


def schema_statements(tables: int) -> list[str]:
    """In the order of a dump. Each table has a primary key, three more indexes and, but for the first, two foreign keys."""
    steps = [
        f"CREATE TABLE app.t{{n}} ({COLUMNS}, owner_id bigint, parent_id bigint, amount numeric CHECK (amount >= 0))",
        "ALTER TABLE app.t{n} ADD PRIMARY KEY (id)",
        "CREATE UNIQUE INDEX ON app.t{n} (owner_id, name)",
        "CREATE INDEX ON app.t{n} (parent_id)",
        "CREATE INDEX ON app.t{n} (created_at) WHERE state = 'new'",
    ]
    keys = [
        f"ALTER TABLE app.t{n} ADD FOREIGN KEY ({column}) REFERENCES app.t{target} ON DELETE CASCADE"
        for n in range(1, tables)
        for column, target in (("owner_id", 0), ("parent_id", n // 2))
    ]
    return [step.format(n=n) for step in steps for n in range(tables)] + keys


def in_new_schema(port: int, statements: list[str]) -> list[float]:
    return timings(port, ["CREATE SCHEMA app", *statements, "DROP SCHEMA app CASCADE"])[1:-1]


def load_schema(in_one_transaction: bool) -> Measure:
    def measure(port: int, scale: int, seconds: int) -> float:
        tables = scale * SCHEMA_TABLES_PER_SCALE
        steps = schema_statements(tables)
        statements = ["BEGIN", *steps, "COMMIT"] if in_one_transaction else steps
        return tables * _per_second(seconds, lambda: sum(in_new_schema(port, statements)))

    return measure


def create_table(port: int, _scale: int, seconds: int) -> float:
    statements = [f"CREATE TABLE app.t{n} ({COLUMNS}, PRIMARY KEY (id))" for n in range(10)]
    return _per_second(seconds, lambda: median(in_new_schema(port, statements)))


def load_crowd(port: int, scale: int, _sharded: bool) -> None:
    """In several transactions, since each holds a lock on all that it makes."""
    sql(port, "CREATE SCHEMA crowd")
    for first in range(0, scale * CROWD_TABLES_PER_SCALE, CROWD_TABLES_PER_SCALE):
        sql(
            port,
            f"""DO $$ BEGIN FOR n IN {first}..{first + CROWD_TABLES_PER_SCALE - 1} LOOP
                EXECUTE format('CREATE TABLE crowd.t%s (id int PRIMARY KEY, owner_id int, created_at timestamptz)', n);
            END LOOP; END $$""",
        )


def load_lists(port: int, scale: int, sharded: bool) -> None:
    placing = "SELECT create_distributed_table('listed', 'id'), create_distributed_table('appended', 'id');"
    placing += "SELECT create_distributed_table('numbered', 'id');"
    sql(
        port,
        f"""CREATE TABLE listed (id int PRIMARY KEY, amount int);
        CREATE TABLE appended (id int PRIMARY KEY, product int, status text, amount numeric(10, 2));
        CREATE TABLE numbered (id bigserial PRIMARY KEY, product int, status text, amount numeric(10, 2));
        {placing if sharded else ""}
        INSERT INTO listed SELECT n, n % 997 FROM generate_series(1, {2 * scale * KEYS_PER_SCALE}) n;
        VACUUM ANALYZE listed;""",
    )


def _fresh_keys(size: int) -> range:
    """Each statement is a little longer than the last, so that none is found in a cache."""
    return range(1, size + 1 + next(_serial) % (size // 20))


def long_in_list(share: float) -> Measure:
    def measure(port: int, scale: int, seconds: int) -> float:
        size = round(share * scale * KEYS_PER_SCALE)

        def attempt() -> float:
            keys = _fresh_keys(size)
            query = f"SELECT count(*) FROM listed WHERE id IN ({', '.join(map(str, keys))})"
            return timings(port, ["SELECT * FROM listed LIMIT 1", query])[1] / len(keys)

        return _per_second(seconds, attempt)

    return measure


def long_insert(share: float) -> Measure:
    def measure(port: int, scale: int, seconds: int) -> float:
        size = round(share * scale * ROWS_PER_SCALE)

        def attempt() -> float:
            keys = _fresh_keys(size)
            rows = ", ".join(f"({n}, {n % 100}, 'new', 9.95)" for n in keys)
            return timings(port, ["TRUNCATE appended", f"INSERT INTO appended VALUES {rows}"])[1] / len(keys)

        return _per_second(seconds, attempt)

    return measure


def long_serial_insert(port: int, scale: int, seconds: int) -> float:
    def attempt() -> float:
        keys = _fresh_keys(scale * ROWS_PER_SCALE)
        rows = ", ".join(f"({n % 100}, 'new', 9.95)" for n in keys)
        insert = f"INSERT INTO numbered (product, status, amount) VALUES {rows}"
        return timings(port, ["TRUNCATE numbered", insert])[1] / len(keys)

    return _per_second(seconds, attempt)

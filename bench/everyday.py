"""What a web application sends all day. Each write leaves the tables at the size in which it found them."""

from __future__ import annotations

from pgbench import SCRIPTS, Measure, drive, throughput
from servers import APPLICATION_ROLE, Failure, sql

CLIENTS = 16
BATCH_CLIENTS = 6
BATCH_ROWS = 100
# The scripts draw their keys from the same ranges.
ACCOUNTS_PER_SCALE = 1_000
POSTS_PER_SCALE = 10_000
DRAFTS_PER_SECOND_AND_SCALE = 2_500

TABLES = f"""
CREATE TABLE posts (account_id int, id bigserial, item_id int, body text, PRIMARY KEY (account_id, id));
CREATE TABLE drafts (account_id int, id bigint, body text, PRIMARY KEY (account_id, id));
CREATE TABLE items (id int PRIMARY KEY, name text);
CREATE TABLE events (id bigint PRIMARY KEY, body text);
CREATE TABLE notes (tenant_id int, id int, body text, PRIMARY KEY (tenant_id, id));
CREATE INDEX ON posts (id);
CREATE INDEX ON posts (item_id);
CREATE INDEX ON drafts (id);
CREATE ROLE {APPLICATION_ROLE} LOGIN;
GRANT SELECT, UPDATE ON notes TO {APPLICATION_ROLE};
ALTER TABLE notes ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON notes USING (tenant_id = current_setting('app.tenant')::int);
"""
PLACING = """
SELECT create_distributed_table('posts', 'account_id');
SELECT create_distributed_table('drafts', 'account_id');
SELECT create_distributed_table('items', 'id', colocate_with => 'none');
SELECT create_distributed_table('events', 'id');
SELECT create_distributed_table('notes', 'tenant_id');
"""


def load(port: int, scale: int, sharded: bool) -> None:
    """An account has ten posts, of ten different items, and an item has ten posts."""
    accounts, posts = scale * ACCOUNTS_PER_SCALE, scale * POSTS_PER_SCALE
    sql(
        port,
        f"""{TABLES}{PLACING if sharded else ""}
        INSERT INTO items SELECT n, 'item ' || n FROM generate_series(1, {accounts}) n;
        INSERT INTO posts SELECT n % {accounts} + 1, n, (n * 7 + (n - 1) / {accounts} * 97) % {accounts} + 1, md5(n::text)
            FROM generate_series(1, {posts}) n;
        INSERT INTO notes SELECT n / 10 + 1, n % 10 + 1, md5(n::text) FROM generate_series(0, {posts - 1}) n;
        SELECT setval('posts_id_seq', {posts});
        VACUUM ANALYZE posts, items, notes;""",
    )


def _script(name: str) -> str:
    return f"-f{SCRIPTS}/everyday/{name}.sql"


def statement(name: str, mode: str = "prepared") -> Measure:
    return throughput(CLIENTS, mode, _script(name))


def insert(mode: str) -> Measure:
    def measure(port: int, scale: int, seconds: int) -> float:
        per_second = statement("insert", mode)(port, scale, seconds)
        sql(port, f"DELETE FROM posts WHERE id > {scale * POSTS_PER_SCALE}; VACUUM posts")
        return per_second

    return measure


def delete(port: int, scale: int, seconds: int) -> float:
    rows = seconds * max(scale, 10) * DRAFTS_PER_SECOND_AND_SCALE
    sql(port, f"INSERT INTO drafts SELECT n / 10, n, 'text' FROM generate_series(0, {rows - 1}) n; ANALYZE drafts")
    report = drive(port, scale, seconds, CLIENTS, "prepared", "-Dturn=0", f"-Dclients={CLIENTS}", _script("delete"))
    deleted = rows - int(sql(port, "SELECT count(*) FROM drafts; TRUNCATE drafts"))
    if deleted != report.transactions:
        raise Failure(f"{report.transactions} statements deleted {deleted} of {rows} rows; if they ran out, raise --scale")
    return report.per_second


def disjoint_batches(port: int, scale: int, seconds: int) -> float:
    keys = [f"\\set key{n} (:turn * {BATCH_CLIENTS} + :client_id) * {BATCH_ROWS} + {n}" for n in range(BATCH_ROWS)]
    rows = ", ".join(f"(:key{n}, 'text')" for n in range(BATCH_ROWS))
    script = "\n".join([*keys, "\\set turn :turn + 1", f"INSERT INTO events VALUES {rows} ON CONFLICT DO NOTHING;"])
    report = drive(port, scale, seconds, BATCH_CLIENTS, "prepared", "-Dturn=0", "-f-", stdin=script)
    inserted = int(sql(port, "SELECT count(*) FROM events; TRUNCATE events"))
    if inserted != report.transactions * BATCH_ROWS:
        raise Failure(f"{report.transactions} batches of {BATCH_ROWS} inserted {inserted} rows")
    return report.per_second


tenant_policy = throughput(CLIENTS, "prepared", f"-U{APPLICATION_ROLE}", _script("tenant-policy"))

"""A workload derived from TPC-C, sharded by warehouse. Its figures are not TPC results."""

from __future__ import annotations

import math
import random
import re
import string
import tempfile
from collections import defaultdict
from pathlib import Path

from pgbench import SCRIPTS, Measure, drive
from servers import Failure, sql

CLIENTS = 16
WAREHOUSES = 8
DISTRICTS = 10
MIX = {"new-order": 45, "payment": 43, "order-status": 4, "delivery": 4, "stock-level": 4}
SYLLABLES = ["BAR", "OUGHT", "ABLE", "PRI", "PRES", "ESE", "ANTI", "CALLY", "ATION", "EING"]
SHARD_KEYS = {
    "district": "d_w_id",
    "customer": "c_w_id",
    "history": "h_w_id",
    "orders": "o_w_id",
    "new_order": "no_w_id",
    "order_line": "ol_w_id",
    "stock": "s_w_id",
}
MOST_LINES = 15
# Each client prepares over a hundred statements, and PostgreSQL plans each five times. That time is not counted.
LEAD_IN_SECONDS = 2
LOADED_AT = "2024-01-01 00:00:00+00"
NULL = "\\N"


class Skew:
    """The specification's NURand, from 0 to count - 1. Its constant A shrinks with the count, which keeps the skew."""

    def __init__(self, full_count: int, full_mask: int, scale: int) -> None:
        share = min(scale, 100) / 100
        self.count = round(full_count * share)
        self._mask: int = 2 ** round(math.log2((full_mask + 1) * share)) - 1

    def draw(self, chance: random.Random) -> int:
        return (chance.randint(0, self._mask) | chance.randrange(self.count)) % self.count

    def expression(self) -> str:
        """For pgbench. The constant C differs from the load's, so the names that are asked most are not the commonest."""
        return f"(((random(0, {self._mask}) | random(0, {self.count - 1})) + {self._mask // 3}) % {self.count})"


class Sizes:
    """Scale 100 has the specification's row counts. Customers and orders are counted for each district."""

    def __init__(self, scale: int) -> None:
        self.items = Skew(100_000, 8191, scale)
        self.customers = Skew(3_000, 1023, scale)
        self.names = Skew(1_000, 255, scale)
        self.delivered = self.customers.count * 7 // 10


class Population:
    """The first rows of all tables, in COPY's text format. They are the same for every server."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        self._chance = random.Random(1)
        self._letters = "".join(self._chance.choices(string.ascii_letters, k=100_000))
        self._rows: dict[str, list[str]] = defaultdict(list)

    def copies(self) -> str:
        for item in range(1, self._sizes.items.count + 1):
            price = self._chance.randint(100, 10_000) / 100
            self._add("item", item, self._chance.randint(1, 10_000), self._text(14, 24), price, self._brand())
        for warehouse in range(1, WAREHOUSES + 1):
            self._add_warehouse(warehouse)
        return "".join(f"COPY {table} FROM STDIN;\n{''.join(rows)}\\.\n" for table, rows in self._rows.items())

    def _add_warehouse(self, warehouse: int) -> None:
        customers = self._sizes.customers.count
        self._add("warehouse", warehouse, self._text(6, 10), *self._address(), self._rate(0.2), DISTRICTS * customers * 10)
        for item in range(1, self._sizes.items.count + 1):
            labels = self._text(24 * DISTRICTS, 24 * DISTRICTS)
            each = [labels[at:at + 24] for at in range(0, len(labels), 24)]
            self._add("stock", warehouse, item, self._chance.randint(10, 100), *each, 0, 0, 0, self._brand())
        for district in range(1, DISTRICTS + 1):
            key = (warehouse, district)
            self._add("district", *key, self._text(6, 10), *self._address(), self._rate(0.2), customers * 10, customers + 1)
            for number, buyer in enumerate(self._chance.sample(range(1, customers + 1), customers), 1):
                self._add_customer(key, number)
                self._add_order(key, number, buyer)

    def _add_customer(self, district: tuple[int, int], customer: int) -> None:
        names = self._sizes.names
        name = customer - 1 if customer <= names.count else names.draw(self._chance)
        person = (self._text(8, 16), "OE", "".join(SYLLABLES[int(digit)] for digit in f"{name:03}"), *self._address())
        phone = self._chance.randrange(10**15, 10**16)
        account = ("BC" if self._chance.random() < 0.1 else "GC", 50_000, self._rate(0.5), -10, 10, 1, 0)
        self._add("customer", *district, customer, *person, phone, LOADED_AT, *account, self._text(300, 500))
        self._add("history", *district, *district, customer, LOADED_AT, 10, self._text(12, 24))

    def _add_order(self, district: tuple[int, int], order: int, customer: int) -> None:
        delivered = order <= self._sizes.delivered
        lines = self._chance.randint(5, MOST_LINES)
        carrier = self._chance.randint(1, 10) if delivered else NULL
        self._add("orders", *district, order, customer, LOADED_AT, carrier, lines, 1)
        if not delivered:
            self._add("new_order", *district, order)
        for line in range(1, lines + 1):
            item = self._chance.randint(1, self._sizes.items.count)
            sent, amount = (LOADED_AT, 0.0) if delivered else (NULL, self._chance.randint(1, 999_999) / 100)
            self._add("order_line", *district, order, line, item, district[0], sent, 5, amount, self._text(24, 24))

    def _add(self, table: str, *values: object) -> None:
        self._rows[table].append("\t".join(map(str, values)) + "\n")

    def _text(self, shortest: int, longest: int) -> str:
        start = self._chance.randrange(len(self._letters) - longest)
        return self._letters[start:start + self._chance.randint(shortest, longest)]

    def _brand(self) -> str:
        return self._text(9, 21) + "ORIGINAL" + self._text(9, 21) if self._chance.random() < 0.1 else self._text(26, 50)

    def _address(self) -> list[str]:
        return [*(self._text(10, 20) for _ in range(3)), self._text(2, 2), f"{self._chance.randrange(10_000):04}11111"]

    def _rate(self, highest: float) -> str:
        return f"{self._chance.uniform(0, highest):.4f}"


def _read(name: str) -> str:
    return (SCRIPTS / "tpcc" / f"{name}.sql").read_text(encoding="utf-8")


def load(port: int, scale: int, sharded: bool) -> None:
    # A hash would spread so few keys unevenly. Listed keys go to the nodes in turn.
    bounds = ",".join(str(warehouse) for warehouse in range(1, WAREHOUSES + 1))
    placing = [
        "SELECT create_reference_table('item');",
        f"SELECT create_distributed_table('warehouse', 'w_id', 'list', bounds => '{{{bounds}}}');",
        *(
            f"SELECT create_distributed_table('{table}', '{key}', 'list', colocate_with => 'warehouse');"
            for table, key in SHARD_KEYS.items()
        ),
    ]
    vacuum = f"VACUUM ANALYZE item, warehouse, {', '.join(SHARD_KEYS)};"
    rows = Population(Sizes(scale)).copies()
    sql(port, "\n".join([_read("schema"), *(placing if sharded else []), rows, _read("keys"), vacuum]))


def script(name: str, sizes: Sizes, isolation: str) -> str:
    """Expands what pgbench lacks, since it has no loops, arrays or functions of the user's.

    `-- include NAME` is another file. The lines from `-- repeat N` to `-- end repeat` stand N times, with {n} counting from
    1. NURAND(range) is a skewed draw. NEXT_DRAWN is the least of the variables drawn1, drawn2 and so on above `drawn`.
    """

    def repeat(match: re.Match[str]) -> str:
        return "".join(match[2].replace("{n}", str(n + 1)) for n in range(int(match[1])))

    later = (f"CASE WHEN :drawn{n + 1} > :drawn THEN :drawn{n + 1} ELSE {2**31} END" for n in range(MOST_LINES))
    skews = {"items": sizes.items, "customers": sizes.customers, "names": sizes.names}
    text = re.sub(r"-- include (\S+)", lambda match: _read(match[1]), _read(name))
    text = re.sub(r"(?s)-- repeat (\d+)\n(.*?)-- end repeat\n", repeat, text)
    text = text.replace("NEXT_DRAWN", f"least({', '.join(later)})")
    text = re.sub(r"NURAND\((\w+)\)", lambda match: skews[match[1]].expression(), text)
    return "\\set w :client_id % :warehouses + 1\n" + text.replace("BEGIN;", f"BEGIN ISOLATION LEVEL {isolation};")


def _finished(directory: str, lead_in: int, seconds: int) -> int:
    """Counts in pgbench's log. Its third field is a word, and no latency, for a transaction that failed."""
    lines = [line.split() for log in Path(directory).glob("log.*") for line in log.read_text(encoding="utf-8").splitlines()]
    spans = [(int(fields[4]) + int(fields[5]) / 1e6, int(fields[2]) / 1e6) for fields in lines if fields[2].isdigit()]
    start = min(end - latency for end, latency in spans) + lead_in
    return sum(start <= end < start + seconds for end, _ in spans)


def transactions(isolation: str) -> Measure:
    def measure(port: int, scale: int, seconds: int) -> float:
        sizes = Sizes(scale)
        variables = [f"-Dwarehouses={WAREHOUSES}", f"-Ditems={sizes.items.count}", f"-Dsyllables={','.join(SYLLABLES)}"]
        with tempfile.TemporaryDirectory(prefix="pgbraid-tpcc-") as directory:
            for name in MIX:
                Path(directory, name).write_text(script(name, sizes, isolation), encoding="utf-8")
            files = [f"-f{directory}/{name}@{weight}" for name, weight in MIX.items()]
            options = ["--max-tries=0", "--log", f"--log-prefix={directory}/log"]
            lead_in = min(LEAD_IN_SECONDS, seconds)
            drive(port, scale, lead_in + seconds, CLIENTS, "prepared", *options, *variables, *files)
            finished = _finished(directory, lead_in, seconds)
        if finished == 0:
            raise Failure("no transaction got through after the lead-in")
        return finished / seconds

    return measure


def check(port: int, scale: int) -> None:
    sizes = Sizes(scale)
    variables = f"\\set customers {sizes.customers.count}\n\\set delivered {sizes.delivered}\n"
    if broken := sql(port, variables + _read("consistency")):
        raise Failure(f"consistency conditions are broken:\n{broken}")

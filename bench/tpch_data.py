"""The tables and queries of TPC-H."""

from __future__ import annotations

import re
import subprocess
import sys

from servers import ROOT, sql

SCHEMA = (ROOT / "test-fixtures/src/main/resources/tpch/schema.sql").read_text(encoding="utf-8")
PLAIN_SCHEMA = re.sub(r"(?m)^SELECT .*$", "", SCHEMA)
TABLES = re.findall(r"create table (\w+)", SCHEMA)
QUERIES = range(1, 23)


class TpchData:
    """The files of one scale factor. They are made once, and kept under target/."""

    def __init__(self, scale: float) -> None:
        self._directory = ROOT / "target" / f"tpch-{scale:g}"
        if not (self._directory / f"q{QUERIES[-1]}.sql").exists():
            # The generator is a dependency of the tests.
            libraries = self._directory / "lib"
            copy = ["dependency:copy-dependencies", "-DincludeArtifactIds=tpch,guava", f"-DoutputDirectory={libraries}"]
            subprocess.run(["mvn", "-B", "-q", "test-compile", *copy], cwd=ROOT, stdout=sys.stderr, check=True)
            program = ["-cp", f"{ROOT}/proxy/target/test-classes:{libraries}/*", "io.pgbraid.proxy.tpch.TpchData"]
            subprocess.run(["java", *program, str(self._directory), str(scale)], check=True)

    def query(self, number: int) -> str:
        return (self._directory / f"q{number}.sql").read_text(encoding="utf-8")

    def copy(self, table: str, into: str) -> str:
        return f"\\copy {into} FROM '{self._directory}/{table}.tbl' (DELIMITER '|')\n"

    def load(self, port: int, sharded: bool) -> None:
        copies = "".join(self.copy(table, table) for table in TABLES)
        sql(port, f"{SCHEMA if sharded else PLAIN_SCHEMA}\n{copies}VACUUM ANALYZE {', '.join(TABLES)}; CHECKPOINT;")


def milliseconds(port: int, query: str, settings: str = "") -> float | None:
    """None if the statement failed or timed out."""
    output = sql(port, f"{settings}\n\\set ON_ERROR_STOP off\n\\o /dev/null\n\\timing\n{query};\n\\echo :ERROR")
    return float(re.findall(r"Time: ([\d.]+)", output)[0]) if output.endswith("false") else None

"""The servers that a benchmark compares. All listen on loopback and end with the run."""

from __future__ import annotations

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LAUNCHER = str(ROOT / "bin" / "pgbraid")
START_SECONDS = 120

DIRECT = "direct"
PGBOUNCER = "PgBouncer"
PGBRAID = "pgbraid"
PGBRAID_INCONSISTENT = "pgbraid, consistent_reads off"
APPLICATION_ROLE = "application"


class Failure(SystemExit):
    """A client failed, or got a wrong result. It ends the program unless it is caught."""


def program(name: str) -> str:
    found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    if found is None:
        raise SystemExit(f"{name} is not installed; see docs/benchmarks.md")
    return found


def _environment(port: int) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
    server = {"PGHOST": "127.0.0.1", "PGPORT": str(port), "PGSSLMODE": "disable"}
    # psql reports times in the user's language.
    return environment | server | {"PGUSER": "postgres", "PGDATABASE": "postgres", "LC_ALL": "C"}


def run(port: int, *command: str, stdin: str = "") -> str:
    """Runs a libpq program against a port, and returns its output."""
    arguments = [program(command[0]), *command[1:]]
    done = subprocess.run(arguments, env=_environment(port), input=stdin, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise Failure(f"{' '.join(command)} failed on port {port}:\n{done.stdout}{done.stderr}")
    return done.stdout


@contextmanager
def running(port: int, *command: str) -> Iterator[None]:
    """Keeps a libpq program running against a port. It is a failure if it ends by itself."""
    with subprocess.Popen([program(command[0]), *command[1:]], env=_environment(port), stdout=sys.stderr) as process:
        try:
            yield
            if process.poll() is not None:
                raise Failure(f"{' '.join(command)} ended early on port {port}")
        finally:
            process.terminate()


def sql(port: int, script: str) -> str:
    return run(port, "psql", "-XAtq", "-v", "ON_ERROR_STOP=1", stdin=script).strip()


def timings(port: int, statements: list[str]) -> list[float]:
    """Runs statements in one session, and returns the seconds that each took."""
    output = sql(port, "\\o /dev/null\n\\timing\n" + "".join(f"{statement};\n" for statement in statements))
    return [float(milliseconds) / 1000 for milliseconds in re.findall(r"Time: ([\d.]+)", output)]


def build() -> None:
    """The launcher builds pgbraid if a source has changed."""
    subprocess.run([LAUNCHER, "--version"], stdout=sys.stderr, check=True)


def live_heap_bytes(process: subprocess.Popen[bytes]) -> int:
    """A histogram counts only what is left after a full collection. It needs the JDK's jcmd."""
    histogram = subprocess.check_output([program("jcmd"), str(process.pid), "GC.class_histogram"], text=True)
    return int(re.findall(r"Total\s+\d+\s+(\d+)", histogram)[0])


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Servers(ExitStack):
    """One plain PostgreSQL for the direct and PgBouncer runs, and nodes of the same build and settings for pgbraid."""

    def __init__(self, node_count: int, postgres_settings: list[str], proxy_settings: list[str]) -> None:
        super().__init__()
        self._postgres_settings = postgres_settings
        self._proxy_settings = proxy_settings
        self._ports = {DIRECT: free_port()}
        self.node_ports = [free_port() for _ in range(node_count)]
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="pgbraid-bench-")))

    def start_postgres(self) -> None:
        build()
        ports = [self._ports[DIRECT], *self.node_ports]
        java = str(Path(os.environ["JAVA_HOME"], "bin", "java")) if "JAVA_HOME" in os.environ else "java"
        command = [java, "-cp", str(ROOT / "target/run/pgbraid.jar"), "io.pgbraid.embedded.StandaloneNodes"]
        command += [*map(str, ports), *self._postgres_settings]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=sys.stderr)
        self.callback(process.communicate)
        for port in ports:
            _await(process, port)

    def port(self, target: str) -> int:
        """Starts a pooler or proxy on first use."""
        if target not in self._ports:
            port = self._ports[target] = free_port()
            pooler = target == PGBOUNCER
            self.start(self._pgbouncer_command(port) if pooler else self.pgbraid_command(port), port)
        return self._ports[target]

    @contextmanager
    def ports(self, target: str, count: int) -> Iterator[list[int]]:
        """A port for each set of clients. Further proxies end afterwards, since they change what the first must do."""
        with ExitStack() as spares:
            if target in (DIRECT, PGBOUNCER):
                yield [self.port(target)] * count
                return
            ports = [self.port(PGBRAID)] if target == PGBRAID else []
            while len(ports) < count:
                ports.append(free_port())
                process = self.start(self.pgbraid_command(ports[-1], target == PGBRAID), ports[-1])
                spares.callback(process.wait)
                spares.callback(process.terminate)
            yield ports

    def start(self, command: list[str], port: int) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
        self.callback(process.wait)
        self.callback(process.terminate)
        _await(process, port)
        return process

    def pgbraid_command(self, port: int, consistent: bool = True) -> list[str]:
        lines = [f"port = {port}", "metrics_port = 0", "auth = trust", *self._proxy_settings]
        lines += [f"node = postgresql://postgres@127.0.0.1:{node}/postgres" for node in self.node_ports]
        lines += [] if consistent else ["consistent_reads = off"]
        config = self.directory / f"pgbraid-{port}.conf"
        config.write_text("\n".join(lines), encoding="utf-8")
        return [LAUNCHER, "serve", "--config", str(config)]

    def _pgbouncer_command(self, port: int) -> list[str]:
        # Session pooling is PgBouncer's fastest mode, and before version 1.21 its only one for prepared statements.
        users = self.directory / "pgbouncer-users.txt"
        users.write_text(f'"postgres" ""\n"{APPLICATION_ROLE}" ""\n', encoding="utf-8")
        # Under root, PgBouncer runs as nobody, and reads the file again.
        self.directory.chmod(0o711)
        databases = {"postgres": self._ports[DIRECT]} | {f"node{n}": node for n, node in enumerate(self.node_ports, 1)}
        entries = "".join(f"{name} = host=127.0.0.1 port={server} dbname=postgres\n" for name, server in databases.items())
        config = self.directory / "pgbouncer.ini"
        config.write_text(
            f"[databases]\n{entries}"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = trust\n"
            f"auth_file = {users}\npool_mode = session\ndefault_pool_size = 200\nmax_client_conn = 500\n",
            encoding="utf-8",
        )
        return [program("pgbouncer"), "--quiet", *(["--user", "nobody"] if os.geteuid() == 0 else []), str(config)]


def _await(process: subprocess.Popen[bytes], port: int) -> None:
    deadline = time.monotonic() + START_SECONDS
    probe = [program("pg_isready"), "-q", "-h", "127.0.0.1", "-p", str(port), "-U", "postgres"]
    while subprocess.run(probe, check=False).returncode != 0:
        if process.poll() is not None or time.monotonic() > deadline:
            raise SystemExit(f"{process.args!r} did not start")
        time.sleep(0.05)

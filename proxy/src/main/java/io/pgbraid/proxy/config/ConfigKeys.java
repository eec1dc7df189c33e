package io.pgbraid.proxy.config;

import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Every key of the configuration file, apart from {@code node} and {@code password.ROLE}. */
public final class ConfigKeys {
    private static final List<ConfigKey<?>> ALL = new ArrayList<>();
    private static final int CORES = Runtime.getRuntime().availableProcessors();
    private static final long MEGABYTE = 1L << 20;
    private static final long GIGABYTE = 1L << 30;
    private static final ValueType<Integer> COUNT = ValueType.integer(1, 1_000_000);
    private static final ValueType<Long> SIZE = ValueType.bytes(64 << 10, 1L << 50);
    private static final ValueType<Duration> TIMEOUT = ValueType.duration(1);

    public static final ConfigKey<String> LISTEN_ADDRESS =
            define("listen_address", ValueType.text(), "127.0.0.1", "The address that clients connect to.");
    public static final ConfigKey<Integer> PORT =
            define("port", ValueType.integer(0, 65535), 6543, "The port that clients connect to; 0 takes a free one.");
    public static final ConfigKey<String> METRICS_ADDRESS =
            define("metrics_address", ValueType.text(), "127.0.0.1", "The address of /metrics, /healthz and /readyz.");
    public static final ConfigKey<Integer> METRICS_PORT = define(
            "metrics_port", ValueType.integer(-1, 65535), 9543, "Their port; 0 takes a free one, -1 turns them off.");
    public static final ConfigKey<List<String>> DATABASES = define(
            "databases", ValueType.names(), List.of(), "Further databases to serve. Each must exist on every node.");
    public static final ConfigKey<AuthMethod> AUTH = define(
            "auth", ValueType.oneOf(AuthMethod.class), AuthMethod.SCRAM, "How clients log in; trust needs loopback.");
    public static final ConfigKey<Optional<Path>> TLS_CERTIFICATE = define(
            "tls_certificate",
            ValueType.optionalPath(),
            Optional.empty(),
            "The PEM certificate chain shown to clients.");
    public static final ConfigKey<Optional<Path>> TLS_KEY =
            define("tls_key", ValueType.optionalPath(), Optional.empty(), "Its private key, in PKCS #8 PEM.");
    public static final ConfigKey<Integer> POOL_SIZE =
            define("pool_size", COUNT, 20, "The most connections to each node for each role.");
    public static final ConfigKey<Duration> POOL_WAIT_TIMEOUT = define(
            "pool_wait_timeout", TIMEOUT, Duration.ofSeconds(30), "How long a statement waits for a node connection.");
    public static final ConfigKey<Integer> MAX_PINNED_CONNECTIONS = define(
            "max_pinned_connections",
            COUNT,
            50,
            "The most connections to each server that sessions keep for their state.");
    public static final ConfigKey<Integer> MAX_CLIENTS =
            define("max_clients", COUNT, 10_000, "The most client connections.");
    public static final ConfigKey<Duration> LOGIN_TIMEOUT =
            define("login_timeout", TIMEOUT, Duration.ofSeconds(60), "How long a client may take to log in.");
    public static final ConfigKey<Long> MAX_MESSAGE_SIZE = define(
            "max_message_size",
            ValueType.bytes(1 << 10, GIGABYTE),
            256 * MEGABYTE,
            "The largest protocol message that a client may send.");
    public static final ConfigKey<Integer> MAX_PREPARED_STATEMENTS =
            define("max_prepared_statements", COUNT, 10_000, "The most prepared statements that a client may hold.");
    public static final ConfigKey<Duration> MAX_PARSE_TIME = define(
            "max_parse_time",
            TIMEOUT,
            Duration.ofSeconds(10),
            "The processor time for parsing, and for planning, one statement.");
    public static final ConfigKey<Boolean> CONSISTENT_READS = define(
            "consistent_reads",
            ValueType.onOrOff(),
            true,
            "Whether reads see a multi-node commit whole or not at all.");
    public static final ConfigKey<Duration> MAX_REPLICA_LAG = define(
            "max_replica_lag",
            TIMEOUT,
            Duration.ofSeconds(5),
            "How far behind a replica may be and still serve reads.");
    public static final ConfigKey<Integer> EVENT_LOOPS = define(
            "event_loops", ValueType.integer(1, 1024), Math.max(1, CORES / 2), "The threads that serve connections.");
    public static final ConfigKey<Boolean> BUSY_POLL = define(
            "busy_poll",
            ValueType.onOrOff(),
            true,
            "Whether busy event loops spend idle processor time to answer sooner.");
    public static final ConfigKey<Integer> WORKER_THREADS = define(
            "worker_threads",
            ValueType.integer(1, 4096),
            Math.max(2, CORES),
            "The threads that run distributed queries.");
    public static final ConfigKey<Long> STATEMENT_MEMORY = define(
            "statement_memory",
            SIZE,
            shareOfHeap(0.25),
            "The memory for the messages, trees and plans of all statements.");
    public static final ConfigKey<Long> EXECUTOR_MEMORY =
            define("executor_memory", SIZE, shareOfHeap(0.4), "The memory that all queries may hold together.");
    public static final ConfigKey<Long> QUERY_MEMORY =
            define("query_memory", SIZE, shareOfHeap(0.33), "The memory that one statement may hold before it spills.");
    public static final ConfigKey<Path> SPILL_DIRECTORY = define(
            "spill_directory", ValueType.path(), Path.of(System.getProperty("java.io.tmpdir")), "Where queries spill.");
    public static final ConfigKey<Long> SPILL_LIMIT =
            define("spill_limit", SIZE, 16 * GIGABYTE, "The disk space that all queries may spill to together.");
    public static final ConfigKey<Long> NODE_FINISH_LIMIT = define(
            "node_finish_limit",
            SIZE,
            Math.min(256 * MEGABYTE, shareOfHeap(0.125)),
            "The most intermediate rows that one request hands to nodes.");
    public static final ConfigKey<Integer> MAX_RUNNING_QUERIES = define(
            "max_running_queries",
            COUNT,
            (int) Math.max(2, Math.min(Math.max(16, 4 * CORES), shareOfHeap(1) / (16 * MEGABYTE))),
            "The most distributed queries that run at once; more wait.");
    public static final ConfigKey<Duration> SHUTDOWN_TIMEOUT = define(
            "shutdown_timeout",
            ValueType.duration(0),
            Duration.ofSeconds(30),
            "How long SIGTERM waits for transactions.");
    public static final ConfigKey<LogFormat> LOG_FORMAT =
            define("log_format", ValueType.oneOf(LogFormat.class), LogFormat.PLAIN, "How log lines are written.");

    public static final ConfigKey<Duration> LOG_SLOW_STATEMENTS = define(
            "log_slow_statements",
            ValueType.duration(0),
            Duration.ofSeconds(5),
            "Statements that take this long are logged; 0 logs none.");
    public static final ConfigKey<Boolean> LOG_STATEMENT_VALUES =
            define("log_statement_values", ValueType.onOrOff(), false, "Whether that log shows literals and comments.");

    private static final Set<ConfigKey<?>> RELOADABLE = Set.of(
            TLS_CERTIFICATE,
            TLS_KEY,
            POOL_SIZE,
            POOL_WAIT_TIMEOUT,
            MAX_PINNED_CONNECTIONS,
            MAX_CLIENTS,
            LOGIN_TIMEOUT,
            MAX_MESSAGE_SIZE,
            MAX_PREPARED_STATEMENTS,
            MAX_PARSE_TIME,
            STATEMENT_MEMORY,
            CONSISTENT_READS,
            SHUTDOWN_TIMEOUT,
            LOG_SLOW_STATEMENTS,
            LOG_STATEMENT_VALUES);

    private ConfigKeys() {}

    /** Whether a running proxy takes a new value. Those that describe a session apply to new sessions. */
    public static boolean isReloadable(ConfigKey<?> key) {
        return RELOADABLE.contains(key);
    }

    public static List<ConfigKey<?>> all() {
        return Collections.unmodifiableList(ALL);
    }

    public static Optional<ConfigKey<?>> named(String name) {
        return ALL.stream().filter(setting -> setting.name().equals(name)).findFirst();
    }

    private static long shareOfHeap(double share) {
        return (long) (Runtime.getRuntime().maxMemory() * share / MEGABYTE) * MEGABYTE;
    }

    private static <T> ConfigKey<T> define(String name, ValueType<T> type, T defaultValue, String description) {
        ConfigKey<T> setting = new ConfigKey<>(name, type, defaultValue, description);
        ALL.add(setting);
        return setting;
    }
}

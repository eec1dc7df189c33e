package io.pgbraid.cluster.environment;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.cluster.settings.Timeouts;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.TransactionModes;
import java.nio.charset.StandardCharsets;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** One query's worth of facts about a session, read from a home node connection that has its settings. */
record SessionProbe(Map<String, List<String>> facts, Map<String, String> reported) {
    private static final String FACTS = """
            SELECT 'role', current_user::text
            UNION ALL SELECT 'schema', name FROM pg_catalog.unnest(pg_catalog.current_schemas(true)) name WHERE name !~ '^pg_temp'
            UNION ALL SELECT 'isolation', pg_catalog.current_setting('default_transaction_isolation')
            UNION ALL SELECT 'deferrable', pg_catalog.current_setting('default_transaction_deferrable')
            UNION ALL SELECT 'timeout', name || '=' || coalesce(pg_catalog.current_setting(name, true), '0')
                FROM pg_catalog.unnest('%s'::text[]) name
            UNION ALL SELECT 'unreported', name || '=' || pg_catalog.current_setting(name)
                FROM pg_catalog.unnest('{extra_float_digits,array_nulls,transform_null_equals,timezone_abbreviations}'::text[]) name
            UNION ALL SELECT 'unreported', 'pgbraid.corrected_search_path=' || path
                FROM pgbraid.corrected_search_path(pg_catalog.current_setting('search_path')) path WHERE path IS NOT NULL
            UNION ALL SELECT 'superuser', '' FROM pg_catalog.pg_roles WHERE rolname = current_user AND rolsuper
            """.formatted(TextArray.format(Timeouts.NAMES));

    /** For the current role and the owners of views, whose policies count below those. */
    private static final String POLICY_ROLES = """
            UNION ALL SELECT 'policy roles', (ARRAY[subject.rolname] || ARRAY(SELECT rolname FROM pg_catalog.pg_roles held
                WHERE pg_catalog.pg_has_role(subject.oid, held.oid, 'USAGE')))::text
            FROM pg_catalog.pg_roles subject WHERE NOT (subject.rolsuper OR subject.rolbypassrls)
                AND (subject.rolname = current_user OR subject.rolname = ANY (%s::pg_catalog.name[]))
            """;

    /** What lives on the connection itself. */
    private static final String STATE = """

            UNION ALL SELECT 'temporary', relname FROM pg_catalog.pg_class WHERE relnamespace = pg_catalog.pg_my_temp_schema()
                AND pg_catalog.pg_table_is_visible(oid)
            UNION ALL SELECT 'view', ARRAY[view::text, is_plain::text, query]::text FROM pgbraid.temporary_views(current_user)
            UNION ALL SELECT 'objects', '' WHERE EXISTS (SELECT FROM pg_catalog.pg_depend
                WHERE refclassid = 'pg_catalog.pg_namespace'::regclass AND refobjid = pg_catalog.pg_my_temp_schema())
            UNION ALL SELECT 'state', '' WHERE EXISTS (SELECT FROM pg_catalog.pg_cursors WHERE is_holdable)
                OR EXISTS (SELECT FROM pg_catalog.pg_locks WHERE locktype = 'advisory' AND pid = pg_catalog.pg_backend_pid())""";

    private static final String PLAIN_PREFIXES = """
            SELECT pg_catalog.has_function_privilege('pg_catalog.set_config(text, text, bool)', 'EXECUTE') AND NOT EXISTS (
                SELECT FROM (SELECT name FROM pg_catalog.pg_settings UNION ALL SELECT extname FROM pg_catalog.pg_extension) known
                WHERE pg_catalog.split_part(pg_catalog.lower(name), '.', 1) = ANY (%s::pg_catalog.text[]))""";

    private static final AtomicLong PRIVATE_CONTEXTS = new AtomicLong();

    /**
     * The query is exempt from statement_timeout, or a session with a short one could not even reset it.
     *
     * @param commands run first, to see whether the node still accepts them
     * @param inSavepoint whether the connection is in one that will be rolled back, and not idle
     */
    static CompletableFuture<SessionProbe> read(
            NodeConnection connection, List<String> commands, boolean inSavepoint, Catalog catalog, boolean withState) {
        Reply unheard = new Reply() {
            @Override
            public boolean takeNotice(PgException notice) {
                return true;
            }
        };
        // If one of them fails, the query is skipped and fails with the same error.
        commands.forEach(command -> Requests.send(connection, NodeQuery.of(command), () -> unheard));
        List<String> reading = List.of(
                "SHOW " + Timeouts.STATEMENT,
                "SET LOCAL " + Timeouts.STATEMENT + " = 0",
                FACTS + policyRolesIn(catalog) + (withState ? STATE : ""));
        List<String> statements = inSavepoint
                ? reading
                : Stream.of(List.of("BEGIN"), reading, List.of("COMMIT"))
                        .flatMap(List::stream)
                        .toList();
        return Requests.sync(
                        connection,
                        replies -> statements.forEach(sql -> Requests.send(connection, NodeQuery.of(sql), replies)))
                .thenApply(result -> new SessionProbe(
                        result.rows().stream()
                                .map(row -> row.length > 1
                                        ? row
                                        : new String[] {"timeout", Timeouts.STATEMENT + "=" + row[0]})
                                .collect(Collectors.groupingBy(
                                        row -> row[0], Collectors.mapping(row -> row[1], Collectors.toList()))),
                        new LinkedHashMap<>(connection.reported())));
    }

    /**
     * Whether the role may call set_config, and no extension has a say in settings with these prefixes.
     *
     * @param prefixes the text of an array
     */
    static CompletableFuture<Boolean> arePlain(NodeConnection connection, String prefixes) {
        return Requests.run(connection, PLAIN_PREFIXES.formatted(Quoting.literal(prefixes)))
                .thenApply(result -> "t".equals(result.rows().get(0)[0]));
    }

    /** Without any node: what a client needs to be told at log-in, and PostgreSQL's own defaults for the rest. */
    static SessionProbe assumed(String role, Map<String, String> reportedToOthers, Settings settings) {
        Map<String, String> reported = new LinkedHashMap<>(reportedToOthers);
        reported.replaceAll((name, value) ->
                settings.find(name.toLowerCase(Locale.ROOT)).map(Setting::value).orElse(value));
        reported.put("session_authorization", role);
        reported.put("is_superuser", "off");
        // A driver insists on the style that it asked for, in the server's spelling.
        reported.computeIfPresent("DateStyle", (name, style) -> style.contains(",") ? style : style + ", MDY");
        return new SessionProbe(
                Map.of(
                        "role", List.of(role),
                        "isolation", List.of("read committed"),
                        "deferrable", List.of("off")),
                reported);
    }

    private static String policyRolesIn(Catalog catalog) {
        if (catalog.relations().stream().noneMatch(table -> table.rowSecurity() && table.isSharded())) {
            return "";
        }
        List<String> owners = catalog.relations().stream()
                .filter(relation -> relation.view().isPresent())
                .map(Relation::owner)
                .distinct()
                // The client's encoding may lack other characters.
                .filter(StandardCharsets.US_ASCII.newEncoder()::canEncode)
                .toList();
        return POLICY_ROLES.formatted(Quoting.literal(TextArray.format(owners)));
    }

    private List<String> all(String fact) {
        return facts.getOrDefault(fact, List.of());
    }

    /** The first value of a name counts. */
    private Map<String, String> pairs(String fact) {
        return all(fact).stream()
                .map(pair -> pair.split("=", 2))
                .collect(Collectors.toMap(pair -> pair[0], pair -> pair[1], (first, later) -> first));
    }

    boolean holdsState() {
        return facts.containsKey("state") || facts.containsKey("objects");
    }

    /** The revision of the login role is part of the context, since its defaults underlie the settings. */
    Environment environment(
            long revision,
            Settings settings,
            Map<String, String> customDefaults,
            Catalog catalog,
            boolean catalogIsShared) {
        String role = all("role").get(0);
        Scope scope = new Scope(
                catalog,
                role,
                List.copyOf(all("schema")),
                Set.copyOf(all("temporary")),
                all("view").stream()
                        .map(TextArray::parse)
                        .collect(Collectors.toUnmodifiableMap(
                                view -> view.text(0), view -> new View(view.text(2), view.flag(1), false, false))),
                settings.charset(catalog.builtIns().encoding()),
                !"off".equals(reported.get("standard_conforming_strings")),
                all("policy roles").stream()
                        .map(TextArray::parse)
                        .collect(Collectors.toUnmodifiableMap(
                                roles -> roles.text(0), roles -> Set.copyOf(roles.all()))));
        TransactionModes modes = new TransactionModes(
                all("isolation").get(0),
                "on".equals(reported.get("default_transaction_read_only")),
                "on".equals(all("deferrable").get(0)));

        return new Environment(
                settings,
                scope,
                reported,
                pairs("unreported"),
                customDefaults,
                facts.containsKey("superuser"),
                modes,
                Timeouts.of(pairs("timeout")),
                context(revision, settings, catalog, catalogIsShared && !facts.containsKey("objects")));
    }

    static String context(long revision, Settings settings, Catalog catalog, boolean isShared) {
        return isShared
                ? String.join(
                        "\0", Long.toString(catalog.schemaVersion()), Long.toString(revision), settings.parsingKey())
                : "private " + PRIVATE_CONTEXTS.incrementAndGet();
    }
}

package io.pgbraid.metadata.store;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Compares the versions of the home node's collations with those on other servers. Two versions of libc or ICU may order
 * the same text differently, and then a range or a merge of sorted rows means something else on each node.
 */
final class CollationVersions {
    private static final String DEFAULT = """
            SELECT datcollversion, pg_database_collation_actual_version(oid) FROM pg_database
            WHERE datname = current_database()""";

    /** It casts no name, for which the control role would need the right to use the schema. */
    private static final String NAMED = """
            SELECT collversion, pg_collation_actual_version(oid) FROM pg_collation
            WHERE format('%s.%I', collnamespace::regnamespace, collname) = ?
              AND collencoding IN (-1, pg_char_to_encoding(getdatabaseencoding()))""";

    /** Indexes and views have attributes too. Nothing depends on a pinned collation, so pg_depend is not enough. */
    private static final String IN_USE = """
            SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation
            WHERE collprovider <> 'd' AND NOT pg_is_other_temp_schema(collnamespace) AND (oid >= 16384 OR oid IN (
                SELECT attcollation FROM pg_attribute WHERE attrelid >= 16384
                UNION SELECT typcollation FROM pg_type WHERE oid >= 16384
                UNION SELECT rngcollation FROM pg_range
                UNION SELECT refobjid FROM pg_depend WHERE refclassid = 'pg_collation'::regclass))
            ORDER BY 1""";

    private final Version homeDefault;
    private final Map<String, Version> homeNamed = new LinkedHashMap<>();

    /**
     * @param recorded what the indexes were built with
     * @param actual what the library has now
     */
    private record Version(String recorded, String actual) {
        static Version of(String[] row) {
            String actual = row[1] == null ? "none" : row[1];
            return new Version(row[0] == null ? actual : row[0], actual);
        }

        @Override
        public String toString() {
            return recorded.equals(actual) ? actual : actual + " (recorded as " + recorded + ")";
        }
    }

    private CollationVersions(Version homeDefault) {
        this.homeDefault = homeDefault;
    }

    static CollationVersions read(ControlConnection home) {
        CollationVersions versions = new CollationVersions(ofDefault(home));
        for (String[] row : home.query(IN_USE)) {
            named(home, row[0]).ifPresent(version -> versions.homeNamed.put(row[0], version));
        }
        return versions;
    }

    private static Version ofDefault(ControlConnection server) {
        return Version.of(server.query(DEFAULT).get(0));
    }

    private static Optional<Version> named(ControlConnection server, String collation) {
        try {
            return server.query(NAMED, collation).stream().findFirst().map(Version::of);
        } catch (PgException unusable) {
            String unknown = "unknown (" + unusable.getMessage() + ")";
            return Optional.of(new Version(unknown, unknown));
        }
    }

    /** Each comes with its remedy. A user's collation that the server lacks is yet to be copied there. */
    List<String> differences(ControlConnection server) {
        List<String> problems = new ArrayList<>();
        compare("the default collation", ofDefault(server), homeDefault).ifPresent(problems::add);
        homeNamed.forEach((collation, onHome) -> {
            Optional<Version> version = named(server, collation);
            version.flatMap(own -> compare("collation " + collation, own, onHome))
                    .ifPresent(problems::add);
            if (version.isEmpty() && collation.startsWith("pg_catalog.")) {
                problems.add("lacks collation %s. Install its locale, and call pg_import_system_collations."
                        .formatted(collation));
            }
        });
        return problems.stream().map(problem -> server.url() + " " + problem).toList();
    }

    private static Optional<String> compare(String collation, Version own, Version onHome) {
        return own.equals(onHome)
                ? Optional.empty()
                : Optional.of(("has version %s of %s, but the home node has %s, so they may order text differently."
                                + " Give both the same libc or ICU, then REINDEX and refresh the collation's version"
                                + " where it has changed.")
                        .formatted(own, collation, onHome));
    }
}

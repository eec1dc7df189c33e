package io.pgbraid.metadata.catalog;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.charset.Charset;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * What pg_catalog holds and how the database was created. Neither changes while a proxy runs.
 *
 * @param functionNames by the OIDs that a fast-path call gives
 * @param relations the names of pg_catalog's tables and views
 * @param columns those of each system table and view, by a name such as information_schema.tables
 * @param types the quoted and qualified name of each built-in type
 * @param encoding under PostgreSQL's name, such as UTF8
 * @param collation the database's locale, such as C or en_US.UTF-8
 * @param bytewiseCollation whether the database orders text by its bytes
 * @param serverVersion as in server_version_num
 */
public record BuiltIns(
        Map<String, BuiltInFunction> functions,
        Map<Integer, String> functionNames,
        Set<String> relations,
        Map<String, List<String>> columns,
        Map<Integer, String> types,
        String database,
        String encoding,
        String collation,
        boolean bytewiseCollation,
        int serverVersion) {
    /**
     * All overloads of one name.
     *
     * @param volatility the weakest promise among them
     * @param returnsSet whether any of them does
     */
    public record BuiltInFunction(Set<RoutineKind> kinds, Volatility volatility, boolean returnsSet) {}

    /** The encoding in which text keys are hashed; empty if keys cannot be text in this database. */
    public Optional<Charset> keyEncoding() {
        return switch (encoding) {
            case "UTF8" -> Optional.of(UTF_8);
            case "LATIN1" -> Optional.of(ISO_8859_1);
            default -> Optional.empty();
        };
    }
}

package io.pgbraid.executor;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.rewriter.physical.Collation;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import java.util.stream.Stream;

/** The one server of these tests, and its tables. */
final class Database {
    private static final EmbeddedNode SERVER = EmbeddedNode.start();

    static final ChunkClient PLAIN = connect();
    static final List<ChunkClient> NODES = List.of(connect(), connect());

    static {
        SERVER.execute("postgres", """
                CREATE TYPE mood AS ENUM ('sad', 'fine', 'happy');
                CREATE COLLATION folded (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
                SELECT setseed(0.25);
                CREATE FUNCTION pick(n int) RETURNS int LANGUAGE sql
                    RETURN CASE WHEN random() > 0.1 THEN floor(random() * n) END;
                CREATE FUNCTION word(n int) RETURNS text LANGUAGE sql
                    RETURN (ARRAY['apple', 'Apple', 'Äpfel', 'zoo', 'Zoo', '_x', 'é'])[n % 7 + 1] || n / 7;
                CREATE TABLE a AS SELECT id, pick(900) k, pick(5) small, round(pick(40) / 4.0, pick(3)) amount,
                    word(pick(700)) COLLATE "en-US-x-icu" name, word(pick(70)) COLLATE folded caseless,
                    word(pick(20))::char(9) padded, (enum_range(NULL::mood))[pick(3) + 1] mood,
                    to_jsonb(round(pick(9), pick(2))) doc, ARRAY[pick(3), pick(2)] list, pick(64) / 8::float8 ratio,
                    timestamptz '2024-03-01' + pick(900) * interval '1.5 hours' AS at
                    FROM generate_series(1, 3000) id;
                CREATE TABLE b AS SELECT id, (k + 300)::bigint k, small, amount, name, caseless, padded, mood, doc, list
                    FROM a WHERE id % 3 = 0;
                ANALYZE
                """);
    }

    private Database() {}

    static ChunkClient connect() {
        return new ChunkClient(SERVER.port());
    }

    static List<List<String>> rows(String sql) {
        return PLAIN.run(sql).cells().stream()
                .map(row -> Stream.of(row)
                        .map(cell -> cell == null ? null : new String(cell, UTF_8))
                        .toList())
                .toList();
    }

    /** The types that the server gives the columns of a query. */
    static List<ColumnType> describe(String sql) {
        PLAIN.run("CREATE TEMP VIEW described AS " + sql);
        List<List<String>> columns = rows("""
                SELECT atttypid, atttypmod, format_type(atttypid, atttypmod), quote_ident(collname), collisdeterministic
                FROM pg_attribute LEFT JOIN pg_collation c ON c.oid = attcollation
                WHERE attrelid = 'described'::regclass ORDER BY attnum
                """);
        PLAIN.run("DROP VIEW described");
        return columns.stream().map(Database::type).toList();
    }

    private static ColumnType type(List<String> column) {
        String name = column.get(3);
        Collation collation = name == null
                ? null
                : new Collation(name, column.get(4).equals("t"), name.equals("\"default\"") || name.equals("\"C\""));
        return new ColumnType(
                Integer.parseInt(column.get(0)), Integer.parseInt(column.get(1)), column.get(2), collation);
    }
}

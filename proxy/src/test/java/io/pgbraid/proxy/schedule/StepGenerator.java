package io.pgbraid.proxy.schedule;

import static io.pgbraid.proxy.schedule.Step.Kind.DDL;
import static io.pgbraid.proxy.schedule.Step.Kind.EXACT;
import static io.pgbraid.proxy.schedule.Step.Kind.KEY_CHANGE;
import static io.pgbraid.proxy.schedule.Step.Kind.UNORDERED;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Makes up statements on the tables of {@link Bench}. A word in braces stands for one of its choices. */
final class StepGenerator {
    private static final Pattern CHOICE = Pattern.compile("\\{(\\w+)}");

    /** The keys 2, 3 and 11 are on three nodes, and 20 has no row at first. */
    private static final Map<String, List<String>> CHOICES = Map.of(
            "k", List.of("2", "2", "3", "3", "11", "20"),
            "to", List.of("2", "3", "11"),
            "id", List.of("1", "2", "3", "4"),
            "rate", List.of("1", "2", "3"),
            "n", List.of("1", "2"),
            "lock", List.of("UPDATE", "UPDATE", "NO KEY UPDATE", "SHARE", "KEY SHARE"),
            "wait", List.of("", "", "NOWAIT", "SKIP LOCKED"),
            "way", List.of("ASC", "DESC"),
            "table", List.of("accounts", "items", "rates", "notes"),
            "mode", List.of("ACCESS SHARE", "ROW EXCLUSIVE", "SHARE", "EXCLUSIVE", "ACCESS EXCLUSIVE"));

    private static final List<Form> ON_ONE_KEY = forms(EXACT, """
            SELECT k, v FROM accounts WHERE k = {k}
            SELECT k, v FROM accounts WHERE k = {k} FOR {lock} {wait}
            SELECT id, v FROM items WHERE k = {k} ORDER BY id FOR {lock} {wait}
            UPDATE accounts SET v = v + 1 WHERE k = {k} RETURNING v
            UPDATE items SET v = v + 1 WHERE k = {k} AND id = {id}
            DELETE FROM accounts WHERE k = {k}
            DELETE FROM items WHERE k = {k} AND id = {id}
            INSERT INTO accounts VALUES ({k}, 5)
            INSERT INTO accounts VALUES ({k}, 5) ON CONFLICT DO NOTHING
            INSERT INTO accounts VALUES ({k}, 5) ON CONFLICT (k) DO UPDATE SET k = excluded.k, v = accounts.v + 1
            MERGE INTO accounts a USING (VALUES ({k})) s (k) ON a.k = s.k WHEN MATCHED THEN UPDATE SET v = a.v + 1 WHEN NOT MATCHED THEN INSERT VALUES (s.k, 5)
            """);

    private static final List<Form> ANYWHERE = Stream.of(
                    ON_ONE_KEY, forms(EXACT, """
                    SELECT k, v FROM accounts
                    SELECT a.v, i.id, i.v, r.v FROM accounts a JOIN items i USING (k) JOIN rates r ON r.id = i.rate
                    SELECT k, v FROM items WHERE id = {id} FOR {lock} {wait}
                    SELECT k, v FROM accounts ORDER BY k {way} FOR {lock} {wait}
                    SELECT k, id FROM items ORDER BY id {way} LIMIT {n} FOR {lock} {wait}
                    SELECT k, id FROM items WHERE v = 0 ORDER BY id LIMIT 1 FOR {lock} {wait}
                    SELECT i.id, a.v FROM items i JOIN accounts a USING (k) ORDER BY i.id {way} LIMIT {n} FOR {lock} {wait}
                    SELECT i.id FROM items i JOIN notes n ON n.id = i.rate ORDER BY i.id LIMIT {n} FOR {lock} OF i {wait}
                    SELECT id FROM items WHERE id = {id} AND pg_try_advisory_xact_lock(id) FOR UPDATE
                    UPDATE items SET v = v + 1 WHERE id = (SELECT id FROM items WHERE v = 0 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING id
                    UPDATE items SET v = v + 1 WHERE id = {id} RETURNING k, v
                    UPDATE items SET k = k, id = id, rate = rate, v = 9 WHERE id = {id}
                    UPDATE items SET rate = {rate} WHERE id = {id}
                    UPDATE items i SET v = i.v + n.v + 1 FROM notes n WHERE n.id = {n} AND i.id = {id}
                    DELETE FROM items WHERE id = {id} RETURNING k
                    SELECT id, v FROM rates WHERE id = {rate} FOR {lock} {wait}
                    SELECT r.v FROM accounts a JOIN rates r ON r.id = {rate} WHERE a.k = {k} FOR {lock} OF r {wait}
                    UPDATE rates SET v = v + 1 WHERE id = {rate} RETURNING v
                    INSERT INTO rates VALUES ({rate}, 5) ON CONFLICT (id) DO UPDATE SET v = rates.v + 1
                    UPDATE notes SET v = v + 1 WHERE id = {n}
                    SELECT pg_advisory_xact_lock({n})
                    NOTIFY news, '{id}'
                    TRUNCATE items
                    LOCK TABLE {table} IN {mode} MODE
                    """), forms(KEY_CHANGE, """
                    UPDATE items SET k = {to}, rate = NULL WHERE id = {id}
                    UPDATE items SET k = {to}, rate = NULL, v = v + 1 WHERE k = {k} AND id = {id} RETURNING v
                    """), forms(UNORDERED, """
                    UPDATE accounts SET v = v + 1
                    UPDATE items SET v = v + 1 WHERE rate = {rate}
                    DELETE FROM items WHERE v > 0
                    DELETE FROM rates WHERE id = {rate}
                    SELECT k FROM accounts FOR {lock}
                    INSERT INTO accounts VALUES (2, 1), (3, 1), (20, 1) ON CONFLICT (k) DO UPDATE SET v = accounts.v + 1
                    MERGE INTO accounts a USING (VALUES (3), (11), (20)) s (k) ON a.k = s.k WHEN MATCHED THEN UPDATE SET v = a.v + 1 WHEN NOT MATCHED THEN INSERT VALUES (s.k, 5)
                    """), forms(DDL, """
                    ALTER TABLE {table} ADD COLUMN IF NOT EXISTS extra int
                    CREATE INDEX IF NOT EXISTS by_v ON items (v)
                    """))
            .flatMap(List::stream)
            .toList();

    private record Form(String text, Step.Kind kind) {}

    private final Random random;
    private final Map<String, List<String>> choices;
    private final List<Form> forms;
    private final boolean keepsSnapshots;

    /**
     * @param oneNode whether all statements must stay on one node
     * @param keepsSnapshots if so, only the first session changes the schema, since such changes run alone
     */
    StepGenerator(Random random, boolean oneNode, boolean keepsSnapshots) {
        this.random = random;
        this.keepsSnapshots = keepsSnapshots;
        choices = new HashMap<>(CHOICES);
        if (oneNode) {
            choices.put("k", List.of("2"));
        }
        // Sessions meet more often on a few forms than on all.
        List<Form> all = oneNode ? ON_ONE_KEY : ANYWHERE;
        forms = Stream.generate(() -> pick(all)).limit(6).toList();
    }

    /** @param status the session's, as ReadyForQuery gives it */
    Step next(int session, char status) {
        int roll = random.nextInt(20);
        if (status == 'I' && roll < 14) {
            return new Step(session, "BEGIN", EXACT);
        }
        if (status == 'E' || (status == 'T' && roll < 4)) {
            return roll % 2 == 0 ? end(session) : new Step(session, "ROLLBACK TO s", EXACT);
        }
        if (status == 'T' && roll < 6) {
            return new Step(session, "SAVEPOINT s", EXACT);
        }
        Form form = pick(forms);
        if (form.kind() == DDL && keepsSnapshots && session > 0) {
            return next(session, status);
        }
        String sql = CHOICE.matcher(form.text()).replaceAll(word -> pick(choices.get(word.group(1))));
        return new Step(session, sql.strip(), form.kind());
    }

    Step end(int session) {
        return new Step(session, random.nextInt(4) == 0 ? "ROLLBACK" : "COMMIT", EXACT);
    }

    <T> T pick(List<T> options) {
        return options.get(random.nextInt(options.size()));
    }

    private static List<Form> forms(Step.Kind kind, String lines) {
        return lines.lines().map(line -> new Form(line, kind)).toList();
    }
}

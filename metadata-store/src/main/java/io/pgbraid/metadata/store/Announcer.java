package io.pgbraid.metadata.store;

import io.pgbraid.metadata.catalog.Confinement;
import io.pgbraid.metadata.catalog.Reshaping;
import io.pgbraid.metadata.catalog.TextArray;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;

/** Tells all proxies of a change, and waits until each {@link CatalogWatcher} has acted on it. */
final class Announcer {
    private static final Duration LIMIT = Duration.ofSeconds(30);
    private static final Duration FIRST_PAUSE = Duration.ofMillis(1);
    private static final Duration LONGEST_PAUSE = Duration.ofMillis(20);

    /** Only sessions of the control role count, so no client can hold an announcement up by taking such a name. */
    private static final String ANSWERS = """
            SELECT application_name FROM pg_stat_get_activity(NULL)
            WHERE application_name LIKE 'pgbraid catalog %' AND datid = (SELECT oid FROM pg_database WHERE datname = current_database())
              AND pg_has_role(usesysid, (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgbraid'), 'USAGE')""";

    private static final String OTHERS = "EXISTS (" + ANSWERS + " AND split_part(application_name, ' ', 4) <> ?)";

    /** The clock keeps the numbers rising even if a crash of the home node loses the last few. */
    private static final String ANNOUNCE = """
            UPDATE pgbraid.announcement
            SET number = greatest(number + 1, (extract(epoch FROM clock_timestamp()) * 1000)::bigint) %s
            RETURNING number, CASE WHEN %s THEN pg_notify('%s', '')::text END, set_config('synchronous_commit', 'off', true)""";

    private static final String FENCE =
            ", fenced_by = ?, displaced = ?, patient = ?, reshaped = ?, widened = ?, confined_to = ?";
    private static final String CHANGE = """
            , (changing, changing_by) = (
                SELECT array_agg(relation), array_agg(writer) FROM (
                    SELECT unnest(?::bigint[]), ?::xid UNION SELECT * FROM pgbraid.still_changing(changing, changing_by)) c (relation, writer))""";

    /** Nothing goes wrong if a proxy misses what is announced with this limit. */
    private static final Duration SHORT_LIMIT = Duration.ofMillis(500);

    private final Supplier<SharedConnection> home;

    /** An announcement, and the proxies that have acted on it. */
    record Heard(long number, List<String> proxies) {}

    Announcer(Supplier<SharedConnection> home) {
        this.home = home;
    }

    /** Empty if some proxy did not answer in time. */
    Optional<Heard> fence(long transaction, Set<Long> displaced, Reshaping columns, Confinement confinement) {
        return await(
                announce(
                        FENCE,
                        transaction,
                        TextArray.format(displaced),
                        false,
                        TextArray.format(columns.reshaped()),
                        TextArray.format(columns.widened()),
                        confinement.format()),
                LIMIT,
                false);
    }

    /** Empty if some proxy is busy, or did not drain in time. */
    Optional<Heard> pause(long transaction, Set<Long> relations, Duration limit) {
        return await(announce(FENCE, transaction, TextArray.format(relations), true, "{}", "{}", "{}"), limit, true);
    }

    /** Returns the announcement's number. The proxy that asks is not told, unless there are others. */
    long beginChange(long transaction, Set<Long> relations, String proxy) {
        String[] row = home.get()
                .query(
                        ANNOUNCE.formatted(CHANGE, OTHERS, CatalogWatcher.CHANNEL),
                        TextArray.format(relations),
                        transaction,
                        proxy)
                .get(0);
        if (row[1] != null) {
            await(Long.parseLong(row[0]), SHORT_LIMIT, false);
        }
        return Long.parseLong(row[0]);
    }

    boolean hasListenersBut(String proxy) {
        return home.get().query("SELECT " + OTHERS, proxy).get(0)[0].equals("t");
    }

    /** False if some proxy did not answer in time. */
    boolean publish() {
        return await(announce(""), LIMIT, false).isPresent();
    }

    private long announce(String assignments, Object... values) {
        return Long.parseLong(home.get()
                .query(ANNOUNCE.formatted(assignments, "true", CatalogWatcher.CHANNEL), values)
                .get(0)[0]);
    }

    private Optional<Heard> await(long number, Duration limit, boolean mayBeDeclined) {
        long deadline = System.nanoTime() + limit.toNanos();
        for (long pause = FIRST_PAUSE.toNanos(); System.nanoTime() - deadline < 0; pause += pause / 4) {
            pause = Math.min(pause, LONGEST_PAUSE.toNanos());
            LockSupport.parkNanos(pause);
            List<Answer> answers = home.get().query(ANSWERS).stream()
                    .flatMap(row -> Answer.parse(row[0]).stream())
                    .toList();
            if (mayBeDeclined && answers.stream().anyMatch(answer -> answer.busy() && answer.number() >= number)) {
                break;
            }
            if (answers.stream().allMatch(answer -> answer.number() >= number)) {
                return Optional.of(
                        new Heard(number, answers.stream().map(Answer::proxy).toList()));
            }
        }
        return Optional.empty();
    }
}

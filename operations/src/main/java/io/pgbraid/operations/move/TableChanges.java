package io.pgbraid.operations.move;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Applies one table's changes to the target, a batch at a time and by their net effect. The target's transaction is
 * still open, so none of its row versions can be pruned, and a hot row must not leave one for each update.
 */
final class TableChanges {
    private static final int BYTES_PER_VALUE = 48;

    private final MovedTable table;
    private final Set<Integer> shards;
    private final ControlConnection target;
    private final List<Integer> identity;
    private final int keyPosition;
    private final List<List<@Nullable String>> removed = new ArrayList<>();
    /** By identity, which only a table without a key can repeat. */
    private final Map<List<@Nullable String>, Deque<List<@Nullable String>>> added = new LinkedHashMap<>();

    private final Tally tally;

    /** What the tables of one move have taken in since they were last flushed. */
    static final class Tally {
        long changes;
        long bytes;
    }

    TableChanges(MovedTable table, Collection<Integer> shards, ControlConnection target, Tally tally) {
        this.table = table;
        this.shards = Set.copyOf(shards);
        this.target = target;
        this.tally = tally;
        this.identity = table.identity();
        this.keyPosition = table.keyPosition();
    }

    MovedTable table() {
        return table;
    }

    void insert(ChangeStream.Tuple row) {
        if (isMoving(row)) {
            count(row);
            add(row.values());
        }
    }

    void delete(ChangeStream.Tuple old) {
        if (isMoving(old)) {
            count(old);
            remove(identityOf(old.values()));
        }
    }

    /** @param old has at least the identity; the new tuple may stand in for it */
    void update(ChangeStream.Tuple old, ChangeStream.Tuple row) {
        fill(row, old.values());
        if (isMoving(row) && !row.unchanged().isEmpty()) {
            if (!isMoving(old)) {
                throw new Overtaken("a row with large values came into its shards from another");
            }
            fill(row, current(identityOf(old.values())));
        }
        if (isMoving(old)) {
            tally.changes -= isMoving(row) ? 1 : 0;
            delete(old);
        }
        insert(row);
    }

    /** A value that was left out for its size is never NULL. */
    private static void fill(ChangeStream.Tuple row, List<@Nullable String> known) {
        for (int column : row.unchanged().stream().toArray()) {
            row.values().set(column, known.get(column));
            row.unchanged().set(column, known.get(column) == null);
        }
    }

    private List<@Nullable String> current(List<@Nullable String> key) {
        Deque<List<@Nullable String>> pending = added.get(key);
        if (pending != null) {
            return pending.getLast();
        }
        List<String[]> rows = target.query(table.selectSql(), arrays(List.of(key)));
        requireFound(rows.size(), 1);
        return Arrays.<@Nullable String>asList(rows.get(0));
    }

    private boolean isMoving(ChangeStream.Tuple row) {
        Placement.Sharded sharding = table.sharding();
        String key = row.values().get(keyPosition);
        return shards.contains(sharding.shardOf(
                key == null ? ShardKey.NULL : sharding.keyOfText(key).orElseThrow(sharding::unreadableKey)));
    }

    private void count(ChangeStream.Tuple row) {
        tally.changes++;
        row.values().forEach(value -> tally.bytes += BYTES_PER_VALUE + (value == null ? 0 : value.length()));
    }

    private List<@Nullable String> identityOf(List<@Nullable String> row) {
        List<@Nullable String> key = new ArrayList<>();
        identity.forEach(column -> key.add(row.get(column)));
        return key;
    }

    private void add(List<@Nullable String> row) {
        added.computeIfAbsent(identityOf(row), absent -> new ArrayDeque<>(1)).add(row);
    }

    private void remove(List<@Nullable String> key) {
        Deque<List<@Nullable String>> pending = added.get(key);
        if (pending == null) {
            removed.add(key);
        } else {
            pending.removeLast();
            added.remove(key, pending.isEmpty() ? pending : null);
        }
    }

    /** The deletions go first, so the rows only pass through states that unique indexes allow. */
    void flush() {
        if (!removed.isEmpty()) {
            requireFound(Integer.parseInt(target.value(table.deleteSql(), arrays(removed))), removed.size());
            removed.clear();
        }
        if (!added.isEmpty()) {
            StringBuilder lines = new StringBuilder();
            added.values().forEach(rows -> rows.forEach(row -> appendLine(lines, row)));
            table.load(
                    target,
                    () -> target.copyIn(table.copyInSql(), lines.toString().getBytes(UTF_8)));
            added.clear();
        }
    }

    private void requireFound(int found, int expected) {
        if (found != expected) {
            throw new PgException(
                    SqlState.INTERNAL_ERROR,
                    "the copy of " + table.relation() + " lacks a row that its source has changed");
        }
    }

    /** One array for each column of these identities. */
    private Object[] arrays(List<List<@Nullable String>> keys) {
        return IntStream.range(0, identity.size())
                .mapToObj(column -> TextArray.formatOptional(keys.stream()
                        .map(key -> Optional.ofNullable(key.get(column)))
                        .toList()))
                .toArray();
    }

    private static void appendLine(StringBuilder lines, List<@Nullable String> row) {
        for (int column = 0; column < row.size(); column++) {
            String value = row.get(column);
            lines.append(
                    value == null
                            ? "\\N"
                            : value.replace("\\", "\\\\")
                                    .replace("\t", "\\t")
                                    .replace("\n", "\\n")
                                    .replace("\r", "\\r"));
            lines.append(column == row.size() - 1 ? '\n' : '\t');
        }
    }
}

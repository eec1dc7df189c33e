package io.pgbraid.rewriter.effect;

import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.With;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiConsumer;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/**
 * The WITH queries that are visible at one place in a statement. They hide relations of the same name, except from a
 * qualified name and from the target of a write.
 *
 * @param <T> what the caller keeps of each
 */
public final class CommonTables<T> {
    private record Entry<T>(int position, T meaning) {}

    /** Those of the innermost WITH, of which only the first few may be visible. */
    private final Map<String, Entry<T>> entries;

    private final int visible;
    private final @Nullable CommonTables<T> outer;

    private CommonTables(Map<String, Entry<T>> entries, int visible, @Nullable CommonTables<T> outer) {
        this.entries = entries;
        this.visible = visible;
        this.outer = outer;
    }

    public static <T> CommonTables<T> none() {
        return new CommonTables<>(Map.of(), 0, null);
    }

    /**
     * Those that the statement after a WITH clause sees.
     *
     * @param meaning gets each query in turn, with those that it sees itself: the earlier ones, or under RECURSIVE all.
     *     In that case they can be found only once this method has returned.
     */
    public CommonTables<T> declare(With with, BiFunction<With.CommonTable, CommonTables<T>, T> meaning) {
        Map<String, Entry<T>> declared = new HashMap<>();
        CommonTables<T> all = new CommonTables<>(declared, with.tables().size(), this);
        for (int position = 0; position < with.tables().size(); position++) {
            With.CommonTable table = with.tables().get(position);
            CommonTables<T> seen = with.recursive() ? all : new CommonTables<>(declared, position, this);
            declared.put(table.name(), new Entry<>(position, meaning.apply(table, seen)));
        }
        return all;
    }

    /** For a walk that needs only the names: declares the queries, and then visits each with those that it sees. */
    public static CommonTables<With.CommonTable> visit(
            With with,
            CommonTables<With.CommonTable> outer,
            BiConsumer<With.CommonTable, CommonTables<With.CommonTable>> visitor) {
        List<Runnable> visits = new ArrayList<>();
        CommonTables<With.CommonTable> all = outer.declare(with, (table, seen) -> {
            visits.add(() -> visitor.accept(table, seen));
            return table;
        });
        visits.forEach(Runnable::run);
        return all;
    }

    /** Empty if the entry means a relation. */
    public Optional<T> find(FromItem.Table table) {
        for (CommonTables<T> level = this; level != null && table.name().size() == 1; level = level.outer) {
            Entry<T> entry = level.entries.get(table.simpleName());
            if (entry != null && entry.position < level.visible) {
                return Optional.of(entry.meaning);
            }
        }
        return Optional.empty();
    }
}

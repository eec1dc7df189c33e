package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import org.apache.calcite.rex.RexNode;

/**
 * The names that a FROM clause brings, as expressions over its rows.
 *
 * @param columns what a star stands for
 */
record Namespace(List<Entry> entries, List<Field> columns) {
    static final Namespace NONE = new Namespace(List.of(), List.of());

    /**
     * The name, which no query can spell, of a hidden column of tables that have domains: the whole row as a record of
     * base types. Building the row's own type checks the domains again, and rows that predate a NOT VALID check fail.
     */
    static final String PLAIN_ROW = "";

    /**
     * One entry of FROM.
     *
     * @param hidden system columns
     * @param wholeRow the value of its bare name, where that can be had
     * @param primaryKey empty unless it is a table that has one
     */
    record Entry(
            String name,
            List<Field> columns,
            List<Field> hidden,
            Optional<RexNode> wholeRow,
            List<RexNode> primaryKey) {
        Entry map(UnaryOperator<RexNode> rewrite) {
            return new Entry(
                    name,
                    columns.stream().map(field -> field.map(rewrite)).toList(),
                    hidden.stream().map(field -> field.map(rewrite)).toList(),
                    wholeRow.map(rewrite),
                    primaryKey.stream().map(rewrite).toList());
        }

        Optional<RexNode> column(String column) {
            return Field.find(columns, column).or(() -> Field.find(hidden, column));
        }
    }

    static Namespace of(Entry entry) {
        return new Namespace(List.of(entry), entry.columns());
    }

    Namespace shift(int offset) {
        UnaryOperator<RexNode> move = value -> Expressions.shift(value, offset);
        return new Namespace(
                entries.stream().map(entry -> entry.map(move)).toList(),
                columns.stream().map(field -> field.map(move)).toList());
    }

    Namespace plus(Namespace other) {
        return new Namespace(PlanNode.concat(entries, other.entries), PlanNode.concat(columns, other.columns));
    }

    Optional<RexNode> column(String name) {
        return Field.find(columns, name)
                .or(() -> entries.stream()
                        .flatMap(entry -> Field.find(entry.hidden(), name).stream())
                        .findFirst());
    }

    Optional<Entry> entry(String name) {
        List<Entry> found =
                entries.stream().filter(entry -> entry.name().equals(name)).toList();
        if (found.size() > 1) {
            throw new Declined("two tables of one name");
        }
        return found.stream().findFirst();
    }
}

package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.apache.calcite.rex.RexNode;

/** A value with the name that a query knows it by. */
record Field(String name, RexNode value) {
    Field map(UnaryOperator<RexNode> rewrite) {
        return new Field(name, rewrite.apply(value));
    }

    static List<RexNode> values(List<Field> fields) {
        return fields.stream().map(Field::value).toList();
    }

    static List<String> names(List<Field> fields) {
        return fields.stream().map(Field::name).toList();
    }

    static List<Field> zip(List<String> names, List<RexNode> values) {
        return IntStream.range(0, names.size())
                .mapToObj(index -> new Field(names.get(index), values.get(index)))
                .toList();
    }

    static Optional<RexNode> find(List<Field> fields, String name) {
        return fields.stream()
                .filter(field -> field.name.equals(name))
                .map(Field::value)
                .findFirst();
    }

    /** The first fields take the names of a column list. */
    static List<Field> renamed(List<Field> fields, List<String> names) {
        return zip(PlanNode.concat(names, names(fields).subList(names.size(), fields.size())), values(fields));
    }
}

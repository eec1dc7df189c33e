package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * The client's parameters, followed by those that the proxy adds, whose values may differ from node to node. All drafts
 * of one statement share the numbering.
 */
final class Parameters {
    private static final int MAX_PARAMETERS = 65_535;
    private static final Parameter UNUSED = new Parameter(25, false, null);

    private final List<Parameter> given;
    private final List<Added> added = new ArrayList<>();

    private record Added(int type, Function<NodeId, Parameter> value) {}

    Parameters(List<Parameter> given) {
        this.given = given;
    }

    /** Returns its spelling in SQL. */
    String add(int type, Function<NodeId, Parameter> value) {
        if (given.size() + added.size() == MAX_PARAMETERS) {
            throw new PgException(
                            SqlState.PROGRAM_LIMIT_EXCEEDED, "the statement needs too many parameters and subqueries")
                    .withHint("Split it into several statements.");
        }
        added.add(new Added(type, value));
        return "$" + (given.size() + added.size());
    }

    List<Integer> types() {
        return Stream.concat(given.stream().map(Parameter::type), added.stream().map(Added::type))
                .toList();
    }

    /** The values that the text refers to. The others keep their places as NULL. */
    List<Parameter> forNode(SqlText text, NodeId node) {
        BitSet used = new BitSet();
        IntStream.range(0, text.size()).map(text::parameterNumber).forEach(used::set);
        return IntStream.range(1, used.length())
                .mapToObj(number -> !used.get(number)
                        ? UNUSED
                        : number <= given.size()
                                ? given.get(number - 1)
                                : added.get(number - 1 - given.size()).value.apply(node))
                .toList();
    }
}

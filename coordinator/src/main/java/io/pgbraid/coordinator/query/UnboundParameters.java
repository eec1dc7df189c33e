package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** The parameters of a statement under EXPLAIN (GENERIC_PLAN), which have types and no values. */
final class UnboundParameters {
    /** Shown if values would leave out some of the nodes in a plan. */
    static final Property PRUNING =
            Property.of("Shard pruning", "depends on parameters whose values are not known yet");

    private static final String INDETERMINATE_DATATYPE = "42P18";
    /** The most that a Parse message can declare. */
    private static final int MAX_PARAMETERS = 65_535;

    private static final Pattern NUMBER = Pattern.compile("\\$(\\d{1,5})");

    private UnboundParameters() {}

    /**
     * A NULL of the right type for each parameter. In {@code $1 IS NULL}, nothing gives the parameter a type. GENERIC_PLAN
     * accepts that and Describe does not, so each parameter that the home node complains of is declared as text.
     */
    static List<Parameter> placeholders(SqlText statement, NodeTransaction nodes) {
        List<Integer> declared = typesOfUnused(statement);
        while (true) {
            try {
                return NodeCalls.await(nodes.describe(statement.text(), declared)).parameterTypes().stream()
                        .map(type -> new Parameter(type, false, null))
                        .toList();
            } catch (PgException error) {
                Matcher number = NUMBER.matcher(String.valueOf(error.getMessage()));
                if (!error.sqlState().equals(INDETERMINATE_DATATYPE) || !number.find()) {
                    throw error;
                }
                if (declared.set(Integer.parseInt(number.group(1)) - 1, ColumnType.TEXT.oid()) != 0) {
                    throw error;
                }
            }
        }
    }

    /** Zero for each parameter that the statement uses, and text for each number that it skips. */
    private static List<Integer> typesOfUnused(SqlText statement) {
        int count = IntStream.range(0, statement.size())
                .map(statement::parameterNumber)
                .max()
                .orElse(0);
        if (count > MAX_PARAMETERS) {
            throw PgException.refusal(
                    "a statement that needs several nodes can have at most " + MAX_PARAMETERS + " parameters",
                    "Number them from $1.");
        }
        List<Integer> types = new ArrayList<>(Collections.nCopies(count, ColumnType.TEXT.oid()));
        IntStream.range(0, statement.size())
                .map(statement::parameterNumber)
                .filter(number -> number > 0)
                .forEach(number -> types.set(number - 1, 0));
        return types;
    }
}

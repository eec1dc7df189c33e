package io.pgbraid.rewriter.lower;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Slicing;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.deparse.Aliases;
import io.pgbraid.rewriter.deparse.ScalarWriter;
import io.pgbraid.rewriter.deparse.SqlTemplate;
import io.pgbraid.rewriter.deparse.SqlWriter;
import io.pgbraid.rewriter.key.ArrayKeys;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.Partitioning;
import io.pgbraid.rewriter.physical.Shipment;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.Predicate;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rex.RexNode;

/**
 * Makes the statements for the nodes, with shard pruning. For {@code WHERE id IN (1, 2, 3)}, only the nodes that own
 * those keys are asked, and each gets the list cut down to its own keys. Pruning happens when the values are bound, so
 * one plan serves all values.
 */
final class Fragments {
    private static final SqlText NO_TEXT = Lexer.tokenize("");

    /** A shorter array goes to its nodes whole, since they pass over the other keys faster than it is divided. */
    private static final int LONG_ARRAY_BYTES = 1000;

    private final Scope scope;
    private final int parameters;

    /** @param shipments in the order of their parameters */
    record Written(NodeSource source, List<Shipped> shipments) {}

    /** The parameter of {@code key = ANY ($1)}, counted from 0. */
    private record KeyArray(int parameter, Placement.Sharded table) {}

    Fragments(Scope scope, int parameters) {
        this.scope = scope;
        this.parameters = parameters;
    }

    int parameters() {
        return parameters;
    }

    Written write(RelNode fragment, Locus locus) {
        Gaps gaps = new Gaps();
        String sql = new SqlWriter(Aliases.forFragment(), ScalarWriter::noArgument, gaps).write(fragment);
        List<NodeId> nodes = locus instanceof Locus.Spread spread
                ? spread.placement().map().nodes()
                : List.of(scope.catalog().home());
        // Any other use, as in array_position($1, id), needs the whole array.
        List<KeyArray> arrays = gaps.arrays.stream()
                .filter(array -> occursOnce("$" + (array.parameter + 1) + "::", sql))
                .toList();
        return new Written(
                source(SqlTemplate.in(sql), gaps.lists, arrays, nodes, mayHaveRows(fragment, scope), scope.charset()),
                gaps.shipments);
    }

    private static boolean occursOnce(String part, String sql) {
        return sql.indexOf(part) == sql.lastIndexOf(part);
    }

    /** Static, so that a cached plan keeps no algebra alive. */
    private static NodeSource source(
            SqlTemplate text,
            List<KeyList> lists,
            List<KeyArray> arrays,
            List<NodeId> nodes,
            Pruning needed,
            Charset charset) {
        return values -> {
            Bindings bindings = new Bindings(NO_TEXT, values, charset);
            List<NodeId> owners = nodes.stream().filter(needed.bind(bindings)).toList();
            List<Function<NodeId, String>> keys =
                    lists.stream().map(list -> list.divide(bindings)).toList();
            Function<NodeId, List<Parameter>> parameters = divided(arrays, bindings);
            // One node is always asked, so that it checks the role's privileges.
            return (owners.isEmpty() ? nodes.subList(0, 1) : owners)
                    .stream()
                            .map(node -> new NodeSource.Target(
                                    node, text.fill(list -> keys.get(list).apply(node)), parameters.apply(node)))
                            .toList();
        };
    }

    /** The parameters for each node, with long arrays cut down to its own keys. */
    private static Function<NodeId, List<Parameter>> divided(List<KeyArray> arrays, Bindings bindings) {
        List<Parameter> given = bindings.parameters();
        Map<NodeId, List<Parameter>> own = new HashMap<>();
        for (KeyArray array : arrays) {
            byte[] value =
                    array.parameter < given.size() ? given.get(array.parameter).value() : null;
            if (value != null && value.length >= LONG_ARRAY_BYTES) {
                ArrayKeys.divide(given.get(array.parameter), array.table, bindings.charset())
                        .forEach((node, part) -> own.computeIfAbsent(node, first -> new ArrayList<>(given))
                                .set(array.parameter, part));
            }
        }
        return node -> own.getOrDefault(node, given);
    }

    private static Pruning mayHaveRows(RelNode relation, Scope scope) {
        if (relation instanceof Filter filter
                && filter.getInput() instanceof TableRead table
                && table.locus() instanceof Locus.Spread spread) {
            Pruning ownsKeys = Expressions.conjuncts(filter.getCondition()).stream()
                    .flatMap(conjunct -> KeyTest.of(conjunct, spread, scope).stream())
                    .<Pruning>map(test -> test::owners)
                    .reduce(Pruning::and)
                    .orElse(Pruning.NONE);
            if (!(spread.placement().map().slicing() instanceof Slicing.ByRange)) {
                return ownsKeys;
            }
            Pin range = new Pin(
                    spread.placement(),
                    List.of(KeyTest.range(Expressions.conjuncts(filter.getCondition()), spread, scope)),
                    false);
            return ownsKeys.and(bindings -> range.nodes(bindings)::contains);
        }
        JoinKind kind = relation instanceof PgJoin join ? join.kind() : null;
        boolean needsAll = kind == JoinKind.INNER || kind == JoinKind.SEMI;
        boolean needsAny = kind == JoinKind.FULL || relation instanceof PgSetOperation;
        // An aggregate without keys has a row for any input, but that of an empty node adds nothing to the total.
        return relation.getInputs().stream()
                .limit(needsAll || needsAny ? Long.MAX_VALUE : 1)
                .map(input -> mayHaveRows(input, scope))
                .reduce(needsAll ? Pruning::and : Pruning::or)
                .orElse(Pruning.NONE);
    }

    /** Tells which nodes may have rows for the values of one execution. */
    private interface Pruning {
        Pruning NONE = bindings -> node -> true;

        Predicate<NodeId> bind(Bindings bindings);

        default Pruning and(Pruning other) {
            return bindings -> bind(bindings).and(other.bind(bindings));
        }

        default Pruning or(Pruning other) {
            return bindings -> bind(bindings).or(other.bind(bindings));
        }
    }

    Partitioning partitioning(Locus.Spread spread, int column) {
        Placement.Sharded table = spread.placement();
        Charset charset = scope.charset();

        return new Partitioning(
                column,
                key -> table.nodeOf(table.keyOf(key.type(), key.binary(), key.value(), charset)
                        .orElseThrow(table::unreadableKey)),
                key -> "('%s'::pg_catalog.int4[])[%s + 1]"
                        .formatted(
                                TextArray.format(table.map().owners().stream()
                                        .map(NodeId::value)
                                        .toList()),
                                table.shardSql(key)));
    }

    private final class Gaps implements SqlWriter.Borders {
        private final List<KeyList> lists = new ArrayList<>();
        private final List<KeyArray> arrays = new ArrayList<>();
        private final List<Shipped> shipments = new ArrayList<>();
        private int nextParameter = parameters + 1;

        @Override
        public String shipment(Shipped rows) {
            List<ColumnType> types = Relations.types(rows);
            String select = Shipment.select(types, nextParameter);
            nextParameter += Shipment.parameterCount(types);
            shipments.add(rows);
            return select;
        }

        @Override
        public Optional<String> restriction(TableRead table, RexNode conjunct, ScalarWriter writer) {
            String name = Expressions.name(conjunct);
            if (!(name.equals("in") || name.equals("= any")) || !(table.locus() instanceof Locus.Spread spread)) {
                return Optional.empty();
            }
            if (name.equals("= any")) {
                List<RexNode> operands = Expressions.operands(conjunct);
                return spread.isKey(operands.get(0))
                        ? ownKeys(operands.get(1), spread.placement())
                                .map(array -> "(" + writer.operand(operands.get(0)) + " = ANY (" + array + "))")
                        : Optional.empty();
            }
            return KeyTest.of(conjunct, spread, scope).map(test -> {
                List<String> operands = Expressions.operands(conjunct).stream()
                        .map(writer::operand)
                        .toList();
                lists.add(KeyList.of(test, operands.subList(1, operands.size())));
                return "(" + operands.get(0) + " IN (" + SqlTemplate.mark(lists.size() - 1) + "))";
            });
        }

        /** SQL with a gap for a long literal. A parameter keeps its SQL, and is divided when it is bound. */
        private Optional<String> ownKeys(RexNode array, Placement.Sharded table) {
            Form form = Expressions.form(array);
            if (form instanceof Form.Placeholder parameter) {
                arrays.add(new KeyArray(parameter.index(), table));
            }
            ColumnType type = Expressions.type(array);
            boolean untyped = type.equals(PgType.UNKNOWN);
            String text = form instanceof Form.Literal literal ? literal.text() : null;
            if (text == null
                    || text.length() < LONG_ARRAY_BYTES
                    || !(untyped || ArrayKeys.holdsKeysOf(type.oid(), table))) {
                return Optional.empty();
            }
            lists.add(KeyList.ofArray(text, table));
            return Optional.of(SqlTemplate.mark(lists.size() - 1) + (untyped ? "" : "::" + type.name()));
        }
    }
}

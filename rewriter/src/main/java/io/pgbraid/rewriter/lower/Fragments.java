package io.pgbraid.rewriter.lower;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Slicing;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.deparse.Aliases;
import io.pgbraid.rewriter.deparse.ScalarWriter;
import io.pgbraid.rewriter.deparse.SqlTemplate;
import io.pgbraid.rewriter.deparse.SqlWriter;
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
import java.util.List;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.function.BiPredicate;
import java.util.stream.IntStream;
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

    private final Scope scope;
    private final int parameters;

    /** @param shipments in the order of their parameters */
    record Written(NodeSource source, List<Shipped> shipments) {}

    /** The values of an IN list on the shard key. */
    private record KeyList(KeyTest test, List<String> values) {
        String forNode(NodeId node, Bindings bindings) {
            StringJoiner list = new StringJoiner(", ").setEmptyValue("NULL");
            IntStream.range(0, values.size())
                    .filter(value -> test.mayHold(node, value, bindings))
                    .forEach(value -> list.add(values.get(value)));
            return list.toString();
        }
    }

    Fragments(Scope scope, int parameters) {
        this.scope = scope;
        this.parameters = parameters;
    }

    int parameters() {
        return parameters;
    }

    Written write(RelNode fragment, Locus locus) {
        Gaps gaps = new Gaps();
        SqlTemplate text =
                SqlTemplate.in(new SqlWriter(Aliases.forFragment(), ScalarWriter::noArgument, gaps).write(fragment));
        List<NodeId> nodes = locus instanceof Locus.Spread spread
                ? spread.placement().map().nodes()
                : List.of(scope.catalog().home());
        return new Written(
                source(text, gaps.lists, nodes, mayHaveRows(fragment, scope), scope.charset()), gaps.shipments);
    }

    /** Static, so that a cached plan keeps no algebra alive. */
    private static NodeSource source(
            SqlTemplate text,
            List<KeyList> lists,
            List<NodeId> nodes,
            BiPredicate<NodeId, Bindings> needed,
            Charset charset) {
        return values -> {
            Bindings bindings = new Bindings(NO_TEXT, values, charset);
            List<NodeId> owners =
                    nodes.stream().filter(node -> needed.test(node, bindings)).toList();
            // One node is always asked, so that it checks the role's privileges.
            return (owners.isEmpty() ? nodes.subList(0, 1) : owners)
                    .stream()
                            .map(node -> new NodeSource.Target(
                                    node, text.fill(list -> lists.get(list).forNode(node, bindings)), values))
                            .toList();
        };
    }

    private static BiPredicate<NodeId, Bindings> mayHaveRows(RelNode relation, Scope scope) {
        if (relation instanceof Filter filter
                && filter.getInput() instanceof TableRead table
                && table.locus() instanceof Locus.Spread spread) {
            List<KeyTest> tests = Expressions.conjuncts(filter.getCondition()).stream()
                    .flatMap(conjunct -> KeyTest.of(conjunct, spread, scope).stream())
                    .toList();
            BiPredicate<NodeId, Bindings> ownsKeys =
                    (node, bindings) -> tests.stream().allMatch(test -> test.mayHold(node, bindings));
            if (!(spread.placement().map().slicing() instanceof Slicing.ByRange)) {
                return ownsKeys;
            }
            Pin range = new Pin(
                    spread.placement(),
                    List.of(KeyTest.range(Expressions.conjuncts(filter.getCondition()), spread, scope)),
                    false);
            return ownsKeys.and((node, bindings) -> range.nodes(bindings).contains(node));
        }
        JoinKind kind = relation instanceof PgJoin join ? join.kind() : null;
        boolean needsAll = kind == JoinKind.INNER || kind == JoinKind.SEMI;
        boolean needsAny = kind == JoinKind.FULL || relation instanceof PgSetOperation;
        // An aggregate without keys has a row for any input, but that of an empty node adds nothing to the total.
        return relation.getInputs().stream()
                .limit(needsAll || needsAny ? Long.MAX_VALUE : 1)
                .map(input -> mayHaveRows(input, scope))
                .reduce((first, second) -> needsAll ? first.and(second) : first.or(second))
                .orElse((node, bindings) -> true);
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
            if (!Expressions.name(conjunct).equals("in") || !(table.locus() instanceof Locus.Spread spread)) {
                return Optional.empty();
            }
            return KeyTest.of(conjunct, spread, scope).map(test -> {
                List<String> operands = Expressions.operands(conjunct).stream()
                        .map(writer::operand)
                        .toList();
                lists.add(new KeyList(test, operands.subList(1, operands.size())));
                return "(" + operands.get(0) + " IN (" + SqlTemplate.mark(lists.size() - 1) + "))";
            });
        }
    }
}

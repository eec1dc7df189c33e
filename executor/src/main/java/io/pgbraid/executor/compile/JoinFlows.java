package io.pgbraid.executor.compile;

import io.pgbraid.executor.codec.ArrayWriter;
import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.KeyTable;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.join.HashJoin;
import io.pgbraid.executor.join.JoinSpec;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.order.Ordering;
import io.pgbraid.executor.order.Sort;
import io.pgbraid.executor.pipeline.Expand;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Stage;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.executor.remote.Coalesce;
import io.pgbraid.executor.remote.OutgoingRows;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import io.pgbraid.rewriter.physical.Splits;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Hash, nested-loop and lookup joins. */
record JoinFlows(PlanCompiler compiler, Remote remote) {
    private static final int LARGEST_LOOKUP = 1 << 18;

    /** A join in the terms that its operator knows. */
    private record Terms(JoinKind kind, List<JoinKey> keys, Scalar condition, boolean nullAware) {
        List<Integer> leftKeys() {
            return keys.stream().map(JoinKey::left).toList();
        }

        List<Integer> rightKeys() {
            return keys.stream().map(JoinKey::right).toList();
        }
    }

    Flow build(PlanNode node, Demand demand) {
        return node instanceof PlanNode.Join join ? join(join, demand) : lookup((PlanNode.Lookup) node, demand);
    }

    private Flow join(PlanNode.Join node, Demand demand) {
        int leftWidth = node.left().columns().size();
        int rightWidth = node.right().columns().size();
        Terms terms = terms(node);
        Demand below = onBothSides(demand, terms, leftWidth, rightWidth);
        Flow left = compiler.compile(
                node.left(),
                below.part(0, leftWidth)
                        .drained(demand.drained() && terms.condition().isNative()));
        Flow right =
                compiler.compile(node.right(), below.part(leftWidth, rightWidth).drained(true));
        return hashJoin(terms, left, right, Splits.keys(node, 0).isEmpty() ? 1 : compiler.parallelism());
    }

    /** The demand on the left columns followed by the right ones. */
    private static Demand onBothSides(Demand demand, Terms terms, int leftWidth, int rightWidth) {
        Demand returned = switch (terms.kind()) {
            case INNER, LEFT, RIGHT, FULL, SINGLE -> demand;
            case SEMI, ANTI, MARK, NULL_AWARE_ANTI -> demand.part(0, leftWidth);
            case RIGHT_SEMI, RIGHT_ANTI -> demand.part(-leftWidth, leftWidth + rightWidth);
        };
        return returned.reading(terms.condition().columns())
                .reading(terms.leftKeys())
                .reading(terms.rightKeys().stream().map(key -> key + leftWidth).toList());
    }

    /** A hash table can tell "unknown" only for a lone key. Otherwise the operands of IN join the condition. */
    private static Terms terms(PlanNode.Join node) {
        boolean seesUnknown = node.kind() == JoinKind.MARK || node.kind() == JoinKind.NULL_AWARE_ANTI;
        List<JoinKey> operands = node.keys().stream()
                .filter(key -> seesUnknown && key.nulls() == JoinKey.Nulls.UNKNOWN)
                .toList();
        if (operands.isEmpty() || (node.keys().size() == 1 && isTrue(node.condition()))) {
            return new Terms(node.kind(), node.keys(), node.condition(), !operands.isEmpty());
        }
        List<ColumnType> types =
                PlanNode.concat(node.left().columns(), node.right().columns());
        List<Scalar> conjuncts = new ArrayList<>(List.of(node.condition()));
        for (JoinKey key : operands) {
            int right = node.left().columns().size() + key.right();
            Scalar first = new Scalar.Column(key.left(), types.get(key.left()));
            Scalar second = new Scalar.Column(right, types.get(right));
            conjuncts.add(Kernels.call(Kernel.EQUAL, first, second)
                    .orElseGet(
                            () -> new Scalar.Sql(List.of("", " = ", ""), List.of(first, second), ColumnType.BOOLEAN)));
        }
        List<JoinKey> hashed =
                node.keys().stream().filter(key -> !operands.contains(key)).toList();
        return new Terms(node.kind(), hashed, new Scalar.And(conjuncts), false);
    }

    private static boolean isTrue(Scalar condition) {
        return condition.equals(Scalar.Constant.TRUE);
    }

    private Flow hashJoin(Terms terms, Flow leftInput, Flow rightInput, int threads) {
        return hashJoin(terms, leftInput, rightInput, threads, leftInput.width());
    }

    /** @param leftWidth how many of the left columns the condition counts */
    private Flow hashJoin(Terms terms, Flow leftInput, Flow rightInput, int threads, int leftWidth) {
        List<Flow.Keyed> sides = Keys.hashable(
                List.of(new Flow.Keyed(leftInput, terms.leftKeys()), new Flow.Keyed(rightInput, terms.rightKeys())),
                remote);
        Flow left = sides.get(0).flow().partition(sides.get(0).keys(), threads);
        Flow right = sides.get(1).flow().partition(sides.get(1).keys(), threads);
        List<Integer> strictKeys = IntStream.range(0, terms.keys().size())
                .filter(i -> terms.keys().get(i).nulls() != JoinKey.Nulls.MATCH)
                .boxed()
                .toList();
        List<Operator> joins = new ArrayList<>();
        for (int i = 0; i < left.streams().size(); i++) {
            JoinSpec spec = new JoinSpec(
                    terms.kind(),
                    new JoinSpec.Side(left.types(), sides.get(0).keys()),
                    new JoinSpec.Side(right.types(), sides.get(1).keys()),
                    strictKeys,
                    terms.nullAware(),
                    condition(terms.condition(), leftInput.types().subList(0, leftWidth), rightInput.types()),
                    remote.workspace());
            joins.add(new HashJoin(spec, left.streams().get(i), right.streams().get(i)));
        }
        return new Flow(joins, terms.kind().columns(left.types(), right.types()))
                .select(withoutRanks(terms.kind(), leftInput.width(), left.width(), rightInput.width()));
    }

    private static List<Integer> withoutRanks(JoinKind kind, int leftWidth, int rankedLeftWidth, int rightWidth) {
        List<Integer> left = Rows.firstColumns(leftWidth);
        return switch (kind) {
            case INNER, LEFT, RIGHT, FULL, SINGLE ->
                PlanNode.concat(
                        left,
                        IntStream.range(rankedLeftWidth, rankedLeftWidth + rightWidth)
                                .boxed()
                                .toList());
            case SEMI, ANTI, NULL_AWARE_ANTI -> left;
            case RIGHT_SEMI, RIGHT_ANTI -> Rows.firstColumns(rightWidth);
            case MARK -> PlanNode.concat(left, List.of(rankedLeftWidth));
        };
    }

    private JoinSpec.@Nullable Condition condition(Scalar condition, List<ColumnType> left, List<ColumnType> right) {
        if (isTrue(condition)) {
            return null;
        }
        Stage test = new ExpressionFlows(compiler, remote).test(PlanNode.concat(left, right), condition);
        return new JoinSpec.Condition(
                test, condition.columns().stream().distinct().toList(), left.size(), right.size());
    }

    /** Each batch of left rows is a hash join of its own, with the rows that its keys fetch. */
    private Flow lookup(PlanNode.Lookup node, Demand demand) {
        int leftWidth = node.input().columns().size();
        Terms terms = new Terms(node.kind(), node.keys(), node.condition(), false);
        Demand below = onBothSides(demand, terms, leftWidth, node.fetched().size());
        Flow left = compiler.compile(node.input(), below.part(0, leftWidth).drained(false));
        List<ColumnType> fetched = below.part(leftWidth, node.fetched().size()).apply(node.fetched());
        List<NodeSource.Target> targets = node.source().bind(remote.parameters());
        compiler.scans().expect(targets);
        compiler.constants().prepare(node.condition());
        Delivery delivery = compiler.delivery(Demand.DRAINED);
        boolean inOrder = compiler.locksRows();
        Operator batches = inOrder ? left.single() : new Coalesce(left.single(), left.types(), remote, LARGEST_LOOKUP);
        Operator joined = new Expand(batches, batch -> {
            Flow right = fetch(node, targets, distinctKeys(batch, left, terms.leftKeys()), fetched, delivery);
            return inOrder
                    ? joinInOrder(terms, batch, left, right)
                    : hashJoin(terms, Flow.of(Sources.of(batch), left.types()), right, 1)
                            .single();
        });
        return Flow.of(joined, node.kind().columns(left.types(), fetched));
    }

    /** A hash join that spills loses the order, so the left rows are numbered. */
    private Operator joinInOrder(Terms terms, Batch batch, Flow left, Flow right) {
        int number = left.width();
        Flow numbered =
                Flow.of(Sources.of(batch.with(LongVector.sequence(batch.rows()))), left.typesWith(ColumnType.INTEGER));
        Flow joined = hashJoin(terms, numbered, right, 1, number);
        Ordering ordering = new Ordering(List.of(SortKey.ascending(number)), joined.types(), remote);
        List<Integer> others = IntStream.range(0, joined.width())
                .filter(column -> column != number)
                .boxed()
                .toList();
        return Transform.map(
                new Sort(joined.single(), joined.types(), ordering, () -> Long.MAX_VALUE, remote.workspace()),
                rows -> rows.select(others));
    }

    private static Batch distinctKeys(Batch batch, Flow flow, List<Integer> columns) {
        KeyTable table = new KeyTable(flow.typesOf(columns));
        table.add(batch.select(columns));
        Batch keys = table.keys();
        return keys.filter(row -> !keys.hasNull(row));
    }

    private Flow fetch(
            PlanNode.Lookup node,
            List<NodeSource.Target> targets,
            Batch keys,
            List<ColumnType> types,
            Delivery delivery) {
        List<ColumnType> keyTypes = node.keys().stream()
                .map(key -> node.input().columns().get(key.left()))
                .toList();
        OutgoingRows outbox =
                new OutgoingRows(remote, keyTypes, node.partitioning().orElse(null));
        remote.room().fit(ArrayWriter.estimate(keys));
        outbox.add(keys);
        List<CompletableFuture<NodeCursor>> cursors = targets.stream()
                .filter(target -> outbox.hasRowsFor(target.node()))
                .map(target -> OutgoingRows.send(remote, target, List.of(outbox), new RowCodec(types), delivery))
                .toList();
        return new NodeFlows(compiler, remote).read(cursors, types, List.of(), 1);
    }
}

package io.pgbraid.executor;

import static io.pgbraid.executor.PlanAssert.assertThatPlan;
import static io.pgbraid.executor.Plans.call;
import static io.pgbraid.executor.Plans.column;
import static io.pgbraid.executor.Plans.integer;
import static io.pgbraid.executor.Plans.scan;
import static io.pgbraid.executor.Plans.sharded;
import static io.pgbraid.executor.Plans.sql;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.Partitioning;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.Shipment;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class JoinTest {
    private static final String FEW = "(SELECT * FROM a WHERE id <= 60) a";
    private static final List<JoinKey> ON_KEY = List.of(JoinKey.of(1, 1));

    private final PlanNode left = scan("id, k, small", "a");
    private final PlanNode right = scan("id, k, small", "b");
    private final Scalar leftSmall = column(left, 2);
    private final Scalar rightId = new Scalar.Column(3, ColumnType.INTEGER);
    private final Scalar rightSmall = new Scalar.Column(5, ColumnType.INTEGER);

    /** The join in SQL, for a condition that is never NULL where the kind would notice. */
    private static String reference(JoinKind kind, String columns, String leftTable, String on) {
        String leftRows = "(SELECT " + columns + " FROM " + leftTable + ") a";
        String rightRows = "(SELECT " + columns + " FROM b) b";
        String matches = "EXISTS (SELECT FROM " + rightRows + " WHERE " + on + ")";
        String matched = "EXISTS (SELECT FROM " + leftRows + " WHERE " + on + ")";
        return switch (kind) {
            case INNER, LEFT, RIGHT, FULL ->
                "SELECT * FROM " + leftRows + " " + kind + " JOIN " + rightRows + " ON " + on;
            case SINGLE -> reference(JoinKind.LEFT, columns, leftTable, on);
            case SEMI -> "SELECT * FROM " + leftRows + " WHERE " + matches;
            case ANTI, NULL_AWARE_ANTI -> "SELECT * FROM " + leftRows + " WHERE NOT " + matches;
            case RIGHT_SEMI -> "SELECT * FROM " + rightRows + " WHERE " + matched;
            case RIGHT_ANTI -> "SELECT * FROM " + rightRows + " WHERE NOT " + matched;
            case MARK -> "SELECT *, " + matches + " FROM " + leftRows;
        };
    }

    @ParameterizedTest
    @EnumSource(names = "SINGLE", mode = EnumSource.Mode.EXCLUDE)
    void hashJoin(JoinKind kind) {
        assertThatPlan(new PlanNode.Join(kind, left, right, ON_KEY, Scalar.Constant.TRUE))
                .matches(reference(kind, "id, k, small", "a", "a.k = b.k"))
                .needsNoNode()
                .spillsWhenCramped();
        Scalar less = call(Kernel.IS_TRUE, call(Kernel.LESS, leftSmall, rightSmall));
        assertThatPlan(new PlanNode.Join(kind, left, right, ON_KEY, less))
                .matches(reference(kind, "id, k, small", "a", "a.k = b.k AND a.small < b.small"))
                .needsNoNode();
    }

    @ParameterizedTest
    @EnumSource(
            names = {"SINGLE", "FULL"},
            mode = EnumSource.Mode.EXCLUDE)
    void nestedLoopTakesALargeSideInBlocks(JoinKind kind) {
        Scalar near = call(
                Kernel.IS_TRUE, call(Kernel.GREATER, call(Kernel.SUBTRACT, column(left, 1), rightId), integer(700)));
        assertThatPlan(new PlanNode.Join(kind, scan("id, k, small", FEW), right, List.of(), near))
                .matches(reference(kind, "id, k, small", FEW, "a.k - b.id > 700"))
                .spillsWhenCramped();
    }

    @Test
    void oneHeavyKeyCannotExhaustMemory() {
        Scalar same = call(Kernel.EQUAL, column(left, 0), rightId);
        String columns = "id, 1 k, small";
        assertThatPlan(new PlanNode.Join(JoinKind.FULL, scan(columns, FEW), scan(columns, "b"), ON_KEY, same))
                .matches(reference(JoinKind.FULL, columns, FEW, "a.k = b.k AND a.id = b.id"))
                .spillsWhenCramped();
    }

    @Test
    void aConditionWithNoKernelRunsOnTheNode() {
        Scalar condition = sql("gcd(?, ?) = 2", ColumnType.BOOLEAN, leftSmall, rightId);
        assertThatPlan(new PlanNode.Join(JoinKind.FULL, left, right, ON_KEY, condition))
                .matches(reference(JoinKind.FULL, "id, k, small", "a", "a.k = b.k AND gcd(a.small, b.id) = 2"));
    }

    @ParameterizedTest
    @ValueSource(strings = {"amount", "name", "caseless", "padded", "mood", "doc", "list"})
    void keysOfAnyType(String key) {
        String columns = "id, " + key + ", small";
        Scalar condition = call(Kernel.EQUAL, leftSmall, rightSmall);
        assertThatPlan(new PlanNode.Join(JoinKind.FULL, scan(columns, FEW), scan(columns, "b"), ON_KEY, condition))
                .withRoom()
                .matches(reference(
                        JoinKind.FULL, columns, FEW, "a.%s = b.%s AND a.small = b.small".formatted(key, key)));
    }

    @Test
    void nullsCanMatch() {
        List<JoinKey> keys = List.of(JoinKey.of(1, 1), new JoinKey(2, 2, JoinKey.Nulls.MATCH));
        assertThatPlan(new PlanNode.Join(JoinKind.LEFT, left, right, keys, Scalar.Constant.TRUE))
                .matches(reference(
                        JoinKind.LEFT, "id, k, small", "a", "a.k = b.k AND a.small IS NOT DISTINCT FROM b.small"));
    }

    @ParameterizedTest
    @ValueSource(strings = {"true", "k IS NOT NULL", "false"})
    void inKnowsUnknown(String filter) {
        String rows = "(SELECT * FROM b WHERE " + filter + ") b";
        PlanNode values = scan("id, k, small", rows);
        JoinKey operand = new JoinKey(1, 1, JoinKey.Nulls.UNKNOWN);
        assertThatPlan(new PlanNode.Join(JoinKind.MARK, left, values, List.of(operand), Scalar.Constant.TRUE))
                .matches("SELECT id, k, small, k IN (SELECT k FROM " + rows + ") FROM a");
        assertThatPlan(new PlanNode.Join(
                        JoinKind.NULL_AWARE_ANTI, left, values, List.of(operand), Scalar.Constant.TRUE))
                .matches("SELECT id, k, small FROM a WHERE k NOT IN (SELECT k FROM " + rows + ")");
        List<JoinKey> correlated = List.of(new JoinKey(2, 2, JoinKey.Nulls.UNKNOWN), JoinKey.of(1, 1));
        assertThatPlan(new PlanNode.Join(JoinKind.MARK, left, values, correlated, Scalar.Constant.TRUE))
                .matches("SELECT id, k, small, small IN (SELECT small FROM " + rows + " WHERE b.k = a.k) FROM a");
    }

    @Test
    void aScalarSubqueryHasAtMostOneRow() {
        assertThatPlan(new PlanNode.Join(JoinKind.SINGLE, left, right, List.of(JoinKey.of(1, 0)), Scalar.Constant.TRUE))
                .matches(reference(JoinKind.SINGLE, "id, k, small", "a", "a.k = b.id"));
        assertThatPlan(new PlanNode.Join(JoinKind.SINGLE, left, right, ON_KEY, Scalar.Constant.TRUE))
                .failsWith(SqlState.CARDINALITY_VIOLATION);
    }

    @ParameterizedTest
    @EnumSource(names = {"INNER", "LEFT", "SINGLE", "SEMI", "ANTI", "MARK"})
    void lookupSendsEachKeyToItsOwner(JoinKind kind) {
        // This SQL would return a row twice if both nodes got its key.
        NodeSource source = NodeSource.of(
                TestNodes.IDS,
                "SELECT id, k, small FROM b WHERE id = ANY (" + Shipment.array(ColumnType.INTEGER, 1) + ")");
        Partitioning byParity = new Partitioning(
                0, key -> new NodeId(ByteBuffer.wrap(key.value()).getInt() % 2), key -> key + " % 2");
        assertThatPlan(new PlanNode.Lookup(
                        kind,
                        left,
                        source,
                        right.columns(),
                        List.of(JoinKey.of(1, 0)),
                        Scalar.Constant.TRUE,
                        Optional.of(byParity)))
                .matches(reference(kind, "id, k, small", "a", "a.k = b.id"));
    }

    @Test
    void nodesJoinShippedRows() {
        PlanNode small = scan("k, mood, list", "b");
        String sql = "SELECT id, c1, c2 FROM a, (" + Shipment.select(small.columns(), 1) + ") s WHERE k = c0";
        String expected = "SELECT a.id, b.mood, b.list FROM a JOIN b USING (k)";
        assertThatPlan(new PlanNode.Ship(
                        List.of(small), Map.of(), sharded(sql, ""), Database.describe(expected), List.of()))
                .withRoom()
                .matches(expected);
    }
}

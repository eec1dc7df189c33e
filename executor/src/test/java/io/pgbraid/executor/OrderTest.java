package io.pgbraid.executor;

import static io.pgbraid.executor.PlanAssert.assertThatPlan;
import static io.pgbraid.executor.Plans.integer;
import static io.pgbraid.executor.Plans.scan;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class OrderTest {
    private static final SortKey BY_ID = SortKey.ascending(1);

    @ParameterizedTest
    @ValueSource(strings = {"k", "amount", "name", "caseless", "padded", "mood", "doc", "list", "at"})
    void sortsAndMergesByAnyType(String key) {
        SortKey first = new SortKey(0, true, false);
        String sql = "SELECT %s, id FROM a ORDER BY 1 DESC NULLS LAST, 2".formatted(key);
        assertThatPlan(new PlanNode.Sort(scan(key + ", id", "a"), List.of(first, BY_ID)))
                .matchesInOrder(sql)
                .spillsWhenCramped();
        assertThatPlan(scan(key + ", id", "a", first, BY_ID)).matchesInOrder(sql);
    }

    @Test
    void mergesManyRunsInStages() {
        String rows = "(SELECT id * 8 + n id, k FROM a, generate_series(0, 7) n) s";
        assertThatPlan(new PlanNode.Sort(scan("k, id, md5(id::text)", rows), List.of(SortKey.ascending(0), BY_ID)))
                .matchesInOrder("SELECT k, id, md5(id::text) FROM " + rows + " ORDER BY 1, 2")
                .spillsWhenCramped();
    }

    @Test
    void topRowsNeedNoDisk() {
        PlanNode sorted = new PlanNode.Sort(scan("name, id", "a"), List.of(SortKey.ascending(0), BY_ID));
        assertThatPlan(new PlanNode.Limit(sorted, integer(3), integer(9), List.of()))
                .within(PlanAssert.limits(24 << 10, 0, 1 << 20))
                .matchesInOrder("SELECT name, id FROM a ORDER BY 1, 2 LIMIT 9 OFFSET 3");
    }

    @ParameterizedTest
    @ValueSource(strings = {"0 0", "0 1", "499 2", "700 1300", "2999 5", "4000 1"})
    void limits(String bounds) {
        int offset = Integer.parseInt(bounds.split(" ")[0]);
        int count = Integer.parseInt(bounds.split(" ")[1]);
        PlanNode ids = scan("id", "a", SortKey.ascending(0));
        assertThatPlan(new PlanNode.Limit(ids, integer(offset), integer(count), List.of()))
                .matchesInOrder("SELECT id FROM a ORDER BY 1 OFFSET %d LIMIT %d".formatted(offset, count));
        PlanNode moods = scan("mood", "a", SortKey.ascending(0));
        assertThatPlan(new PlanNode.Limit(moods, integer(offset), integer(count), List.of(0)))
                .matchesInOrder("SELECT mood FROM a ORDER BY 1 OFFSET %d FETCH FIRST %d ROWS WITH TIES"
                        .formatted(offset, count));
    }

    @Test
    void boundsMayBeParameters() {
        PlanNode limit = new PlanNode.Limit(
                scan("id", "a", SortKey.ascending(0)),
                new Scalar.Bound(0, ColumnType.BIGINT),
                new Scalar.Bound(1, ColumnType.BIGINT),
                List.of());
        assertThatPlan(limit)
                .withParameters(bigint(" +2990"), new Parameter(ColumnType.BIGINT.oid(), true, null))
                .matchesInOrder("SELECT id FROM a ORDER BY 1 OFFSET $1 LIMIT $2");
        assertThatPlan(limit)
                .withParameters(bigint("0"), bigint("-1"))
                .failsWith(SqlState.INVALID_ROW_COUNT_IN_LIMIT_CLAUSE);
        assertThatPlan(limit).withParameters(bigint("x"), bigint("1")).failsWith(SqlState.INVALID_TEXT_REPRESENTATION);
    }

    private static Parameter bigint(String text) {
        return new Parameter(ColumnType.BIGINT.oid(), false, text.getBytes(UTF_8));
    }

    @ParameterizedTest
    @ValueSource(strings = {"k", "caseless"})
    void distinctOn(String key) {
        assertThatPlan(new PlanNode.FirstOfGroup(scan(key + ", id", "a", SortKey.ascending(0), BY_ID), List.of(0)))
                .withRoom()
                .matchesInOrder("SELECT DISTINCT ON (1) " + key + ", id FROM a ORDER BY 1, 2");
    }
}

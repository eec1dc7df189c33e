package io.pgbraid.rewriter.explain;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** Both printers, through the options that choose and trim them. */
class ExplainOptionsTest {
    private static final ExplainNode SCAN = new ExplainNode(
            "Gather",
            "",
            Map.of(Figure.PLAN_ROWS, 9.6),
            List.of(new ExplainNode.NodeStatement(List.of("node1", "node2"), "SELECT \"a\"\n  FROM t")),
            List.of());

    private static final ExplainNode SORT = new ExplainNode(
            "Sort",
            "c0",
            Map.of(
                    Figure.SPILLED, 20_480,
                    Figure.SENT, 0,
                    Figure.ACTUAL_TIME, 1.5,
                    Figure.ACTUAL_ROWS, 0,
                    Figure.PLAN_ROWS, 10),
            List.of(),
            List.of(SCAN));

    private static List<String> print(String format, Map<String, Boolean> switches, ExplainNode plan) {
        return new ExplainOptions(switches, format)
                .print(
                        Explanation.of(List.of(Property.of("Route", "executor")), plan),
                        Duration.ofMillis(2),
                        Duration.ofMillis(3));
    }

    @Test
    void textShowsActualRowsInPlaceOfTheEstimateAndLeavesOutOtherZeros() {
        assertThat(print("text", Map.of("analyze", true), SORT))
                .containsExactly(
                        "Route: executor",
                        "Sort: c0  (actual rows=0 time=1.500 ms spilled=20 kB)",
                        "  Gather  (rows=10)",
                        "    On node1, node2: SELECT \"a\" FROM t",
                        "Execution Time: 3.000 ms");
    }

    @Test
    void costsTimingAndSummaryCanBeTurnedOff() {
        assertThat(print("text", Map.of("analyze", true, "costs", false, "timing", false, "summary", false), SORT))
                .containsExactly(
                        "Route: executor",
                        "Sort: c0  (actual rows=0 spilled=20 kB)",
                        "  Gather",
                        "    On node1, node2: SELECT \"a\" FROM t");
    }

    @Test
    void summaryWithoutAnalyzeShowsOnlyThePlanningTime() {
        assertThat(print("text", Map.of("summary", true), SCAN)).endsWith("Planning Time: 2.000 ms");
    }

    @Test
    void jsonHasPostgresqlsShape() {
        assertThat(print("json", Map.of("analyze", true), SORT)).containsExactly("""
                [
                  {
                    "Plan": {
                      "Node Type": "Sort",
                      "Detail": "c0",
                      "Plan Rows": 10,
                      "Actual Rows": 0,
                      "Actual Total Time": 1.500,
                      "Spilled Bytes": 20480,
                      "Sent Bytes": 0,
                      "Actual Loops": 1,
                      "Plans": [
                        {
                          "Node Type": "Gather",
                          "Plan Rows": 10,
                          "Statements": [
                            {
                              "Nodes": ["node1", "node2"],
                              "SQL": "SELECT \\"a\\"\\n  FROM t"
                            }
                          ]
                        }
                      ]
                    },
                    "Route": "executor",
                    "Planning Time": 2.000,
                    "Execution Time": 3.000
                  }
                ]""");
    }

    @Test
    void jsonEscapesControlCharactersAndKeepsTheRest() {
        assertThat(print("json", Map.of(), ExplainNode.of("Filter", "\\ \t\r\1 é😀", List.of())))
                .singleElement()
                .asString()
                .contains("\"Detail\": \"\\\\ \\t\\r\\u0001 é😀\"");
    }

    @Test
    void jsonHasANumberForAnInfiniteEstimate() {
        ExplainNode huge = new ExplainNode(
                "Nested Loop", "", Map.of(Figure.PLAN_ROWS, Double.POSITIVE_INFINITY), List.of(), List.of());
        assertThat(print("json", Map.of(), huge))
                .singleElement()
                .asString()
                .contains("\"Plan Rows\": " + Long.MAX_VALUE);
    }

    @Test
    void namesTheOptionsThatAreOnAndNotFollowed() {
        assertThat(new ExplainOptions(Map.of("wal", true, "buffers", true, "settings", false, "verbose", true), "text")
                        .unsupported())
                .containsExactly("buffers", "wal");
    }
}

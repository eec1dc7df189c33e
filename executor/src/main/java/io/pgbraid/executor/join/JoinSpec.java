package io.pgbraid.executor.join;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.pipeline.Stage;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKind;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Everything about a join but its rows.
 *
 * @param strictKeys the positions among the keys where NULL matches nothing
 * @param nullAware whether the one key is the operand of IN, so that a NULL in it makes the outcome unknown
 * @param condition what a pair of rows must pass besides the keys
 */
public record JoinSpec(
        JoinKind kind,
        Side left,
        Side right,
        List<Integer> strictKeys,
        boolean nullAware,
        @Nullable Condition condition,
        Workspace workspace) {

    /** @param keys columns with native equality */
    public record Side(List<ColumnType> types, List<Integer> keys) {
        Batch nulls(int rows) {
            return new BatchBuilder(types).build().take(Rows.repeat(-1, rows));
        }
    }

    /** A stage that returns one boolean column. It reads some of the first columns of the left side and the right. */
    public record Condition(Stage stage, List<Integer> columns, int leftWidth, int rightWidth) {}

    boolean returnsPairs() {
        return switch (kind) {
            case INNER, LEFT, RIGHT, FULL, SINGLE -> true;
            case SEMI, ANTI, RIGHT_SEMI, RIGHT_ANTI, MARK, NULL_AWARE_ANTI -> false;
        };
    }

    /** Whether it matters which right rows found a match. */
    boolean tracksRight() {
        return kind == JoinKind.RIGHT
                || kind == JoinKind.FULL
                || kind == JoinKind.RIGHT_SEMI
                || kind == JoinKind.RIGHT_ANTI;
    }

    /** Whether one match is all that a left row needs. */
    boolean stopsAtFirstMatch() {
        return !returnsPairs() && !tracksRight();
    }

    boolean isEmptyWithoutRightRows() {
        return kind == JoinKind.INNER || kind == JoinKind.SEMI || (tracksRight() && kind != JoinKind.FULL);
    }
}

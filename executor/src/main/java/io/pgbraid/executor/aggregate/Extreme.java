package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.FloatVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.Arrays;

/** The least or greatest value of any type with a native order, or else simply the first. */
final class Extreme implements Accumulator {
    private static final int SLACK = 64;

    private final ColumnType type;
    private final int direction;
    private final boolean laterWinsTies;
    private Vector candidates;
    private int[] winners = new int[0];
    private int groups;
    private int winningLength;

    /** @param direction -1 for the least, 1 for the greatest, 0 for the first */
    Extreme(ColumnType type, int direction) {
        this.direction = direction;
        this.type = type;
        candidates = Vector.reserved(type);
        // Equal values such as 1.0 and 1.00 can be told apart, and of those PostgreSQL keeps the later.
        laterWinsTies = candidates instanceof DecimalVector || candidates instanceof FloatVector;
    }

    @Override
    public void grow(int count) {
        if (count > winners.length) {
            int old = winners.length;
            winners = Arrays.copyOf(winners, count + count / 2);
            Arrays.fill(winners, old, winners.length, -1);
        }
        groups = Math.max(groups, count);
    }

    @Override
    public void add(int group, Vector values, int row) {
        if (winners[group] >= 0 && (direction == 0 || !beats(values, row, winners[group]))) {
            return;
        }
        winners[group] = candidates.size();
        candidates.append(values, row);
        if (candidates.size() > 2 * groups + SLACK
                || (candidates.size() > groups
                        && candidates.totalLength() > 2L * winningLength + groups + Batch.TARGET_BYTES)) {
            dropLosers();
        }
    }

    private boolean beats(Vector values, int row, int winner) {
        int order = direction * values.compare(row, candidates, winner);
        return order > 0 || (order == 0 && laterWinsTies);
    }

    private void dropLosers() {
        Vector kept = Vector.reserved(type);
        for (int group = 0; group < groups; group++) {
            if (winners[group] >= 0) {
                kept.append(candidates, winners[group]);
                winners[group] = kept.size() - 1;
            }
        }
        candidates = kept;
        winningLength = kept.totalLength();
    }

    @Override
    public void finish(int group, Vector results) {
        if (winners[group] < 0) {
            results.appendNull();
        } else {
            results.append(candidates, winners[group]);
        }
    }

    @Override
    public long growingBytes() {
        return direction == 0 ? 0 : candidates.bytes() / 2 * 3;
    }

    @Override
    public long bytes() {
        return candidates.bytes() + (long) winners.length * Integer.BYTES;
    }
}

package io.pgbraid.rewriter.physical;

import java.util.Optional;

/** The rows that a window function sees. */
public record Frame(Unit unit, Edge start, Edge end, Exclusion exclusion) {
    public static final Frame DEFAULT = new Frame(
            Unit.RANGE,
            new Edge(Direction.PRECEDING, Optional.empty()),
            new Edge(Direction.CURRENT_ROW, Optional.empty()),
            Exclusion.NO_OTHERS);

    public enum Unit {
        ROWS,
        RANGE,
        GROUPS
    }

    public enum Direction {
        PRECEDING,
        CURRENT_ROW,
        FOLLOWING
    }

    public enum Exclusion {
        NO_OTHERS,
        CURRENT_ROW,
        GROUP,
        TIES
    }

    /** @param offset reads no column; empty for UNBOUNDED and for CURRENT ROW */
    public record Edge(Direction direction, Optional<Scalar> offset) {
        String print() {
            return direction == Direction.CURRENT_ROW
                    ? "CURRENT ROW"
                    : offset.map(value -> value.print(column -> "c" + column)).orElse("UNBOUNDED") + " " + direction;
        }
    }

    public String print() {
        return unit + " BETWEEN " + start.print() + " AND " + end.print()
                + (exclusion == Exclusion.NO_OTHERS
                        ? ""
                        : " EXCLUDE " + exclusion.name().replace('_', ' '));
    }
}

package io.pgbraid.rewriter.explain;

/** An estimate or a measurement of one step of a plan. Figures are shown in this order. */
public enum Figure {
    PLAN_ROWS("Plan Rows", "rows", Unit.COUNT),
    ACTUAL_ROWS("Actual Rows", "actual rows", Unit.COUNT),
    ACTUAL_TIME("Actual Total Time", "time", Unit.MILLISECONDS),
    PEAK_MEMORY("Peak Memory Bytes", "memory", Unit.BYTES),
    SPILLED("Spilled Bytes", "spilled", Unit.BYTES),
    RECEIVED("Received Bytes", "received", Unit.BYTES),
    SENT("Sent Bytes", "sent", Unit.BYTES),
    SENT_TO_OTHER_NODES("Bytes To Other Nodes", "to other nodes", Unit.BYTES),
    HOME_NODE_CALLS("Home Node Calls", "home node calls", Unit.COUNT);

    private final String key;
    private final String label;
    private final Unit unit;

    Figure(String key, String label, Unit unit) {
        this.key = key;
        this.label = label;
        this.unit = unit;
    }

    /** The figure's name in JSON, which is PostgreSQL's where it has one. */
    String key() {
        return key;
    }

    Unit unit() {
        return unit;
    }

    /** The text form leaves out a figure of zero, except for rows and time. */
    boolean isWorthShowing(Number value) {
        return compareTo(ACTUAL_TIME) <= 0 || value.doubleValue() != 0;
    }

    /** For example, {@code memory=12 kB}. */
    String text(Number value) {
        return label + "=" + unit.text(value);
    }
}

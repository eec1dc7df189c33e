package io.pgbraid.proxy.schedule;

/** One thing that a session does in a schedule. */
record Step(int session, String sql, Kind kind) {
    enum Kind {
        /** Its locks do not depend on the order of any scan. */
        EXACT,
        /** Locks several rows in no stated order, so the rows that it holds while it waits are not defined. */
        UNORDERED,
        /** May move a row to another node, as an update may move one to another partition. */
        KEY_CHANGE,
        /** Changes the schema. */
        DDL,
        /** No statement, but a cancel request for the one that waits. */
        CANCEL
    }

    static Step cancel(int session) {
        return new Step(session, "(cancel)", Kind.CANCEL);
    }

    @Override
    public String toString() {
        return "s" + session + ": " + sql;
    }
}

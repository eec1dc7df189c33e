package io.pgbraid.coordinator.driver;

/** What a statement can wait for before it runs. */
public enum Wait {
    EARLIER_REPLIES("the replies to earlier statements", true),
    SETTINGS("the home node to read the session's settings", true),
    DESCRIPTION("the home node to describe it", false),
    PARSER("the parser", false),
    MOVE("shards of its tables to switch nodes", false),
    SCHEMA_CHANGE("a statement that asked for its tables first", false),
    TABLE_LOCK("a lock on a table that is being changed", true),
    STEP_BACK("transactions that it let go ahead", false),
    PRIMARY("the transaction to leave a replica", true),
    COMMIT_IN_DOUBT("a commit on several nodes", true),
    SNAPSHOT("a snapshot of all nodes", true),
    CLOCK("the transaction's time", true),
    TYPE_IDS("the OIDs of a node's types", true),
    CONNECTION("a connection to a node", false);

    private final String subject;
    private final boolean drainsPipeline;

    Wait(String subject, boolean drainsPipeline) {
        this.subject = subject;
        this.drainsPipeline = drainsPipeline;
    }

    /** Completes the sentence "The statement was waiting for ...". */
    String subject() {
        return subject;
    }

    /** Whether the client's earlier requests must have been answered before this wait can begin. */
    boolean drainsPipeline() {
        return drainsPipeline;
    }
}

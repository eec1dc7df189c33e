package io.pgbraid.proxy.session;

/** The answer to an unnamed Parse that was held back for its Bind, whose values decide which node parses it. */
final class PendingParse {
    static final PendingParse NONE = new PendingParse(false);

    private boolean unanswered;

    PendingParse(boolean unanswered) {
        this.unanswered = unanswered;
    }

    /** Whether the caller must now send ParseComplete. */
    boolean take() {
        if (!unanswered) {
            return false;
        }
        unanswered = false;
        return true;
    }
}

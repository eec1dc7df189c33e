package io.pgbraid.coordinator.driver;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Decides whether a statement that failed with a {@link RetryCause} runs again. The client cannot tell only if the
 * statement has shown no result, and was the first of its transaction or can step back.
 *
 * <p>A task fails within its Execute, and runs again at once. A relayed statement fails when later messages may have been
 * passed on too. So it runs again only if it was the last of its request, and its messages are kept for that.
 */
public final class Retry {
    /** Bind, Describe and Execute. */
    private static final int MOST_MESSAGES = 3;

    private final List<Supplier<CompletableFuture<Void>>> messages = new ArrayList<>(MOST_MESSAGES);
    private State state = State.RULED_OUT;
    private boolean first;

    private enum State {
        RULED_OUT,
        POSSIBLE,
        /** Still possible, and the whole request has been passed on. */
        REQUEST_SENT,
        /** The error was kept from the client. */
        DUE
    }

    /** A task is about to start. */
    void beginTask(boolean possible, boolean firstOfTransaction) {
        first = firstOfTransaction;
        messages.clear();
        state = possible ? State.POSSIBLE : State.RULED_OUT;
    }

    /**
     * A statement is about to be relayed.
     *
     * @param again submits it once more; null if it must not run again
     */
    public void beginRelay(@Nullable Supplier<CompletableFuture<Void>> again) {
        beginTask(again != null, true);
        if (again != null) {
            messages.add(again);
        }
    }

    /** One more message of the same statement. */
    public void then(Supplier<CompletableFuture<Void>> message) {
        if (state == State.POSSIBLE && messages.size() < MOST_MESSAGES) {
            messages.add(message);
        } else {
            ruleOut();
        }
    }

    /** The client was sent something that a second run would send again. */
    public void ruleOut() {
        state = state == State.DUE ? state : State.RULED_OUT;
    }

    public void requestSent() {
        state = state == State.POSSIBLE ? State.REQUEST_SENT : state;
    }

    boolean allowsTaskAfter(PgException error) {
        return isPossible() && (error.retryCause() == RetryCause.STEP_BACK || (first && error.retryCause() != null));
    }

    /** Whether a task has shown nothing yet, and would start anew. */
    boolean isPossible() {
        return state == State.POSSIBLE;
    }

    /** Whether the error of a relayed request is to be kept from the client, because the statement will run again. */
    public boolean absorbs(PgException error) {
        if (state == State.REQUEST_SENT && error.retryCause() != null) {
            state = State.DUE;
        }
        return state == State.DUE;
    }

    /** Ends the request, and returns the messages to handle again, if any. */
    List<Supplier<CompletableFuture<Void>>> take() {
        List<Supplier<CompletableFuture<Void>>> again = state == State.DUE ? List.copyOf(messages) : List.of();
        beginTask(false, false);
        return again;
    }
}

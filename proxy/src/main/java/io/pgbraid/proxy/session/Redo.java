package io.pgbraid.proxy.session;

import io.pgbraid.metadata.PgException;
import io.pgbraid.wire.BackendEncoder;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * Runs a relayed statement again after its table has moved from under it, or its replica was lost. That is unseen only if it was the first of its
 * transaction, the last of its request, and had not yet shown any result.
 */
final class Redo {

    private final List<Supplier<CompletableFuture<Void>>> steps = new ArrayList<>(3);
    private boolean possible;
    private boolean parseAnswered;
    private boolean requestEnded;
    private boolean due;

    /** A statement is about to be relayed, and this would relay it again. */
    void begin(boolean isFirstOfTransaction, Supplier<CompletableFuture<Void>> step) {
        steps.clear();
        steps.add(step);
        possible = isFirstOfTransaction;
        parseAnswered = false;
    }

    /** One more message of the same statement. */
    void then(Supplier<CompletableFuture<Void>> step) {
        possible &= steps.size() < 3;
        if (possible) {
            steps.add(step);
        }
    }

    /** The client was sent a message of this type. */
    void sent(byte type) {
        parseAnswered |= type == BackendEncoder.PARSE_COMPLETE;
        possible &= type == BackendEncoder.PARSE_COMPLETE;
    }

    void ruleOut() {
        possible = false;
    }

    boolean isParseAnswered() {
        return parseAnswered;
    }

    /** All of the request has been passed on. */
    void requestEnded() {
        requestEnded = true;
    }

    /** Whether the error is to be kept from the client, because the statement will run again. */
    boolean absorbs(PgException error) {
        due |= error.retryCause() != null && possible && requestEnded;
        return due;
    }

    /** The steps to take again, if any. */
    List<Supplier<CompletableFuture<Void>>> take() {
        List<Supplier<CompletableFuture<Void>>> again = due ? List.copyOf(steps) : List.of();
        steps.clear();
        possible = false;
        requestEnded = false;
        due = false;
        return again;
    }
}

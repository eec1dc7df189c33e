package io.pgbraid.rewriter.session;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.TransactionModes;
import io.pgbraid.rewriter.syntax.Scrolling;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A statement that acts on the session. A null name stands for ALL. */
public sealed interface SessionCommand {
    record Begin(TransactionModes modes, String tag) implements SessionCommand {}

    record Commit(boolean chain) implements SessionCommand {}

    record Rollback(boolean chain) implements SessionCommand {}

    record Savepoint(String name) implements SessionCommand {}

    record Release(String name) implements SessionCommand {}

    record RollbackTo(String name) implements SessionCommand {}

    record SetTransaction(TransactionModes modes) implements SessionCommand {}

    /** SET SESSION CHARACTERISTICS. */
    record SetDefaultModes(TransactionModes modes) implements SessionCommand {}

    /** SET CONSTRAINTS or SET TRANSACTION SNAPSHOT: it lasts for the transaction, and is no setting. */
    record SetForTransaction(boolean importsSnapshot) implements SessionCommand {}

    /**
     * @param value null restores the default
     * @param assignment what follows SET, LOCAL or SESSION, in the user's words
     */
    record Set(String name, @Nullable String value, String assignment, boolean local, String tag)
            implements SessionCommand {}

    record ResetAll() implements SessionCommand {}

    record Show(String name) implements SessionCommand {}

    /** The word after DISCARD, with TEMPORARY as temp. */
    record Discard(String what) implements SessionCommand {}

    record Prepare(String name, List<String> parameterTypes, String sql) implements SessionCommand {}

    /** An EXPLAIN or a CREATE TABLE AS has text before it, and may have some after it. */
    record Execute(String name, List<String> arguments, String before, String after) implements SessionCommand {}

    record Deallocate(@Nullable String name) implements SessionCommand {}

    record Declare(String name, boolean binary, Scrolling scroll, boolean hold, String sql) implements SessionCommand {}

    /**
     * FETCH or MOVE.
     *
     * @param count negative goes backward; ALL is the largest long
     */
    record Fetch(String name, boolean move, Direction direction, long count) implements SessionCommand {}

    record CloseCursor(@Nullable String name) implements SessionCommand {}

    /** LISTEN or UNLISTEN. */
    record Listen() implements SessionCommand {}

    /** One of pgbraid's own SHOW commands, or PAUSE, RESUME, RELOAD or KILL. */
    record Console() implements SessionCommand {}

    /** A SELECT of nothing but one such call, whose argument, if it has one, is one token. */
    record BackendCall(BackendFunction function, int argumentToken) implements SessionCommand {}

    /** pg_backend_pid, pg_cancel_backend and pg_terminate_backend. */
    enum BackendFunction {
        PID,
        CANCEL,
        TERMINATE
    }

    /** A SELECT of nothing but calls of set_config. */
    record SetConfig(List<Call> calls) implements SessionCommand {
        /** The token of each argument that is a literal or a parameter, and -1 for any other. */
        public record Call(int name, int value, int local) {}
    }

    /** One that pgbraid cannot run exactly. */
    record Unsupported(PgException error) implements SessionCommand {}

    /** It starts like one of these and is none. The home node is asked for the syntax error. */
    record Malformed() implements SessionCommand {}

    /** How a FETCH counts. */
    enum Direction {
        /** Every row on the way. */
        RUN,
        ABSOLUTE,
        RELATIVE
    }
}

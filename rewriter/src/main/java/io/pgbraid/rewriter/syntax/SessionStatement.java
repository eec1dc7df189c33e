package io.pgbraid.rewriter.syntax;

import io.pgbraid.metadata.value.TransactionModes;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A statement about the session: its transaction, settings, prepared statements or cursors. A null name stands for ALL. */
public sealed interface SessionStatement extends Utility {
    /**
     * BEGIN.
     *
     * @param standard whether it is spelled START TRANSACTION
     */
    record Begin(Span span, boolean standard, TransactionModes modes) implements SessionStatement {}

    record Commit(Span span, boolean chain) implements SessionStatement {}

    record Rollback(Span span, boolean chain) implements SessionStatement {}

    record Savepoint(Span span, String name) implements SessionStatement {}

    record Release(Span span, String name) implements SessionStatement {}

    record RollbackTo(Span span, String name) implements SessionStatement {}

    /** PREPARE TRANSACTION, COMMIT PREPARED or ROLLBACK PREPARED. */
    record TwoPhase(Span span) implements SessionStatement {}

    /** Any SET or RESET. */
    sealed interface Setting extends SessionStatement {}

    record SetTransaction(Span span, TransactionModes modes) implements Setting {}

    /** SET SESSION CHARACTERISTICS. */
    record SetDefaultModes(Span span, TransactionModes modes) implements Setting {}

    record SetConstraints(Span span) implements Setting {}

    /** SET TRANSACTION SNAPSHOT. */
    record SetSnapshot(Span span) implements Setting {}

    /**
     * SET of one setting.
     *
     * @param name as pg_settings has it, also for the likes of SET TIME ZONE
     * @param assignment what follows SET, LOCAL or SESSION
     * @param value null for the default
     */
    record SetValue(
            Span span,
            boolean local,
            String name,
            Span assignment,
            @Nullable Span value) implements Setting {}

    record SetFromCurrent(Span span, String name) implements Setting {}

    record Reset(Span span, @Nullable String name) implements Setting {}

    record Show(Span span, @Nullable String name) implements SessionStatement {}

    /** The word after DISCARD, with TEMPORARY as temp. */
    record Discard(Span span, String what) implements SessionStatement {}

    record Prepare(Span span, String name, List<Span> parameterTypes, SqlStatement statement)
            implements SessionStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(statement);
        }
    }

    record Execute(Span span, String name, List<Expression> arguments) implements SessionStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(arguments);
        }
    }

    record Deallocate(Span span, @Nullable String name) implements SessionStatement {}

    record Declare(Span span, String name, boolean binary, Scrolling scroll, boolean hold, SqlStatement query)
            implements SessionStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(query);
        }
    }

    /**
     * FETCH or MOVE.
     *
     * @param count an integer with its sign, the word ALL, or empty for one row
     */
    record Fetch(Span span, String name, boolean move, Direction direction, Span count) implements SessionStatement {
        /** NEXT is FORWARD, and PRIOR is BACKWARD. */
        public enum Direction {
            FORWARD,
            BACKWARD,
            FIRST,
            LAST,
            ABSOLUTE,
            RELATIVE
        }
    }

    record Close(Span span, @Nullable String name) implements SessionStatement {}

    /** LISTEN or UNLISTEN. */
    record Listen(Span span) implements SessionStatement {}
}

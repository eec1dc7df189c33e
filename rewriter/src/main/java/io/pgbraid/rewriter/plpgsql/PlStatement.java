package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.syntax.Children;
import io.pgbraid.rewriter.syntax.Scrolling;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A statement of PL/pgSQL. Its span includes its label, but not the semicolon that ends it. */
public sealed interface PlStatement extends Syntax {
    @Override
    default List<Syntax> children() {
        return List.of();
    }

    /** @param handlers those after EXCEPTION */
    record Block(
            Span span,
            @Nullable String label,
            List<Declaration> declarations,
            List<PlStatement> body,
            List<Handler> handlers)
            implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(declarations, body, handlers);
        }
    }

    record Assign(Span span, AssignmentTarget target, EmbeddedSql value) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(target, value);
        }
    }

    /** @param branches those of IF and of each ELSIF */
    record If(Span span, List<Branch> branches, List<PlStatement> otherwise) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(branches, otherwise);
        }
    }

    /**
     * A CASE statement.
     *
     * @param operand if there is one, each branch's condition lists the values that it is compared with
     * @param otherwise null without an ELSE, which makes it an error if no branch is taken
     */
    record Case(
            Span span,
            @Nullable EmbeddedSql operand,
            List<Branch> branches,
            @Nullable List<PlStatement> otherwise) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(operand, branches, otherwise);
        }
    }

    record Loop(Span span, @Nullable String label, Iteration iteration, List<PlStatement> body) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(iteration, body);
        }
    }

    record Exit(Span span, @Nullable String label, @Nullable EmbeddedSql condition) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(condition);
        }
    }

    record Continue(
            Span span, @Nullable String label, @Nullable EmbeddedSql condition) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(condition);
        }
    }

    record Return(Span span, @Nullable EmbeddedSql value) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(value);
        }
    }

    record ReturnNext(Span span, @Nullable EmbeddedSql value) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(value);
        }
    }

    record ReturnQuery(Span span, QuerySource source) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(source);
        }
    }

    /**
     * With no condition, format or option, it raises the current error again.
     *
     * @param format the message, in which each % takes one argument
     */
    record Raise(
            Span span,
            Level level,
            @Nullable Condition condition,
            @Nullable String format,
            List<EmbeddedSql> arguments,
            List<RaiseOption> options)
            implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(arguments, options);
        }
    }

    record Assert(
            Span span, EmbeddedSql condition, @Nullable EmbeddedSql message) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(condition, message);
        }
    }

    record GetDiagnostics(Span span, boolean stacked, List<Diagnostic> items) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(items);
        }
    }

    record Perform(Span span, EmbeddedSql query) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(query);
        }
    }

    /** Any statement of SQL, CALL and DO included. */
    record Command(
            Span span, EmbeddedSql statement, @Nullable Into into) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(statement, into);
        }
    }

    record Execute(
            Span span, QuerySource.Dynamic source, @Nullable Into into) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(source, into);
        }
    }

    record Open(Span span, List<String> cursor, Scrolling scrolling, QuerySource source) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(source);
        }
    }

    record Fetch(Span span, List<String> cursor, Movement movement, List<AssignmentTarget> targets)
            implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(movement.count(), targets);
        }
    }

    record Move(Span span, List<String> cursor, Movement movement) implements PlStatement {
        @Override
        public List<Syntax> children() {
            return Children.of(movement.count());
        }
    }

    record Close(Span span, List<String> cursor) implements PlStatement {}

    record Commit(Span span, boolean chain) implements PlStatement {}

    record Rollback(Span span, boolean chain) implements PlStatement {}

    /** The statement NULL. */
    record Nothing(Span span) implements PlStatement {}

    record Branch(Span span, EmbeddedSql condition, List<PlStatement> body) implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(condition, body);
        }
    }

    /** One WHEN of an EXCEPTION section. */
    record Handler(Span span, List<Condition> conditions, List<PlStatement> body) implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(body);
        }
    }

    record Into(Span span, boolean strict, List<AssignmentTarget> targets) implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(targets);
        }
    }

    /** @param name in lower case, such as "errcode" or "hint" */
    record RaiseOption(Span span, String name, EmbeddedSql value) implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(value);
        }
    }

    /** @param item in lower case, such as "row_count" */
    record Diagnostic(Span span, AssignmentTarget target, String item) implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(target);
        }
    }

    /** A class of errors. */
    sealed interface Condition {}

    /** By a name such as "unique_violation" or "others". */
    record NamedCondition(String name) implements Condition {}

    record StateCondition(String sqlState) implements Condition {}

    /** @param count null for ALL, and where the direction takes none */
    record Movement(Direction direction, @Nullable EmbeddedSql count) {}

    /** A bare FORWARD is NEXT, a bare BACKWARD is PRIOR, and a bare count or ALL is FORWARD. */
    enum Direction {
        NEXT,
        PRIOR,
        FIRST,
        LAST,
        ABSOLUTE,
        RELATIVE,
        FORWARD,
        BACKWARD
    }

    enum Level {
        DEBUG,
        LOG,
        INFO,
        NOTICE,
        WARNING,
        EXCEPTION
    }
}

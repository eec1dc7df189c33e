package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * A statement that is neither a query nor a write. Every expression and statement written in it is among its
 * descendants, or inside an {@link Unknown} that is. Other clauses that no field names are only part of its span.
 */
public sealed interface Utility extends SqlStatement
        permits Ddl,
                SessionStatement,
                Unknown,
                Utility.Copy,
                Utility.Explain,
                Utility.Call,
                Utility.Do,
                Utility.Truncate,
                Utility.Lock,
                Utility.Maintenance,
                Utility.Notify,
                Utility.Load,
                Utility.ShowListing,
                Utility.Control {
    @Override
    default List<Syntax> children() {
        return List.of();
    }

    /**
     * A COPY, of a table or else of a query.
     *
     * @param columnList with its parentheses; empty, and just after the table or query, if there is none
     * @param input whether it is COPY FROM
     * @param usesClient false for a file or a program on the server
     */
    record Copy(
            Span span,
            @Nullable ObjectName table,
            @Nullable SqlStatement query,
            Span columnList,
            List<String> columns,
            boolean input,
            boolean usesClient,
            List<Option> options,
            @Nullable Expression where)
            implements Utility {
        @Override
        public List<Syntax> children() {
            return Children.of(query, where);
        }
    }

    /**
     * An EXPLAIN.
     *
     * @param physical whether pgbraid's own keyword PHYSICAL follows EXPLAIN
     */
    record Explain(Span span, boolean physical, List<Option> options, SqlStatement statement) implements Utility {
        @Override
        public List<Syntax> children() {
            return Children.of(statement);
        }
    }

    record Call(Span span, Expression.FunctionCall procedure) implements Utility {
        @Override
        public List<Syntax> children() {
            return Children.of(procedure);
        }
    }

    /** A DO block. The body is one string token, and the language a name or a string. */
    record Do(Span span, Span body, @Nullable Span language) implements Utility {
        public String languageName(SqlText text) {
            return language == null ? "plpgsql" : text.string(language.from()).orElse(text.name(language.from()));
        }

        /** Empty if the string is spelled with byte escapes. */
        public Optional<String> code(SqlText text) {
            return text.string(body.from());
        }
    }

    record Truncate(Span span, List<ObjectName> tables, boolean cascade) implements Utility {}

    record Lock(Span span, List<ObjectName> tables) implements Utility {}

    /**
     * VACUUM or one of its kin.
     *
     * @param kind TABLE, except as REINDEX says
     * @param targets empty for the whole database
     */
    record Maintenance(Span span, Operation operation, List<Option> options, ObjectKind kind, List<ObjectName> targets)
            implements Utility {
        /** The first word. */
        public enum Operation {
            VACUUM,
            ANALYZE,
            CLUSTER,
            REINDEX,
            CHECKPOINT
        }
    }

    record Notify(Span span, String channel) implements Utility {}

    /** LOAD of a library. */
    record Load(Span span) implements Utility {}

    /**
     * pgbraid's SHOW NODES or one of its kin.
     *
     * @param arguments whatever follows the listing's name
     */
    record ShowListing(Span span, String listing, Span arguments) implements Utility {}

    /**
     * One of the commands that pgbraid shares with PgBouncer.
     *
     * @param arguments whatever follows the first word
     */
    record Control(Span span, Action action, Span arguments) implements Utility {
        /** The first word. */
        public enum Action {
            PAUSE,
            RESUME,
            RELOAD,
            KILL
        }
    }
}

package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.CommonTables;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.key.KeyChoice;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * What the names at one place in a statement mean. Where it is in doubt, a column is opaque.
 *
 * @param view the view that is being expanded; null in the statement's own text
 */
record Context(
        Scope scope,
        SessionKeys session,
        RowSecurity security,
        @Nullable Expansion view,
        CommonTables<Supplier<TracedColumns>> commonTables,
        FromScope sources,
        @Nullable Context outer) {
    /**
     * A view's definition.
     *
     * @param site where the statement names the view, or one that is built on it
     */
    record Expansion(SqlText text, Syntax site) {}

    static Context root(Scope scope, SessionKeys session) {
        return new Context(
                scope, session, RowSecurity.reading(scope.role()), null, CommonTables.none(), FromScope.NONE, null);
    }

    /** For text that PostgreSQL printed: a view's query, a policy or a default. */
    Context ofDefinition(SqlText text, Syntax site) {
        return new Context(
                NameResolver.ofDefinitions(scope),
                session,
                security,
                new Expansion(text, site),
                CommonTables.none(),
                FromScope.NONE,
                null);
    }

    Context under(RowSecurity other) {
        return new Context(scope, session, other, view, commonTables, sources, outer);
    }

    Context inside(FromScope inner) {
        return new Context(scope, session, security, view, commonTables, inner, this);
    }

    Context seeing(CommonTables<Supplier<TracedColumns>> tables) {
        return new Context(scope, session, security, view, tables, sources, outer);
    }

    /** The column that an expression is, or a column of its one value if it is a constant. */
    TracedColumn field(Expression expression) {
        if (expression instanceof Expression.ColumnReference column) {
            return column(column.names());
        }
        Optional<KeyValue> constant = constant(expression);
        if (constant.isPresent()) {
            return constants(List.of(constant.get()));
        }
        if (expression instanceof Expression.Cast cast) {
            TracedColumn field = field(cast.operand());
            KeyColumn key = field.key();
            if (key != null
                    && KeyValue.keyType(cast.type(), false, scope)
                            .filter(key::hasType)
                            .isPresent()) {
                return field;
            }
        }
        return TracedColumn.OPAQUE;
    }

    Optional<KeyValue> constant(Expression expression) {
        return KeyValue.of(expression, scope).filter(this::mayUse);
    }

    boolean mayUse(KeyValue value) {
        return !value.readsSession() || session.meet();
    }

    TracedColumn constants(List<KeyValue> values) {
        return TracedColumn.OPAQUE.withKey(KeyColumn.ofConstants(located(values)));
    }

    /** Ties constants to the text that they stand in. */
    List<KeyChoice> located(List<? extends KeyChoice> values) {
        Expansion origin = view;
        return values.stream()
                .map(value -> origin == null ? value : value.readFrom(origin.text))
                .toList();
    }

    /** The place in the statement's own text that this node stands for. */
    Syntax site(Syntax node) {
        return view == null ? node : view.site;
    }

    /** The reads of reference tables that a system column may belong to. */
    IntStream copiesWith(List<String> column) {
        for (Context level = this; level != null; level = level.outer) {
            List<FromScope.Entry> entries = level.sources.entries().stream()
                    .filter(entry ->
                            column.size() == 1 || column.get(column.size() - 2).equals(entry.name()))
                    .toList();
            if (!entries.isEmpty()) {
                return entries.stream().flatMapToInt(entry -> entry.copy().stream());
            }
        }
        return IntStream.empty();
    }

    private TracedColumn column(List<String> names) {
        String name = names.get(names.size() - 1);
        List<String> qualifier = names.subList(0, names.size() - 1);
        for (Context level = this; level != null; level = level.outer) {
            Optional<TracedColumns> fields = level.sources.qualifiedBy(qualifier);
            Optional<TracedColumn> found = fields.flatMap(candidates -> candidates.named(name));
            if (found.isPresent()) {
                return found.get();
            }
            if (fields.isPresent() && (!qualifier.isEmpty() || fields.get().hasUnknownNames())) {
                break;
            }
        }
        return TracedColumn.OPAQUE.named(name);
    }
}

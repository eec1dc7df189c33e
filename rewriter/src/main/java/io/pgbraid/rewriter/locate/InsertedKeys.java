package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.List;
import java.util.Optional;

/** Finds the keys of an INSERT's rows: those that it gives, and a default that reads the session's tenant. */
final class InsertedKeys {
    private InsertedKeys() {}

    /** @param source the columns of its query or VALUES */
    static TracedColumn of(Statement.Insert insert, WriteTarget target, TracedColumns source, Context context) {
        int position = target.keyPosition(insert.columns());
        TracedColumn given = source.at(position);
        Optional<KeyValue> byDefault =
                given.key() == null ? sessionsDefault(insert, target, context) : Optional.empty();
        if (byDefault.isEmpty()) {
            return given;
        }
        if (position < 0 || (!source.open() && position >= source.list().size())) {
            return context.constants(List.of(byDefault.get()));
        }
        Query query = insert.source();
        if (source.open() || query == null || !(query.body() instanceof QueryBody.Values values)) {
            return given;
        }
        return KeyValue.each(
                        RowConstructors.column(
                                values.rows(), position, source.list().size()),
                        cell -> cell instanceof Expression.Default ? byDefault : context.constant(cell))
                .map(context::constants)
                .orElse(given);
    }

    private static Optional<KeyValue> sessionsDefault(Statement.Insert insert, WriteTarget target, Context context) {
        return target.table()
                .sharding()
                .map(table -> target.defaultSource(table.key()))
                .filter(column -> !column.isComputed())
                .flatMap(Column::defaultExpression)
                .map(Lexer::tokenize)
                .flatMap(text -> KeyValue.of(
                                Parser.parseAnyExpression(text),
                                context.ofDefinition(text, insert).scope())
                        .map(value -> value.readFrom(text)))
                .filter(value -> value.readsSession() && context.mayUse(value));
    }
}

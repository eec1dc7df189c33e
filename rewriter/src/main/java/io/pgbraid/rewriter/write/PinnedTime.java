package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.BuiltInEffects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * Makes now() one value on all nodes. Each of its spellings has a namesake in schema pgbraid that reads the setting
 * {@code pgbraid.now}, so result columns keep their names.
 */
public final class PinnedTime {
    private static final Map<String, String> TYPES = Map.of(
            "current_timestamp",
            "timestamptz",
            "current_time",
            "timetz",
            "localtimestamp",
            "timestamp",
            "localtime",
            "time");

    private PinnedTime() {}

    /** The edits copy no literal, so they serve every statement of the fingerprint. */
    public static Edits edits(SqlText text, Scope scope) {
        Edits edits = new Edits();
        // What a schema statement stores, such as a view's query, must keep the user's words.
        if (text.is(0, "create")
                && TableFill.of(text)
                        .filter(fill -> fill.kind() == TableFill.Kind.CREATE_TABLE)
                        .isEmpty()) {
            return edits;
        }
        addCalls(text, scope, edits);
        try {
            ParsedSql parsed = ParsedSql.of(text, scope);
            for (Statement.Write write : parsed.tree().descendants(Statement.Write.class)) {
                NameResolver.relation(write.table().name(), scope)
                        .map(named -> WriteTarget.of(named, scope))
                        .ifPresent(target -> new Defaults(parsed, target)
                                .spellOut(write, column -> pinnedDefault(target.defaultSource(column), scope), edits));
            }
            return edits;
        } catch (PgException notAQueryOrWrite) {
            return edits;
        }
    }

    /** @param time gives an untyped literal that all nodes get for statement_timestamp(); asked once, and only if needed */
    public static Edits ofStatement(ParsedSql parsed, Supplier<String> time) {
        List<Expression.FunctionCall> calls = parsed.tree().descendants(Expression.FunctionCall.class).stream()
                .filter(call -> call.arguments().isEmpty()
                        && (call.name().equals(List.of("statement_timestamp"))
                                || call.name().equals(List.of("pg_catalog", "statement_timestamp"))))
                .toList();
        Edits edits = new Edits();
        if (!calls.isEmpty()) {
            String value = Lines.cast(time.get(), "pg_catalog.timestamptz");
            calls.forEach(call -> edits.replace(call.span(), value));
        }
        return edits;
    }

    /** An expression from the catalog, such as a default, with its uses of the time pinned. */
    public static String inDefinition(String expression, Scope scope) {
        SqlText text = Lexer.tokenize(expression);
        Edits edits = new Edits();
        addCalls(text, NameResolver.ofDefinitions(scope), edits);
        return edits.apply(text);
    }

    private static Optional<String> pinnedDefault(Column column, Scope scope) {
        return column.defaultExpression()
                .flatMap(expression ->
                        Optional.of(inDefinition(expression, scope)).filter(pinned -> !pinned.equals(expression)));
    }

    private static void addCalls(SqlText text, Scope scope, Edits edits) {
        for (int token = 0; token < text.size(); token++) {
            if (BuiltInEffects.isTimeKeyword(text, token)) {
                addKeyword(text, token, edits);
            } else if (text.matches(token + 1, "(", ")") && BuiltInEffects.isTimeFunction(text.name(token))) {
                String name = text.name(token);
                boolean qualified = text.is(token - 1, ".");
                if (qualified ? text.name(token - 2).equals("pg_catalog") : !isHidden(name, scope)) {
                    edits.replace(new Span(qualified ? token - 2 : token, token + 1), "pgbraid." + name);
                }
            }
        }
    }

    /** Test suites freeze the clock with a now() of their own, ahead of pg_catalog. */
    private static boolean isHidden(String name, Scope scope) {
        List<String> path = scope.searchPath();
        return NameResolver.routines(List.of(name), scope).stream()
                .anyMatch(routine -> routine.argumentTypes().isEmpty()
                        && path.indexOf(routine.schema()) < path.indexOf("pg_catalog"));
    }

    private static void addKeyword(SqlText text, int token, Edits edits) {
        String call = "pgbraid." + Quoting.name(text.name(token)) + "()";
        String type = TYPES.get(text.name(token));
        if (type != null && text.is(token + 1, "(") && text.is(token + 3, ")")) {
            edits.replace(new Span(token, token + 1), "CAST(" + call + " AS pg_catalog." + type);
            edits.replace(new Span(token + 3, token + 4), "))");
        } else {
            edits.replace(new Span(token, token + 1), call);
        }
    }
}

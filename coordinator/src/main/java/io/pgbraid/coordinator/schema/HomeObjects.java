package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;

/** Tells what exists on the home node alone: the session's temporary objects, and large objects. */
final class HomeObjects {
    private static final Pattern TEMPORARY_SCHEMA = Pattern.compile("pg_temp(_\\d+)?");

    private final Scope scope;
    private final Set<String> names;

    HomeObjects(Scope scope) {
        this.scope = scope;
        this.names = new HashSet<>(scope.temporaryRelations());
    }

    /** The scope lacks the names of temporary indexes and sequences, so they are asked for. */
    static HomeObjects including(TaskContext context) {
        HomeObjects objects = new HomeObjects(context.scope());
        SqlText text = context.statement();
        if (!objects.names.isEmpty()
                && UtilityTokens.isAny(text, 1, "index", "sequence")
                && !UtilityTokens.contains(text, "concurrently")) {
            new NodeCalls(context)
                    .read(
                            context.scope().catalog().home(),
                            "SELECT relname FROM pg_catalog.pg_class WHERE relnamespace = pg_catalog.pg_my_temp_schema()")
                    .forEach(row -> objects.names.add(row[0]));
        }
        return objects;
    }

    /** The statement as the other nodes get it; empty if it is not for them. It remembers what statements create. */
    Optional<SqlText> forOthers(SqlText text) {
        Targets targets = Targets.of(text);
        if (createsTemporary(text)
                || isAboutLargeObject(text)
                || (targets.items().isEmpty() && isInTemporarySchema(objectName(text)))) {
            return Optional.empty();
        }
        requireNoTemporaryTemplate(text);
        List<Span> shared = targets.items().stream()
                .filter(item -> !isTemporary(targets.name(item)))
                .toList();
        if (shared.size() == targets.items().size()) {
            return Optional.of(text);
        }
        return shared.isEmpty()
                ? Optional.empty()
                : Optional.of(Lexer.tokenize(targets.keeping(shared), text.standardStrings()));
    }

    /** The router cannot see into temporary objects, so it sends whatever uses them to the home node. */
    void checkDefinition(SqlText text) {
        // A temporary function is refused when it is called.
        if (!UtilityTokens.isAny(text, 0, "create", "alter")
                || UtilityTokens.isAny(text, objectKind(text), "function", "procedure")) {
            return;
        }
        Effects effects = new EffectAnalyzer(scope).ofSpan(text, new Span(1, text.size()));
        boolean holdsQuery = UtilityTokens.isAny(text, objectKind(text), "view", "rule", "policy");
        if (scope.catalog().nodes().size() > 1
                && (effects.hasAny(Effect.HIDDEN_SHARDS, Effect.DECLARED_SHARDS, Effect.KEYED_CALL, Effect.UNROUTABLE)
                        || (holdsQuery && effects.hasAny(Effect.SHARDED, Effect.REFERENCE)))) {
            throw PgException.refusal(
                    "the definition of a temporary object cannot use distributed tables",
                    "Use a WITH query, a permanent view, or CREATE TEMPORARY TABLE ... AS.");
        }
    }

    private void requireNoTemporaryTemplate(SqlText text) {
        for (int token = 0;
                token < text.size()
                        && text.is(0, "create")
                        && scope.catalog().nodes().size() > 1;
                token++) {
            if (text.is(token, "like")
                    && UtilityTokens.isAny(text, token - 1, "(", ",")
                    && isTemporary(UtilityTokens.dottedName(text, token + 1))) {
                throw PgException.refusal(
                        "a permanent table cannot be made LIKE a temporary one",
                        "List its columns, or use CREATE TABLE AS.");
            }
        }
    }

    private static int objectKind(SqlText text) {
        return UtilityTokens.skip(
                text, 1, "or", "replace", "local", "global", "temp", "temporary", "recursive", "unlogged");
    }

    private boolean createsTemporary(SqlText text) {
        int kind = objectKind(text);
        List<String> name = objectName(text);
        boolean temporary = text.is(0, "create")
                && (UtilityTokens.contains(text, new Span(1, kind), "temp")
                        || UtilityTokens.contains(text, new Span(1, kind), "temporary")
                        || isInTemporarySchema(name)
                        || (text.is(kind, "view") && readsTemporary(text)));
        if (temporary) {
            names.add(name.get(name.size() - 1));
        }
        return temporary;
    }

    private static List<String> objectName(SqlText text) {
        return UtilityTokens.dottedName(text, UtilityTokens.skip(text, objectKind(text) + 1, "if", "not", "exists"));
    }

    /** A view over a temporary table is itself temporary. */
    private boolean readsTemporary(SqlText text) {
        return new EffectAnalyzer(scope).ofStatement(text).has(Effect.TEMPORARY);
    }

    private static boolean isAboutLargeObject(SqlText text) {
        return text.matches(1, "large", "object")
                || text.matches(UtilityTokens.find(text, 1, "on") + 1, "large", "object");
    }

    private boolean isTemporary(List<String> name) {
        return name.size() == 1 ? names.contains(name.get(0)) : isInTemporarySchema(name);
    }

    private static boolean isInTemporarySchema(List<String> name) {
        return name.size() > 1
                && TEMPORARY_SCHEMA.matcher(name.get(name.size() - 2)).matches();
    }
}

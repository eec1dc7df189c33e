package io.pgbraid.proxy.schema;

import io.pgbraid.proxy.task.TaskContext;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Reach;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.value.Scope;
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
                && Tokens.isAny(text, 1, "index", "sequence")
                && !Tokens.contains(text, "concurrently")) {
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
        if (createsTemporary(text) || isAboutLargeObject(text)) {
            return Optional.empty();
        }
        Targets targets = Targets.of(text);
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

    private boolean createsTemporary(SqlText text) {
        int object =
                Tokens.skip(text, 1, "or", "replace", "local", "global", "temp", "temporary", "recursive", "unlogged");
        List<String> name = Tokens.dottedName(text, Tokens.skip(text, object + 1, "if", "not", "exists"));
        if (!text.is(0, "create")) {
            return name.size() > 1
                    && isTemporary(name)
                    && !Tokens.isAny(text, 1, "table", "view", "sequence", "index")
                    && Tokens.isAny(text, 0, "drop", "alter");
        }
        boolean temporary = Tokens.isAny(text, object - 1, "temp", "temporary")
                || Tokens.isAny(text, object - 2, "temp", "temporary")
                || (name.size() > 1 && isTemporary(name))
                || (text.is(object, "view") && readsTemporary(text));
        if (temporary) {
            names.add(name.get(name.size() - 1));
        }
        return temporary;
    }

    /** A view over a temporary table is itself temporary. */
    private boolean readsTemporary(SqlText text) {
        return new Reach(scope).ofStatement(text).has(Effect.TEMPORARY);
    }

    private static boolean isAboutLargeObject(SqlText text) {
        return text.matches(1, "large", "object") || text.matches(Tokens.find(text, 1, "on") + 1, "large", "object");
    }

    private boolean isTemporary(List<String> name) {
        return name.size() == 1
                ? names.contains(name.get(0))
                : TEMPORARY_SCHEMA.matcher(name.get(name.size() - 2)).matches();
    }
}

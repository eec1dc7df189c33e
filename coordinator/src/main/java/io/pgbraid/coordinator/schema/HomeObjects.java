package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.Option;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Persistence;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.TableElement;
import io.pgbraid.rewriter.syntax.Utility;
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
    static HomeObjects including(TaskContext context, SqlStatement tree) {
        HomeObjects objects = new HomeObjects(context.scope());
        ObjectKind kind = Targets.of(tree).kind();
        if (!objects.names.isEmpty()
                && (kind == ObjectKind.INDEX || kind == ObjectKind.SEQUENCE)
                && !isConcurrent(tree)) {
            new NodeCalls(context)
                    .read(
                            context.scope().catalog().home(),
                            "SELECT relname FROM pg_catalog.pg_class WHERE relnamespace = pg_catalog.pg_my_temp_schema()")
                    .forEach(row -> objects.names.add(row[0]));
        }
        return objects;
    }

    /** Asking would open a transaction, in which such a statement cannot run. */
    static boolean isConcurrent(SqlStatement tree) {
        return ConcurrentIndexes.handles(tree)
                || (tree instanceof Utility.Maintenance maintenance
                        && Option.find(maintenance.options(), "concurrently").isPresent());
    }

    /** The statement as the other nodes get it; empty if it is not for them. It remembers what statements create. */
    Optional<SqlText> forOthers(SqlText text) {
        SqlStatement tree = Parser.parseAny(text);
        Targets targets = Targets.of(tree);
        if (targets.kind() == ObjectKind.LARGE_OBJECT
                || (tree instanceof Ddl.Create create && createsTemporary(create, text))) {
            return Optional.empty();
        }
        requireNoTemporaryTemplate(tree);
        List<ObjectName> shared = targets.names().stream()
                .filter(name -> targets.kind().isRelation() ? !isTemporary(name) : !isInTemporarySchema(name))
                .toList();
        if (shared.size() == targets.names().size()) {
            return Optional.of(text);
        }
        return shared.isEmpty()
                ? Optional.empty()
                : Optional.of(Lexer.tokenize(targets.keeping(shared, text), text.standardStrings()));
    }

    /** The router cannot see into temporary objects, so it sends whatever uses them to the home node. */
    void checkDefinition(SqlText text) {
        // A temporary function is refused when it is called.
        if (!(Parser.parseAny(text) instanceof Ddl ddl)
                || !(ddl instanceof Ddl.Create || ddl instanceof Ddl.Alter)
                || ddl.subject().kind().isRoutine()) {
            return;
        }
        Effects effects = new EffectAnalyzer(scope).ofCodeIn(text, ddl);
        ServerCodeRule.checkObstacle(effects);
        boolean holdsQuery = Set.of(ObjectKind.VIEW, ObjectKind.RULE, ObjectKind.POLICY)
                .contains(ddl.subject().kind());
        if (scope.catalog().nodes().size() > 1
                && (effects.hasAny(Effect.HIDDEN_SHARDS, Effect.DECLARED_SHARDS, Effect.KEYED_CALL, Effect.UNROUTABLE)
                        || (holdsQuery && effects.hasAny(Effect.SHARDED, Effect.REFERENCE)))) {
            throw PgException.refusal(
                    "the definition of a temporary object cannot use distributed tables",
                    "Use a WITH query, a permanent view, or CREATE TEMPORARY TABLE ... AS.");
        }
    }

    private void requireNoTemporaryTemplate(SqlStatement tree) {
        if (scope.catalog().nodes().size() > 1
                && tree.descendants(TableElement.Like.class).stream().anyMatch(like -> isTemporary(like.table()))) {
            throw PgException.refusal(
                    "a permanent table cannot be made LIKE a temporary one",
                    "List its columns, or use CREATE TABLE AS.");
        }
    }

    private boolean createsTemporary(Ddl.Create create, SqlText text) {
        List<ObjectName> created = create.subject().names();
        boolean temporary = create.persistence() == Persistence.TEMPORARY
                || created.stream().anyMatch(HomeObjects::isInTemporarySchema)
                || (create.subject().kind() == ObjectKind.VIEW && readsTemporary(text));
        if (temporary) {
            created.forEach(name -> names.add(name.simpleName()));
        }
        return temporary;
    }

    /** A view over a temporary table is itself temporary. */
    private boolean readsTemporary(SqlText text) {
        return new EffectAnalyzer(scope).ofStatement(text).has(Effect.TEMPORARY);
    }

    private boolean isTemporary(ObjectName relation) {
        return relation.parts().size() == 1 ? names.contains(relation.simpleName()) : isInTemporarySchema(relation);
    }

    private static boolean isInTemporarySchema(ObjectName name) {
        List<String> parts = name.parts();
        return parts.size() > 1
                && TEMPORARY_SCHEMA.matcher(parts.get(parts.size() - 2)).matches();
    }
}

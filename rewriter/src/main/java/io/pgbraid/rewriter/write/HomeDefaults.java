package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.Optional;

/** The column defaults that the proxy must have evaluated before it sends a row to its node. */
public final class HomeDefaults {
    private HomeDefaults() {}

    private static boolean needsHome(Column column, Scope scope) {
        return !column.isComputed()
                && (column.isIdentity() || column.defaultExpression().isPresent())
                && new EffectAnalyzer(scope).ofDefault(column).hasAny(Effect.NEEDS_HOME, Effect.RECALLS_SEQUENCES);
    }

    /** SQL for any column's default. */
    public static String expression(Column column, Scope scope) {
        if (column.isIdentity()) {
            Relation sequence =
                    scope.catalog().relation(column.sequence().orElseThrow()).orElseThrow();
            return "pgbraid.next_identity(" + Quoting.literal(sequence.qualifiedName()) + ")";
        }
        return column.defaultExpression()
                .map(sql -> PinnedTime.inDefinition(sql, scope))
                .orElse("NULL");
    }

    /** The draft with these defaults written out, wherever its text leaves them to the node. */
    public static Draft spelledOut(Draft draft) {
        WriteTarget target = draft.target().orElseThrow();
        // Only an insert uses the default of a column that a view hides.
        boolean inserts = !(draft.write() instanceof Statement.Update);
        Edits edits = new Edits();
        Defaults defaults = new Defaults(draft, target);
        defaults.spellOut(
                draft.write(),
                column -> inserts || target.nameOf(column).isPresent()
                        ? spelling(target, column, draft.scope())
                        : Optional.empty(),
                edits);
        defaults.allowIdentityValues(draft.write(), edits);
        return draft.edited(edits);
    }

    /** The shard key's, because it decides the node, and those that only the home node can evaluate. */
    public static Optional<String> spelling(WriteTarget target, Column column, Scope scope) {
        Column source = target.defaultSource(column);
        boolean key = target.table()
                .sharding()
                .filter(sharded -> sharded.key().name().equals(column.name()))
                .isPresent();
        if (!key && !needsHome(source, scope)) {
            return Optional.empty();
        }
        if (target.nameOf(column).isEmpty()) {
            throw PgException.refusal(
                    "view " + target.named() + " hides column " + column.name()
                            + ", whose default pgbraid must fill in",
                    "Write to table " + target.table() + ", or add the column to the view.");
        }
        return Optional.of(expression(source, scope));
    }
}

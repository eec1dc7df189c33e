package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.List;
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

    /** The same, as a value of the column's type. A cast to its length would cut a long value, where storing it fails. */
    public static String value(Column column, Scope scope) {
        return AssignmentCast.to(column, scope.catalog()).of(expression(column, scope));
    }

    /** The query by which the home node evaluates these expressions for this many rows. */
    public static String query(List<String> expressions, int rows) {
        return "SELECT " + String.join(", ", expressions) + " FROM pg_catalog.generate_series(1, " + rows + ")";
    }

    /**
     * Whether COPY must have the default evaluated beforehand. Its data has no text in which the time could be pinned.
     */
    public static boolean isFilledForCopy(Relation table, Column column, Scope scope) {
        if (column.isComputed() || (column.defaultExpression().isEmpty() && !column.isIdentity())) {
            return false;
        }
        Effects effects = new EffectAnalyzer(scope).ofDefault(column);
        ServerCodeRule.check(effects, scope.catalog());
        return effects.has(Effect.TRANSACTION_TIME)
                || table.sharding()
                        .filter(sharded -> sharded.key().equals(column) || needsHome(column, scope))
                        .isPresent();
    }

    /** The statement with these defaults written out, wherever its text leaves them to the node. */
    public static ParsedSql spelledOut(ParsedSql parsed) {
        WriteTarget target = parsed.target().orElseThrow();
        // Only an insert uses the default of a column that a view hides.
        boolean inserts = !(parsed.write() instanceof Statement.Update);
        Edits edits = new Edits();
        Defaults defaults = new Defaults(parsed, target);
        defaults.spellOut(
                parsed.write(),
                column -> inserts || target.nameOf(column).isPresent()
                        ? spelling(target, column, parsed.scope())
                        : Optional.empty(),
                edits);
        defaults.allowIdentityValues(parsed.write(), edits);
        return parsed.edited(edits);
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

package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Every use of a table in a statement, with what is proved about the keys that each needs. */
public final class Footprint {
    /** Views and common tables are walked once for each reference, which could take exponential time. */
    private static final int MAX_STEPS = 5_000_000;

    private record Use(
            Syntax site,
            Placement placement,
            Access.Use use,
            @Nullable KeyColumn key,
            boolean placesNull,
            boolean locksEveryCopy) {}

    private final SessionKeys session;
    private final List<Use> uses = new ArrayList<>();
    private Placement.@Nullable Sharded anchoredTable;
    private final Map<Statement.Insert, Integer> sourceWidths = new IdentityHashMap<>();
    private int steps;

    private Footprint(boolean usesSession) {
        session = new SessionKeys(usesSession);
    }

    /** Throws a PgException if a view does not parse or the statement is too complex. */
    public static List<Access> of(Statement statement, Scope scope) {
        return walk(statement, scope, false).accesses();
    }

    /**
     * For a query, a write or a CALL, whose procedure counts like a function in a select list. It throws as {@link #of} does.
     *
     * @param usesSession whether settings and row-level security count as keys, as they may while the statement changes neither
     */
    public static Footprint walk(SqlStatement statement, Scope scope, boolean usesSession) {
        Footprint footprint = new Footprint(usesSession);
        QueryWalker walker = new QueryWalker(footprint, statement);
        Context root = Context.root(scope, footprint.session);
        if (statement instanceof Statement data) {
            walker.walkStatement(data, root);
        } else {
            walker.walkInside(statement, root);
        }
        return footprint;
    }

    public List<Access> accesses() {
        return uses.stream().map(this::access).toList();
    }

    /** Whether a walk that uses the session may find other keys. */
    public boolean dependsOnSession() {
        return session.wereMet();
    }

    /** The number of columns that the source of an INSERT in this statement has, stars expanded, if that is known. */
    public static Optional<Integer> sourceWidth(Statement.Insert insert, Statement statement, Scope scope) {
        return Optional.ofNullable(walk(statement, scope, false).sourceWidths.get(insert));
    }

    void noteSource(Statement.Insert insert, TracedColumns source) {
        if (!source.open()) {
            sourceWidths.put(insert, source.list().size());
        }
    }

    /** A step is about the work of visiting one node of the tree. */
    void spend(int more) {
        WorkLimit.step();
        steps += more;
        if (steps > MAX_STEPS) {
            throw new PgException(
                    SqlState.STATEMENT_TOO_COMPLEX, "statement refers to views and common tables too often");
        }
    }

    /** Returns the number of the use. */
    int add(Syntax site, Placement placement, Access.Use use, @Nullable KeyColumn key) {
        uses.add(new Use(site, placement, use, key, use == Access.Use.STORE || use == Access.Use.CALL, false));
        return uses.size() - 1;
    }

    /** Makes a read of a reference table one that only the home node's copy can answer. */
    void keepOnHome(int number) {
        lockOnHome(number, uses.get(number).locksEveryCopy);
    }

    /** The same for a read that locks rows, since the home node's locks are the ones that count. */
    void lockOnHome(int number, boolean andEveryCopy) {
        uses.set(
                number,
                new Use(uses.get(number).site, Placement.UNSHARDED, Access.Use.READ, null, false, andEveryCopy));
    }

    /** A new key for existing rows. A NULL that the column rejects fails on any node, and so needs none. */
    void addAssigned(Syntax site, Placement.Sharded table, @Nullable KeyColumn key, boolean rejectsNull) {
        uses.add(new Use(site, table, Access.Use.STORE, key, !rejectsNull, false));
    }

    void anchor(KeyColumn column, Placement.Sharded table) {
        column.anchor();
        anchoredTable = table;
    }

    private Access access(Use use) {
        KeyColumn key = use.key;
        if (key == null || !(use.placement instanceof Placement.Sharded table)) {
            return new Access(use.site, use.placement, use.use, Optional.empty(), false, use.locksEveryCopy);
        }
        return new Access(
                use.site,
                table,
                use.use,
                Optional.ofNullable(key.values()).map(values -> new Pin(table, values, use.placesNull)),
                key.isAnchored() && anchoredTable != null && anchoredTable.isColocatedWith(table),
                false);
    }
}

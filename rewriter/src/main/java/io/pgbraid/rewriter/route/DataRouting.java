package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.CompiledCode;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Footprint;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/** Decides how a query, a write or a CALL is routed.  */
final class DataRouting {
    private static final Route QUERY = new Route.Handled(Handler.QUERY);
    private static final Route WRITE = new Route.Handled(Handler.WRITE);

    private final SqlStatement tree;
    private final Scope scope;
    private final Effects effects;
    private final NodeId home;

    DataRouting(SqlStatement tree, Scope scope, Effects effects) {
        this.tree = tree;
        this.scope = scope;
        this.effects = effects;
        this.home = scope.catalog().home();
    }

    Routing decide() {
        Optional<PgException> refusal = ServerCodeRule.violation(effects, scope.catalog());
        if (refusal.isPresent()) {
            return new Routing.Fixed(new Route.Refused(refusal.get()));
        }
        if (effects.has(Effect.RECALLS_SEQUENCES)) {
            return new Routing.Fixed(write());
        }
        if (scope.catalog().nodes().size() == 1
                || !effects.hasAny(Effect.SHARDED, Effect.REFERENCE, Effect.KEYED_CALL)) {
            return new Routing.Fixed(new Route.OneNode(home));
        }
        if (effects.has(Effect.SHARDED) && mayShadowComparisons()) {
            return new Routing.Fixed(new Route.Refused(PgException.refusal(
                    "an operator on the search path may hide the built-in comparison of shard keys",
                    "Put pg_catalog first in search_path, or leave it out.")));
        }
        try {
            return tree instanceof Statement || tree instanceof Utility.Call ? byKeys() : new Routing.Fixed(unparsed());
        } catch (PgException | StackOverflowError unreadable) {
            return new Routing.Fixed(unparsed());
        }
    }

    private Routing byKeys() {
        Footprint footprint = Footprint.walk(tree, scope, false);
        Routing plain = byFootprint(footprint.accesses());
        // Code in a temporary object may change a setting, and the catalog does not have it.
        return footprint.dependsOnSession()
                        && !effects.hasAny(Effect.CHANGES_SETTINGS, Effect.TEMPORARY, Effect.MAY_CHANGE_SCHEMA)
                        && byFootprint(Footprint.walk(tree, scope, true).accesses()) instanceof Routing.ByKeys inSession
                ? new Routing.BySession(plain, inSession)
                : plain;
    }

    /** The route of a write that is not known to need only one node. */
    private Route write() {
        boolean oneRow = tree instanceof Statement.Insert insert
                && insert.with() == null
                && (insert.source() == null
                        || (insert.source().body() instanceof QueryBody.Values values
                                && values.rows().size() == 1));
        return oneRow || scope.catalog().nodes().size() == 1
                ? WRITE
                : ServerCodeRule.violationOnSeveralNodes(effects)
                        .<Route>map(Route.Refused::new)
                        .orElse(WRITE);
    }

    private boolean mayShadowComparisons() {
        return scope.searchPath().indexOf("pg_catalog") > 0
                && Stream.of("=", "<", "<=", ">", ">=")
                        .flatMap(symbol -> scope.catalog().operatorRoutines(symbol).stream())
                        .map(routine -> Set.copyOf(routine.argumentTypes()))
                        .anyMatch(types -> types.size() == 1
                                && NativeType.of(types.iterator().next()) != null);
    }

    /** A task has the home node check the statement first, so a syntax error is PostgreSQL's own. */
    private Route unparsed() {
        if (!effects.hasAny(Effect.SHARDED, Effect.WRITES_REFERENCE, Effect.KEYED_CALL)) {
            return new Route.OneNode(home);
        }
        boolean writes = effects.hasAny(Effect.WRITES, Effect.NEEDS_HOME, Effect.KEYED_CALL);
        return writes ? write() : QUERY;
    }

    private static boolean reads(String column, Syntax node) {
        return node instanceof Expression.ColumnReference reference
                ? reference.names().get(reference.names().size() - 1).equals(column)
                : node instanceof Expression.FieldSelection field
                        ? field.name().equals(column)
                        : node instanceof Expression.FunctionCall call
                                ? call.simpleName().equals(column)
                                : node instanceof FromItem.Join join
                                        && join.using().contains(column);
    }

    /** OIDs differ between nodes, and clients know the home node's. */
    private static boolean showsObjectId(Syntax node) {
        return reads("tableoid", node)
                || (node instanceof Expression.Cast outer
                        && outer.operand() instanceof Expression.Cast inner
                        && inner.type().simpleName().equals("regclass"));
    }

    /** A write's plan would give the home node copies of all rows. It could not lock those, and would try every one's key. */
    private boolean locksAsItReads() {
        Stream<Syntax> views = effects.relations().stream()
                .filter(relation -> effects.has(Effect.WRITES))
                .flatMap(relation -> relation.view().stream())
                .map(view -> Parser.parse(Lexer.tokenize(view.definition())));
        return Stream.concat(Stream.of(tree), views)
                .flatMap(text -> text.descendants(Query.class).stream())
                .anyMatch(query -> !query.locking().isEmpty() || triesAdvisoryLocks(query));
    }

    private static boolean triesAdvisoryLocks(Query query) {
        return query.limit() != null
                && query.body() instanceof QueryBody.Select select
                && Stream.ofNullable(select.where())
                        .flatMap(where -> where.descendants(Expression.FunctionCall.class).stream())
                        .anyMatch(call -> call.simpleName().startsWith("pg_try_advisory_"));
    }

    private Routing byFootprint(List<Access> accesses) {
        List<Syntax> nodes = tree.descendants();
        boolean writes = nodes.stream().anyMatch(Statement.Write.class::isInstance);
        if (accesses.stream()
                .anyMatch(access ->
                        access.use() == Access.Use.WRITE && access.placement() instanceof Placement.Reference)) {
            return new Routing.Fixed(write());
        }
        boolean callsForHome = effects.hasAny(Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME);
        Route otherwise =
                writes || (callsForHome && !locksAsItReads()) || effects.has(Effect.KEYED_CALL) ? write() : QUERY;
        Set<NodeId> required = new HashSet<>();
        boolean readsHomeState = !writes && CompiledCode.belongsOnHome(effects);
        boolean showsIds =
                !writes && !effects.has(Effect.KEYED_CALL) && nodes.stream().anyMatch(DataRouting::showsObjectId);
        if (callsForHome || readsHomeState || effects.has(Effect.TEMPORARY) || showsIds) {
            required.add(home);
        }
        Set<Pin> pins = new LinkedHashSet<>();
        for (Access access : accesses) {
            if (access.placement() instanceof Placement.Unsharded) {
                required.add(home);
            } else if (access.placement() instanceof Placement.Sharded table
                    && table.map().nodes().size() == 1) {
                required.addAll(table.map().nodes());
            } else if (access.pin().isPresent()) {
                pins.add(access.pin().get());
            } else if (access.isSharded()) {
                return new Routing.Fixed(otherwise);
            }
        }
        if (required.size() > 1 || accesses.stream().anyMatch(Access::locksEveryCopy)) {
            return new Routing.Fixed(otherwise);
        }
        // Locks and row versions of a reference table mean something only on the copy that writers go to first.
        Route keyless = effects.has(Effect.WRITES)
                        || nodes.stream().anyMatch(node -> reads("ctid", node) || reads("xmin", node))
                ? new Route.OneNode(home)
                : new Route.AnyNode();
        return new Routing.ByKeys(
                List.copyOf(pins), required.stream().findFirst().orElse(null), keyless, otherwise);
    }
}

package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.PrimaryKeyGrouping;
import io.pgbraid.rewriter.write.RowAddresses;
import io.pgbraid.rewriter.write.TableScan;
import io.pgbraid.rewriter.write.VolatileSources;
import io.pgbraid.rewriter.writeplan.KeyedStatement;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Makes a statement runnable on a node that lacks some of what it reads. Each such read becomes a subplan, which runs
 * first, over the whole cluster. Its intermediate result takes its place in the text: that of the widest subquery around
 * it that stands on its own, or else that of the table.
 */
final class SubplanExtractor {
    private final PlanBuilder plan;
    private final ResultTypes types;
    private final SnapshotPlanner snapshot;
    private final Function<String, WriteStep> statements;

    /** @param statements plans any query or write */
    SubplanExtractor(
            PlanBuilder plan, ResultTypes types, SnapshotPlanner snapshot, Function<String, WriteStep> statements) {
        this.plan = plan;
        this.types = types;
        this.snapshot = snapshot;
        this.statements = statements;
    }

    /** Whether a subplan has made the plan hold a snapshot. */
    boolean holdsSnapshot() {
        return snapshot.isHeld();
    }

    /** Plans the query that {@link #queryOf} has returned. */
    WriteStep plan(String sql) {
        return statements.apply(sql);
    }

    /** Plans a statement whose rows a later step will use beside what it reads itself. */
    WriteStep planAtSnapshot(String sql) {
        snapshot.holdFor(sql);
        return plan(sql);
    }

    /** Makes the statement a subplan, and returns a query that gives every node its rows. */
    String extract(String sql) {
        return extract(sql, types.describe(sql));
    }

    private String extract(String sql, Description description) {
        List<Lines.Cell> cells = types.cells(sql, description);
        return Lines.select(cells, keep(planAtSnapshot(sql)));
    }

    private String keep(WriteStep source) {
        Slot.Rows result = new Slot.Rows(plan.nextResult());
        plan.add(new Preparation.Subplan(result, source));
        return plan.spell(result);
    }

    /** The source of an INSERT needs a held snapshot only if the rest of the statement reads tables too. */
    InsertQuery queryOf(ParsedSql insert) {
        InsertQuery query = InsertQuery.describe(insert, types);
        if (SnapshotPlanner.readings(insert).stream()
                .anyMatch(access -> !Nesting.contains(query.source(), access.site()))) {
            snapshot.holdFor(query.sql());
        }
        return query;
    }

    /** For a statement that runs once, on the home node. */
    ParsedSql forHome(ParsedSql parsed) {
        ParsedSql local = parsed;
        if (parsed.tree() instanceof Statement.Insert insert
                && insert.source() != null
                && Defaults.plainValues(insert).isEmpty()
                && parsed.effects().hasAny(Effect.SHARDED, Effect.KEYED_CALL, Effect.LOCKS_EVERY_COPY)) {
            InsertQuery query = queryOf(parsed);
            String rows = "SELECT " + String.join(", ", query.values()) + Lines.from(keep(plan(query.sql())));
            local = parsed.edited(new Edits().replace(query.source().span(), rows));
        }
        return confined(replace(local, current -> access -> access.isSharded() || access.locksEveryCopy(), false));
    }

    /** For a write that runs on each node that owns some of its rows. */
    ParsedSql forOwners(ParsedSql parsed) {
        return confined(withOwnersTables(parsed));
    }

    /** The same, but co-located and reference tables always stay. */
    ParsedSql withOwnersTables(ParsedSql parsed) {
        ParsedSql current = parsed;
        while (current.effects().hasAny(Effect.VOLATILE, Effect.NEEDS_HOME)) {
            WorkLimit.step();
            Edits edits = new LateralPlanner(current, types).edits(sql -> keep(planAtSnapshot(sql)));
            if (edits.isEmpty()) {
                break;
            }
            current = current.edited(edits);
        }
        return replace(current, unused -> access -> !access.isOnWritersNode(), true);
    }

    /** Once a step runs at a held snapshot, a write gets all else that it reads from that snapshot too. */
    ParsedSql confined(ParsedSql parsed) {
        if (!snapshot.isHeld() || !parsed.effects().has(Effect.WRITES)) {
            return parsed;
        }
        return RowAddresses.occurIn(parsed) ? parsed : replace(parsed, SubplanExtractor::plainReads, false);
    }

    private static Predicate<Access> plainReads(ParsedSql parsed) {
        Nesting nesting = new Nesting(parsed);
        return access -> access.use() == Access.Use.READ
                && access.site() instanceof FromItem.Table table
                && NameResolver.relation(table.name(), parsed.scope()).isPresent()
                && !isWrittenOrLocked(table, nesting.ancestors(table));
    }

    private static boolean isWrittenOrLocked(FromItem.Table table, List<Syntax> ancestors) {
        return (ancestors.get(ancestors.size() - 1) instanceof Statement.Write write && write.table() == table)
                || ancestors.stream()
                        .anyMatch(above ->
                                above instanceof Query query && !query.locking().isEmpty());
    }

    /**
     * @param remote picks the reads and calls of a statement that must be replaced
     * @param runsOften whether subqueries that could give another answer each time are replaced too
     */
    ParsedSql replace(ParsedSql parsed, Function<ParsedSql, Predicate<Access>> remote, boolean runsOften) {
        ParsedSql current = parsed;
        while (true) {
            WorkLimit.step();
            ParsedSql next = current.edited(new Round(current).replace(remote.apply(current), runsOften));
            if (next == current) {
                return current;
            }
            current = next;
        }
    }

    /** The replacements in one statement. */
    private final class Round {
        private final ParsedSql parsed;
        private final List<Access> accesses;
        private final Edits edits = new Edits();
        private final Set<Span> correlated = new HashSet<>();
        private @Nullable Nesting nesting;
        private int replacedUpTo;
        private boolean over;

        Round(ParsedSql parsed) {
            this.parsed = parsed;
            this.accesses = parsed.accesses();
        }

        Edits replace(Predicate<Access> remote, boolean runsOften) {
            Set<Syntax> required = Collections.newSetFromMap(new IdentityHashMap<>());
            accesses.stream()
                    .filter(access -> access.use() == Access.Use.READ || access.use() == Access.Use.CALL)
                    .filter(access -> !isTargetItself(access) && remote.test(access))
                    .forEach(access -> required.add(access.site()));
            List<Syntax> sites = new ArrayList<>(required);
            sites.addAll(
                    runsOften
                            ? VolatileSources.in(parsed).stream()
                                    .filter(site -> !required.contains(site))
                                    .toList()
                            : List.of());
            sites.sort(Comparator.comparingInt(site -> site.span().from()));
            for (Syntax site : sites) {
                if (over || site.span().from() < replacedUpTo || replaceSubqueryAround(site)) {
                    continue;
                }
                // A view inside a correlated subquery is read again for each outer row.
                if (required.contains(site)
                        || (site instanceof FromItem.Table
                                && nesting().subqueriesAround(site).isEmpty())) {
                    replaceTable(site);
                } else {
                    nesting().functionScanAround(site).ifPresent(this::replaceFunctions);
                }
            }
            return edits;
        }

        /** The table behind a view that is written shows up as a read of the view. */
        private boolean isTargetItself(Access access) {
            return parsed.tree() instanceof Statement.Write write
                    && access.site() == write.table()
                    && parsed.target().filter(WriteTarget::isView).isPresent()
                    && accesses.stream()
                                    .filter(other -> other.site() == access.site())
                                    .findFirst()
                                    .orElseThrow()
                            == access;
        }

        private Nesting nesting() {
            if (nesting == null) {
                nesting = new Nesting(parsed);
            }
            return nesting;
        }

        private boolean replaceSubqueryAround(Syntax site) {
            for (Query query : nesting().subqueriesAround(site)) {
                Optional<String> sql = correlated.contains(query.span())
                        ? Optional.empty()
                        : nesting().standalone(query);
                sql = sql.map(whole ->
                        nesting().isUnderExists(query) ? "SELECT 1 FROM (" + whole + ") AS found LIMIT 1" : whole);
                Optional<Description> description = sql.flatMap(types::tryDescribe);
                if (description.isPresent()) {
                    put(query, extract(sql.orElseThrow(), description.get()));
                    // Later subqueries must read these rows, and not run the common table again.
                    over = nesting().isCommonTable(query);
                    return true;
                }
                correlated.add(query.span());
            }
            return false;
        }

        /** One that refers to other entries runs for each of their rows, and stays. */
        private void replaceFunctions(FromItem.Functions functions) {
            String name = ParsedSql.nameOf(functions)
                    .orElse(
                            functions.calls().get(0) instanceof Expression.FunctionCall call
                                    ? call.simpleName()
                                    : "calls");
            nesting()
                    .withClauseFor(functions)
                    .map(with -> with + "SELECT * FROM " + parsed.sql(functions))
                    .ifPresent(sql -> types.tryDescribe(sql)
                            .ifPresent(columns ->
                                    put(functions, "(" + extract(sql, columns) + ") AS " + Quoting.name(name))));
        }

        private void replaceTable(Syntax site) {
            if (!(site instanceof FromItem.Table table)) {
                throw PgException.refusal(
                        "a distributed function is called with a key that pgbraid cannot tie to the statement's node",
                        "Pass its distribution argument as a literal or a parameter, in a statement that needs no other node.");
            }
            List<Syntax> ancestors = nesting().ancestors(table);
            Syntax parent = ancestors.get(ancestors.size() - 1);
            if (isWrittenOrLocked(table, ancestors)) {
                throw PgException.refusal(
                        "the statement would have to write or lock " + table.simpleName()
                                + " with rows of other nodes at hand",
                        "Join on the shard key, or do the steps in statements of their own.");
            }
            String rows = TableScan.rows(parsed, table, ancestors, this::keysOf, SubplanExtractor.this::extract);
            edits.addAll(PrimaryKeyGrouping.grouped(parsed, table, ancestors));
            String alias = table.alias() == null
                    ? Quoting.name(table.simpleName())
                    : table.alias().span().text(parsed.text());
            edits.addAll(parsed.withoutSchemaOf(table));
            if (parent instanceof QueryBody.WholeTable) {
                put(parent, rows);
            } else {
                put(table, "(" + rows + ") " + alias);
            }
        }

        /** Empty if only a node can read some of them. */
        private Optional<String> keysOf(Pin pin) {
            KeyedStatement text = plan.keyText(parsed.text());
            return plan.assume(arguments -> pin.keys(arguments.bindings(text)).isPresent())
                    ? Optional.of(plan.spell(new Slot.Keys(text, pin)))
                    : Optional.empty();
        }

        private void put(Syntax node, String replacement) {
            edits.replace(node.span(), replacement);
            replacedUpTo = node.span().to();
        }
    }
}

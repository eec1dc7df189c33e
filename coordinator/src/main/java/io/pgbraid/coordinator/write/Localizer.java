package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.TableScan;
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
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Makes a statement runnable on a node that lacks some of what it reads. Each such read is run first, over the whole
 * cluster, and its rows take its place in the text: those of the widest subquery around it that stands on its own, or
 * else those of the table.
 */
final class Localizer {
    private final WriteExecution execution;

    Localizer(WriteExecution execution) {
        this.execution = execution;
    }

    /** For a statement that runs once, on the home node. */
    Draft forHome(Draft draft) {
        Draft local = draft;
        if (draft.tree() instanceof Statement.Insert insert
                && insert.source() != null
                && Defaults.plainValues(insert).isEmpty()
                && draft.effects().hasAny(Effect.SHARDED, Effect.KEYED_CALL)) {
            local = new InsertSource(execution, draft).shippedWhole();
        }
        return confined(replace(local, current -> Access::isSharded, false));
    }

    /** For a write that runs on each node that owns some of its rows. */
    Draft forOwners(Draft draft) {
        return confined(withOwnersTables(draft));
    }

    /** The same, but co-located and reference tables always stay. */
    Draft withOwnersTables(Draft draft) {
        return replace(
                draft,
                current -> access -> !access.anchored() && !(access.placement() instanceof Placement.Reference),
                true);
    }

    /** Once a step has been run at a held snapshot, a write gets all else that it reads from that snapshot too. */
    Draft confined(Draft draft) {
        if (!execution.snapshot().isHeld() || !draft.effects().has(Effect.WRITES)) {
            return draft;
        }
        boolean usesAddresses = IntStream.range(0, draft.text().size())
                .anyMatch(token -> draft.text().is(token, "ctid"));
        return usesAddresses ? draft : replace(draft, Localizer::plainReads, false);
    }

    private static Predicate<Access> plainReads(Draft draft) {
        Nesting nesting = new Nesting(draft);
        return access -> access.use() == Access.Use.READ
                && access.site() instanceof FromItem.Table table
                && RelationNames.resolve(table.name(), draft.scope()).isPresent()
                && !isWrittenOrLocked(table, nesting.ancestors(table));
    }

    private static boolean isWrittenOrLocked(FromItem.Table table, List<Syntax> ancestors) {
        return (ancestors.get(ancestors.size() - 1) instanceof Statement.Write write && write.table() == table)
                || ancestors.stream()
                        .anyMatch(above ->
                                above instanceof Query query && !query.locking().isEmpty());
    }

    /**
     * @param remote picks the reads and calls of a draft that must be replaced
     * @param runsOften whether subqueries that could give another answer each time are replaced too
     */
    Draft replace(Draft draft, Function<Draft, Predicate<Access>> remote, boolean runsOften) {
        Draft current = draft;
        while (true) {
            Draft next = current.edited(new Round(current).replace(remote.apply(current), runsOften));
            if (next == current) {
                return current;
            }
            current = next;
        }
    }

    /** The replacements in one draft. */
    private final class Round {
        private final Draft draft;
        private final List<Access> accesses;
        private final Edits edits = new Edits();
        private final Set<Span> correlated = new HashSet<>();
        private @Nullable Nesting nesting;
        private int replacedUpTo;
        private boolean over;

        Round(Draft draft) {
            this.draft = draft;
            this.accesses = draft.accesses();
        }

        Edits replace(Predicate<Access> remote, boolean runsOften) {
            Set<Syntax> required = Collections.newSetFromMap(new IdentityHashMap<>());
            accesses.stream()
                    .filter(access -> access.use() == Access.Use.READ || access.use() == Access.Use.CALL)
                    .filter(access -> !isTargetItself(access) && remote.test(access))
                    .forEach(access -> required.add(access.site()));
            List<Syntax> sites = new ArrayList<>(required);
            sites.addAll(runsOften ? unrepeatableCalls() : List.of());
            sites.sort(Comparator.comparingInt(site -> site.span().from()));
            for (Syntax site : sites) {
                if (over || site.span().from() < replacedUpTo || replaceSubqueryAround(site)) {
                    continue;
                }
                if (required.contains(site)) {
                    replaceTable(site);
                } else {
                    nesting().functionScanAround(site).ifPresent(this::replaceFunctions);
                }
            }
            return edits;
        }

        /** The table behind a view that is written shows up as a read of the view. */
        private boolean isTargetItself(Access access) {
            return draft.tree() instanceof Statement.Write write
                    && access.site() == write.table()
                    && draft.target().filter(WriteTarget::isView).isPresent()
                    && accesses.stream()
                                    .filter(other -> other.site() == access.site())
                                    .findFirst()
                                    .orElseThrow()
                            == access;
        }

        private List<Syntax> unrepeatableCalls() {
            EffectAnalyzer reach = new EffectAnalyzer(draft.scope());
            return draft.tree().descendants(Expression.FunctionCall.class).stream()
                    .filter(call -> !nesting().subqueriesAround(call).isEmpty()
                            || nesting().functionScanAround(call).isPresent())
                    .filter(call -> reach.ofSpan(draft.text(), call.span()).hasAny(Effect.VOLATILE, Effect.NEEDS_HOME))
                    .map(Syntax.class::cast)
                    .toList();
        }

        private Nesting nesting() {
            if (nesting == null) {
                nesting = new Nesting(draft);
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
                Optional<Description> description = sql.flatMap(execution::tryDescribe);
                if (description.isPresent()) {
                    put(query, execution.shipResult(sql.orElseThrow(), description.get()));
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
            String name = Draft.nameOf(functions)
                    .orElse(
                            functions.calls().get(0) instanceof Expression.FunctionCall call
                                    ? call.simpleName()
                                    : "calls");
            nesting()
                    .withClauseFor(functions)
                    .map(with -> with + "SELECT * FROM " + draft.sql(functions))
                    .ifPresent(sql -> execution
                            .tryDescribe(sql)
                            .ifPresent(columns -> put(
                                    functions,
                                    "(" + execution.shipResult(sql, columns) + ") AS " + Quoting.name(name))));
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
            String sql = TableScan.sql(draft, table, accesses, execution.bindings(draft));
            String rows = execution.shipResult(sql, execution.describe(sql));
            String alias = table.alias() == null
                    ? Quoting.name(table.simpleName())
                    : table.alias().span().text(draft.text());
            edits.addAll(draft.withoutSchemaOf(table));
            if (parent instanceof QueryBody.WholeTable) {
                put(parent, rows);
            } else {
                put(table, "(" + rows + ") " + alias);
            }
        }

        private void put(Syntax node, String replacement) {
            edits.replace(node.span(), replacement);
            replacedUpTo = node.span().to();
        }
    }
}

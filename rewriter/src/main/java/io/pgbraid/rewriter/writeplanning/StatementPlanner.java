package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.RoutineCalls;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.InsertForms;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.PinnedTime;
import io.pgbraid.rewriter.write.RowAddresses;
import io.pgbraid.rewriter.write.TableFill;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Chooses the planner for a statement, or for a part of one that runs as a subplan. It serves one plan. */
final class StatementPlanner {
    private static final String STATEMENT_TIME = "SELECT pg_catalog.to_json(pg_catalog.statement_timestamp()) #>> '{}'";

    private final PlanBuilder plan;
    private final Router router;
    private final PlanningSession session;
    private final ResultTypes types;
    private final SnapshotPlanner snapshot;
    private final SubplanExtractor subplans;
    private final InsertPlanner inserts;
    private final ValuesPlanner values;
    private final ChangePlanner changes;
    private final MergePlanner merges;
    private final JointWritePlanner joint;
    private final ReferencePlanner references;
    private final Set<String> inProgress = new HashSet<>();
    private Slot.@Nullable Value statementTime;

    StatementPlanner(PlanBuilder plan, WriteRequest request, Router router, PlanningSession session) {
        this.plan = plan;
        this.router = router;
        this.session = session;
        types = new ResultTypes(plan, session, request.settings());
        snapshot = new SnapshotPlanner(plan, request.needsHeldSnapshot());
        subplans = new SubplanExtractor(plan, types, snapshot, this::planPart);
        ModifyPlanner modify = new ModifyPlanner(plan, snapshot);
        inserts = new InsertPlanner(plan, types, subplans, modify);
        values = new ValuesPlanner(plan, types, subplans, modify);
        changes = new ChangePlanner(plan, subplans, modify, new MovePlanner(plan, types, modify, inserts));
        merges = new MergePlanner(plan, types, subplans, modify);
        references = new ReferencePlanner(plan, snapshot, subplans);
        joint = new JointWritePlanner(plan, types, values, modify);
    }

    /** The client's statement, which cannot be relayed as it stands. */
    WriteStep planWhole(SqlText text) {
        return plan.prepared(() -> {
            SequenceRecall recall = new SequenceRecall(plan, types);
            if (TableFill.of(text).isPresent()) {
                return new FillPlanner(plan, session, subplans, recall.resolveInFill(text)).plan();
            }
            SqlText resolved = new KeyArguments(plan, types).resolve(recall.resolve(text));
            return resolved == text ? acrossNodes(ParsedSql.of(text, plan.scope())) : planPart(resolved.text());
        });
    }

    /** Any query or write, by whichever way suits it. */
    private WriteStep planPart(String sql) {
        SqlText text = plan.tokenize(sql);
        TargetNodes.Routed route = new TargetNodes.Routed(
                plan.keyText(text),
                router.analyze(text, plan.scope()),
                plan.scope().catalog().nodeIds());
        if (plan.assume(route::isOneNode)) {
            return plan.prepared(() -> onOneNode(route, text));
        }
        if (plan.route(route) instanceof Route.Refused refused) {
            throw refused.error();
        }
        if (!route.text().awaitsValues() || !hasKeyForEachTable(text)) {
            return plan.prepared(() -> onSeveralNodes(route, text));
        }
        // Later steps must find the snapshot held whichever branch has run.
        snapshot.holdFor(sql);
        return new WriteStep.IfOneNode(
                route, branch(() -> onOneNode(route, text)), branch(() -> onSeveralNodes(route, text)));
    }

    private boolean hasKeyForEachTable(SqlText text) {
        return ParsedSql.of(RoutineCalls.asQuery(text), plan.scope()).accesses().stream()
                .allMatch(access -> access.pin().isPresent()
                        || !(access.placement() instanceof Placement.Sharded table)
                        || table.map().nodes().size() == 1);
    }

    /** A branch may never be taken, so what is wrong with it must not refuse the statement. */
    private WriteStep branch(Supplier<WriteStep> planning) {
        try {
            return plan.prepared(planning);
        } catch (PgException error) {
            if (error.sqlState().equals(SqlState.FEATURE_NOT_SUPPORTED) || ResultTypes.isAboutNames(error)) {
                return new WriteStep.Refuse(error);
            }
            throw error;
        }
    }

    private WriteStep onOneNode(TargetNodes node, SqlText text) {
        boolean writes = new EffectAnalyzer(plan.scope()).ofStatement(text).has(Effect.WRITES);
        return writes && snapshot.isHeld()
                ? runOn(node, subplans.confined(ParsedSql.of(text, plan.scope())))
                : new WriteStep.RunOnNode(node, plan.template(text.text()), writes);
    }

    private WriteStep runOn(TargetNodes node, ParsedSql local) {
        return new WriteStep.RunOnNode(
                node,
                plan.template(snapshot.guarded(local).sql()),
                local.effects().has(Effect.WRITES));
    }

    private WriteStep onSeveralNodes(TargetNodes.Routed route, SqlText text) {
        if (plan.route(route).equals(new Route.Handled(Handler.WRITE))) {
            if (!inProgress.add(text.text())) {
                throw PgException.refusal(
                        "a view of sharded tables calls what works only on one node",
                        "Make that call in the statement, and not in the view.");
            }
            try {
                return acrossNodes(ParsedSql.of(text, plan.scope()));
            } finally {
                inProgress.remove(text.text());
            }
        }
        Optional<Analysis> planned = Optional.of(route.analysis())
                .filter(analysis ->
                        plan.assume(arguments -> route.route(arguments).equals(new Route.Handled(Handler.QUERY))));
        planned.ifPresent(analysis -> session.planRead(plan.beforeRunning(text.text()), analysis));
        return new WriteStep.ReadCluster(plan.template(text.text()), planned);
    }

    private WriteStep acrossNodes(ParsedSql parsed) {
        snapshot.follow(parsed);
        if (CommonWritePlanner.occurIn(parsed)) {
            if (!snapshot.isHeld() && ReferencePlanner.suitsWhole(parsed)) {
                return references.plan(parsed);
            }
            if (!snapshot.isHeld() && joint.suits(parsed)) {
                return joint.plan(withOneTime(parsed), this::planPart);
            }
            return planPart(
                    new CommonWritePlanner(plan, subplans).extractAll(parsed).sql());
        }
        Placement placement =
                parsed.target().map(target -> target.table().placement()).orElse(Placement.UNSHARDED);
        if (placement instanceof Placement.Reference) {
            return references.plan(parsed);
        }
        if (!(placement instanceof Placement.Sharded table)) {
            return runOn(plan.home(), subplans.forHome(parsed));
        }
        return ofShardedTable(InsertForms.simplified(withOneTime(parsed)), table);
    }

    private ParsedSql withOneTime(ParsedSql parsed) {
        return parsed.edited(PinnedTime.ofStatement(parsed, this::statementTime));
    }

    private WriteStep ofShardedTable(ParsedSql parsed, Placement.Sharded table) {
        if (parsed.tree() instanceof Statement.Insert insert) {
            return insert.source() == null || Defaults.plainValues(insert).isPresent()
                    ? values.plan(parsed, table)
                    : inserts.plan(parsed, table);
        }

        ParsedSql spelled = parsed.effects().has(Effect.DEFAULT_NEEDS_HOME) ? HomeDefaults.spelledOut(parsed) : parsed;
        return spelled.tree() instanceof Statement.Merge merge
                        && merge.clauses().stream().anyMatch(clause -> clause.action() == Statement.MergeAction.INSERT)
                ? merges.plan(RowAddresses.withShards(spelled, table), table)
                : changes.plan(spelled, table);
    }

    /** All writes of a statement share the slot. JSON spells a time the same under every DateStyle. */
    private String statementTime() {
        if (statementTime == null) {
            statementTime = new Slot.Value(plan.nextResult());
        }
        plan.add(new Preparation.Evaluate(statementTime, plan.template(STATEMENT_TIME)));
        return plan.spell(statementTime);
    }
}

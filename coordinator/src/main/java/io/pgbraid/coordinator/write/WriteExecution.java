package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.PinnedTime;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletionException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One run of one client statement, with every statement that it is broken into. */
final class WriteExecution implements AutoCloseable {
    private final TaskContext context;

    private final Parameters parameters;
    private final Shipments shipments;
    private final StepSnapshot snapshot;
    private final Set<String> running = new HashSet<>();
    private @Nullable String statementTime;

    WriteExecution(TaskContext context, LineSpool.Disk disk) {
        this.context = context;

        this.parameters = new Parameters(context.parameters());
        this.shipments = new Shipments(context, parameters, disk);
        this.snapshot = new StepSnapshot(this);
    }

    TaskContext context() {
        return context;
    }

    Scope scope() {
        return context.scope();
    }

    NodeId home() {
        return scope().catalog().home();
    }

    Parameters parameters() {
        return parameters;
    }

    Shipments shipments() {
        return shipments;
    }

    StepSnapshot snapshot() {
        return snapshot;
    }

    Bindings bindings(Draft draft) {
        return new Bindings(draft.text(), context.parameters(), scope().charset());
    }

    /** For values that pass between nodes as text. */
    String typeName(int type) {
        TextExactness.require(type, context);
        return Lines.typeName(type, scope().catalog());
    }

    /** Runs any query or write by whichever way suits it, and returns its command tag. */
    String run(String sql, BlockingSink sink) {
        SqlText text = tokenize(sql);
        Route route = Router.routeOnce(text, scope(), context.parameters());
        if (route instanceof Route.Refused refused) {
            throw refused.error();
        }
        if (route instanceof Route.OneNode one) {
            boolean writes = new EffectAnalyzer(scope()).ofStatement(text).has(Effect.WRITES);
            return writes && snapshot.isHeld()
                    ? runOn(one.node(), new Localizer(this).confined(Draft.of(text, scope())), sink)
                    : runOn(one.node(), sql, writes, sink);
        }
        if (route instanceof Route.Handled handled && handled.handler() == Handler.WRITE) {
            if (!running.add(sql)) {
                throw PgException.refusal(
                        "a view of sharded tables calls what works only on one node",
                        "Make that call in the statement, and not in the view.");
            }
            String tag = runAcrossNodes(Draft.of(text, scope()), sink);
            running.remove(sql);
            return tag;
        }
        // The planner may read staged rows on any node. Whatever else a query is given is the same for all.
        scope().catalog().nodeIds().forEach(node -> parameters.forNode(text, node));
        return Cursors.drain(context.query(bind(home(), sql, sink.formats())), sink);
    }

    /** For a statement that cannot be relayed. */
    String runAcrossNodes(Draft draft, BlockingSink sink) {
        snapshot.follow(draft);
        if (CommonWrites.occurIn(draft)) {
            return run(new CommonWrites(this).runAll(draft).sql(), sink);
        }
        Placement placement =
                draft.target().map(target -> target.table().placement()).orElse(Placement.UNSHARDED);
        if (placement instanceof Placement.Reference) {
            return new ReferenceWriter(this).run(draft, sink);
        }
        if (!(placement instanceof Placement.Sharded table)) {
            return runOn(home(), new Localizer(this).forHome(draft), sink);
        }
        Draft timed = draft.edited(PinnedTime.ofStatement(draft.text(), this::statementTime));
        return timed.tree() instanceof Statement.Insert
                ? new InsertWriter(this, table).run(timed, sink)
                : new ChangeWriter(this, table).run(timed, sink);
    }

    /** JSON spells a time the same under every DateStyle. */
    private String statementTime() {
        if (statementTime == null) {
            statementTime = read(home(), "SELECT pg_catalog.to_json(pg_catalog.statement_timestamp()) #>> '{}'")
                    .get(0)[0];
        }
        return statementTime;
    }

    private String runOn(NodeId node, Draft local, BlockingSink sink) {
        return runOn(node, snapshot.guarded(local).sql(), local.effects().has(Effect.WRITES), sink);
    }

    String runOn(NodeId node, String sql, boolean writes, BlockingSink sink) {
        NodeQuery query = bind(node, sql, sink.formats());
        return Cursors.drain(
                writes
                        ? context.nodes().openWrite(node, query)
                        : context.nodes().open(new NodeScan(node, query, Delivery.STREAM)),
                sink);
    }

    /** Gives the action each row as text. A draw from a sequence alone needs no part in a two-phase commit. */
    void evaluateAtHome(String sql, Consumer<List<@Nullable String>> action) {
        boolean writes = new EffectAnalyzer(scope()).ofStatement(tokenize(sql)).has(Effect.WRITES);
        runOn(home(), sql, writes, BlockingSink.ofText(scope().charset(), action));
    }

    /** The rows of a small query, as text. */
    List<String[]> read(NodeId node, String sql) {
        return context.nodes()
                .read(node, bind(node, sql, ResultFormats.TEXT))
                .join()
                .rows();
    }

    NodeQuery bind(NodeId node, String sql, ResultFormats formats) {
        return new NodeQuery(sql, parameters.forNode(tokenize(sql), node), formats);
    }

    SqlText tokenize(String sql) {
        return Lexer.tokenize(sql, scope().standardStrings());
    }

    Description describe(String sql) {
        return context.nodes().describe(sql, parameters.types()).join();
    }

    /** Empty if the home node finds a name or a type in it wrong, as it does in a correlated subquery. */
    Optional<Description> tryDescribe(String sql) {
        try {
            return Optional.of(describe(sql));
        } catch (CompletionException failure) {
            if (PgException.from(failure).sqlState().startsWith("42")) {
                return Optional.empty();
            }
            throw failure;
        }
    }

    /** A query that gives every node the rows of this statement, which is run now, to its end. */
    String shipResult(String sql, Description description) {
        snapshot.holdFor(sql);
        return Lines.select(ResultCells.of(this, sql, description), shipments.toAll(spool(sql)));
    }

    /** Runs a statement to its end, and keeps its rows. */
    LineSpool spool(String sql) {
        LineSpool lines = shipments.newSpool();
        run(sql, BlockingSink.ofText(scope().charset(), row -> lines.add(Lines.of(row))));
        return lines;
    }

    void unstage() {
        shipments.unstage();
    }

    @Override
    public void close() {
        shipments.close();
    }
}

package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.task.ClientOutput;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.SequenceMemory;
import io.pgbraid.coordinator.task.StatementValues;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.budget.Charge;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/**
 * A {@link TaskRun} as its task sees it.
 *
 * @param statement the text to run, which may differ from the client's
 */
record RunContext(
        int processId,
        TaskRun run,
        SqlText statement,
        Charge charge,
        ClientOutput client,
        SequenceMemory sequences,
        StatementValues values,
        TransactionCatalog catalog,
        NestedStatements nested,
        Loop loop)
        implements TaskContext {
    @Override
    public Set<Long> relations() {
        return run.invocation().relations();
    }

    @Override
    public List<Parameter> parameters() {
        return run.invocation().parameters();
    }

    @Override
    public ResultFormats formats() {
        return run.invocation().formats();
    }

    @Override
    public Description description() {
        return run.invocation().description();
    }

    @Override
    public Scope scope() {
        return run.invocation().environment().scope();
    }

    @Override
    public Optional<String> setting(String name) {
        return run.invocation().environment().setting(name);
    }

    @Override
    public Optional<String> customSetting(String name) {
        Set<Effect> effects = run.invocation().sessionEffects();
        // The code of temporary objects, which make a statement unpreparable, may change settings too.
        return effects.contains(Effect.CHANGES_SETTINGS) || effects.contains(Effect.UNPREPARABLE)
                ? Optional.empty()
                : run.invocation().environment().customSetting(name);
    }

    @Override
    public boolean isInsideTransaction() {
        return run.invocation().standing() == Invocation.Standing.INSIDE;
    }

    @Override
    public boolean isCursor() {
        return run.invocation().cursor();
    }

    @Override
    public NodeTransaction nodes() {
        return run.nodes();
    }

    @Override
    public Allowance allowance() {
        return run.allowance();
    }

    @Override
    public NodeCursor query(NodeQuery query) {
        return nested.open(run, query, client);
    }

    @Override
    public CompletableFuture<Void> useCatalog(Catalog draft) {
        return catalog.use(draft, run);
    }

    @Override
    public CatalogQuery catalogQuery() {
        return catalog.query();
    }

    @Override
    public CompletableFuture<Catalog> peekCatalog() {
        return catalog.current();
    }

    @Override
    public CompletableFuture<Void> withoutOrphans() {
        return catalog.awaitNoOrphans(run);
    }

    @Override
    public void onAbort(Runnable action) {
        loop.call(() -> {
            run.onAbort(action);
            return Futures.done();
        });
    }

    @Override
    public Executor eventLoop() {
        return loop.events();
    }

    @Override
    public Executor workers() {
        return loop.workers();
    }
}

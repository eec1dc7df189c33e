package io.pgbraid.coordinator.task;

import io.pgbraid.cluster.Loop;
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
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/** One run of one statement. Any thread may call. */
public interface TaskContext {
    /** The session's id, as its client was given it. */
    int processId();

    SqlText statement();

    /** The relations that the statement can reach, by their OIDs on the home node. */
    Set<Long> relations();

    /** With the types that the home node inferred, where the client declared none. */
    List<Parameter> parameters();

    ResultFormats formats();

    /** The home node's description of the statement, which the client has been or will be given. */
    Description description();

    /** The catalog that this transaction sees, with the session's role, search path and client encoding. */
    Scope scope();

    /** A setting that nodes report (TimeZone, DateStyle ...) or that the session has set, such as query_mode. */
    Optional<String> setting(String name);

    /** What current_setting gives on every node for a setting of the application's own, if that is certain throughout the statement. */
    Optional<String> customSetting(String name);

    /** Whether the statement is in a transaction block, or beside other statements. */
    boolean isInsideTransaction();

    /** Whether the rows go to a cursor that WHERE CURRENT OF may name. */
    boolean isCursor();

    NodeTransaction nodes();

    ClientOutput client();

    /** The memory and the place in the executor that this statement shares with its steps. */
    Allowance allowance();

    /** What the statement's trees and plans take of the memory that all statements share. */
    Charge charge();

    /** Runs any SELECT over the whole cluster, by whichever route suits it, inside this statement. */
    NodeCursor query(NodeQuery query);

    /** Routes the rest of the transaction by this draft, which its commit publishes to all proxies. */
    CompletableFuture<Void> useCatalog(Catalog draft);

    CatalogQuery catalogQuery();

    /** The catalog that the transaction has by now, which an earlier part of the statement may have changed. */
    CompletableFuture<Catalog> peekCatalog();

    /** Completes when no node holds old rows of a move, for a statement that cannot filter them out. */
    CompletableFuture<Void> withoutOrphans();

    /** What currval and lastval answer in this session. */
    SequenceMemory sequences();

    StatementValues values();

    /** Runs the action when the statement ends early: by cancel, timeout, disconnect or a closed portal. */
    void onAbort(Runnable action);

    Loop loop();

    Executor eventLoop();

    /** Threads that may block. */
    Executor workers();
}

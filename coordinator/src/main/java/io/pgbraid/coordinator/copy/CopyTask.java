package io.pgbraid.coordinator.copy;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.coordinator.capture.ChangeCapture;
import io.pgbraid.coordinator.capture.ReferenceWrite;
import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.coordinator.task.CopySource;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Runs every COPY. */
public final class CopyTask implements Task {
    private final MetadataStore store;
    private final ChangeCapture capture;

    public CopyTask(MetadataStore store, ChangeCapture capture) {
        this.capture = capture;
        this.store = store;
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(this::dispatch).run(context);
    }

    private String dispatch(TaskContext context) {
        CopyStatement copy = CopyStatement.parse(context.statement()).orElseThrow(() -> notUnderstood(context));
        Transcoder encodings = new Transcoder(store, context);
        CopyFormat format = CopyFormat.of(copy, encodings.of(copy));
        return copy.isInput() ? load(context, copy, format, encodings) : export(context, copy, format, encodings);
    }

    /** If the syntax is wrong, the home node's error is thrown in place of the refusal. */
    private static PgException notUnderstood(TaskContext context) {
        describe(context, context.statement().text());
        return PgException.refusal(
                "pgbraid does not know this form of COPY", "Use a form from PostgreSQL's reference pages.");
    }

    private String load(TaskContext context, CopyStatement copy, CopyFormat format, Transcoder encodings) {
        Scope scope = context.scope();
        Optional<Relation> table = copy.table(scope);
        table.ifPresent(target -> ServerCodeRule.checkWrite(target, Trigger.Event.INSERT, scope));
        Effects condition = check(new EffectAnalyzer(scope).ofSpan(copy.text(), copy.condition()), scope);
        Supplier<String> inShares = () -> {
            requireClient(copy);
            return new Loader(context, copy, table.orElseThrow(), format, encodings, new TimeKeys(store, context))
                    .run(context.allowance().workspace());
        };
        if (table.filter(Relation::isSharded).isPresent()) {
            checkShardedLoad(copy, condition);
            return inShares.get();
        }
        Effects defaults = table.stream()
                .flatMap(target -> target.columns().stream()
                        .filter(column -> !copy.columns(target).contains(column.name())
                                || format.defaultMarker().isPresent()))
                .map(column -> check(new EffectAnalyzer(scope).ofDefault(column), scope))
                .reduce(new Effects(), Effects::with);
        Supplier<String> asWritten =
                () -> copy.usesClient() ? loadOnHome(context, copy, format) : new NodeCalls(context).runOnHome();
        if (table.filter(Relation::isReference).isEmpty()) {
            return asWritten.get();
        }
        ReferenceWrite write = new ReferenceWrite(capture, context, List.of(table.orElseThrow()));
        NodeCalls.await(context.loop().call(write::begin));
        String tag =
                defaults.has(Effect.TRANSACTION_TIME) && !homeKeepsTime(context) ? inShares.get() : asWritten.get();
        return NodeCalls.await(context.loop().call(() -> write.finish(true, completedFuture(tag))));
    }

    /** If another node has given the transaction its time, defaults that read it must be filled in. */
    private static boolean homeKeepsTime(TaskContext context) {
        return new NodeCalls(context)
                .value(context.scope().catalog().home(), "SELECT pgbraid.now() OPERATOR(pg_catalog.=) pg_catalog.now()")
                .equals("t");
    }

    private static void checkShardedLoad(CopyStatement copy, Effects condition) {
        if (condition.has(Effect.NEEDS_HOME)) {
            throw PgException.refusal(
                    "nodes would each evaluate this WHERE condition of COPY differently",
                    "Copy into a temporary table, and use INSERT ... SELECT.");
        }
        if (copy.option("reject_limit").isPresent()) {
            throw PgException.refusal(
                    "REJECT_LIMIT is not supported on sharded tables",
                    "Use ON_ERROR ignore alone, and check the row count.");
        }
    }

    private static String loadOnHome(TaskContext context, CopyStatement copy, CopyFormat format) {
        int columns = columnCount(context, copy);
        CopySink sink = NodeCalls.await(context.nodes()
                .copyIn(context.scope().catalog().home(), copy.text().text()));
        CopySource source = context.client().beginCopyIn(format.isBinary(), columns);
        for (Optional<byte[]> data = NodeCalls.await(source.next()); data.isPresent(); ) {
            CompletableFuture<Void> sent = sink.send(data.get());
            CompletableFuture<Optional<byte[]>> next = source.next();
            NodeCalls.await(CompletableFuture.anyOf(next, sink.outcome()));
            NodeCalls.await(sent);
            data = NodeCalls.await(next);
        }
        return NodeCalls.await(sink.finish());
    }

    private static String export(TaskContext context, CopyStatement copy, CopyFormat format, Transcoder encodings) {
        Scope scope = context.scope();
        Exporter exporter = new Exporter(context, copy, format, encodings);
        Optional<Relation> table = copy.table(scope).filter(Relation::isTable);
        EffectAnalyzer analyzer = new EffectAnalyzer(scope);
        Effects effects = check(
                copy.hasQuery()
                        ? analyzer.ofSpan(copy.text(), copy.subject())
                        : table.map(analyzer::ofRead).orElseGet(Effects::new),
                scope);
        if (effects.hasAny(Effect.SHARDED, Effect.WRITES_REFERENCE, Effect.KEYED_CALL)) {
            requireClient(copy);
            if (table.isPresent()) {
                return exporter.fromShards(table.get());
            }
            Description query = describe(context, copy.subject().text(copy.text()));
            if (!query.returnsRows()) {
                throw new PgException(SqlState.FEATURE_NOT_SUPPORTED, "COPY query must have a RETURNING clause");
            }
            return exporter.fromQuery(query.columns());
        }
        return copy.usesClient() ? exporter.fromHome(columnCount(context, copy)) : new NodeCalls(context).runOnHome();
    }

    /** The catalog does not know temporary and system tables. */
    private static int columnCount(TaskContext context, CopyStatement copy) {
        String subject = copy.subject().text(copy.text());
        if (copy.hasQuery()) {
            return describe(context, subject).columns().size();
        }
        List<String> listed = copy.tree().columns();
        String sql = "SELECT FROM pg_catalog.pg_attribute WHERE attrelid = pg_catalog.to_regclass($1)"
                + " AND attnum > 0 AND NOT attisdropped AND attgenerated = ''";
        return copy.table(context.scope())
                .map(table -> copy.columns(table).size())
                .orElseGet(() -> listed.isEmpty()
                        ? new NodeCalls(context)
                                .read(context.scope().catalog().home(), sql, subject)
                                .size()
                        : listed.size());
    }

    private static Description describe(TaskContext context, String query) {
        return NodeCalls.await(context.nodes().describe(query, List.of()));
    }

    private static void requireClient(CopyStatement copy) {
        if (!copy.usesClient()) {
            throw PgException.refusal(
                    "COPY cannot use a file or program on the server for a distributed table",
                    "Use STDIN or STDOUT, as psql's \\copy does.");
        }
    }

    private static Effects check(Effects effects, Scope scope) {
        ServerCodeRule.check(effects, scope.catalog());
        return effects;
    }
}

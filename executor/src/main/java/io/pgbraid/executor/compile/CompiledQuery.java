package io.pgbraid.executor.compile;

import io.pgbraid.executor.codec.ClientFormat;
import io.pgbraid.executor.expression.Constants;
import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.node.Appetite;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.remote.ClientWriter;
import io.pgbraid.executor.remote.OnRequest;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** The operators of one run of a plan. Closing it, after all its pipelines have ended, frees what they shared. */
public final class CompiledQuery implements Resource {
    private final Remote shared;
    private final Map<PlanNode, Remote> remotes = Collections.synchronizedMap(new IdentityHashMap<>());
    private final Scans scans = new Scans();
    private final Constants constants;
    private final PlanCompiler compiler;
    private final Pace pace = new Pace();
    private boolean locksRows;

    /** @param shared its meter gets the work that belongs to no primitive */
    public CompiledQuery(Remote shared, Charset charset, int parallelism) {
        this.shared = shared;
        constants = new Constants(shared, charset);
        compiler = new PlanCompiler(this, parallelism);
    }

    /**
     * Builds the main pipeline, which opens the scans, works out constants and then sends every row.
     *
     * @param opened runs once the scans are open, and returns no rows
     * @param appetite heeded only by a plan that locks rows or gives their positions; any other may run ahead of its client
     * @param sink completes when it can take more
     */
    public Operator pipeline(
            PlanNode plan,
            ResultFormats formats,
            Operator opened,
            Appetite appetite,
            Function<RowChunk, CompletableFuture<?>> sink) {
        PlanNode root = plan instanceof PlanNode.Positioned cursor ? cursor.input() : plan;
        locksRows = root.locksRows();
        boolean onRequest = locksRows || plan instanceof PlanNode.Positioned;
        if (onRequest) {
            scans.outlastReads();
        }
        List<ColumnType> columns = root.columns();
        Map<Integer, ColumnType> verbatim = new HashMap<>();
        for (int i = 0; i < columns.size(); i++) {
            if (ClientFormat.isPortable(columns.get(i), formats.isBinary(i))) {
                verbatim.put(i, ClientFormat.rendered(formats.isBinary(i)));
            }
        }
        Flow rows = compiler.compile(root, new Demand(verbatim, false));
        Operator results = rows.single();
        if (onRequest) {
            OnRequest requested = new OnRequest(results, appetite, sink);
            pace.set(root, requested::wanted);
            results = requested;
        }
        return Sources.concat(List.of(
                Sources.lazy(() -> scans.open(shared.nodes())),
                opened,
                Sources.lazy(constants::resolve),
                new ClientWriter(results, rows.types(), formats, shared, !onRequest, sink)));
    }

    Pace pace() {
        return pace;
    }

    boolean locksRows() {
        return locksRows;
    }

    /** What a primitive of the plan has done so far. */
    public Meter.Statistics statistics(PlanNode node) {
        return remote(node).workspace().meter().read();
    }

    /** The meters of all primitives, and of the work outside them. */
    public List<Meter.Statistics> allStatistics() {
        List<Remote> all = new ArrayList<>(remotes.values());
        all.add(shared);
        return all.stream().map(remote -> remote.workspace().meter().read()).toList();
    }

    Remote remote(PlanNode node) {
        return remotes.computeIfAbsent(node, absent -> shared.withOwnMeter());
    }

    Scans scans() {
        return scans;
    }

    Constants constants() {
        return constants;
    }

    @Override
    public void close() {
        compiler.close();
    }
}

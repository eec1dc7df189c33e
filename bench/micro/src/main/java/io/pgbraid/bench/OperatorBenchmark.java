package io.pgbraid.bench;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.codec.ValueWriter;
import io.pgbraid.executor.codec.WireForm;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.ExecutorLimits;
import io.pgbraid.executor.run.QueryContext;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.physical.Collation;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import io.pgbraid.metadata.value.ResultFormats;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.Warmup;

/** The time for one input row. Every plan decodes the same rows and counts its result, which {@link #scan} does alone. */
@State(org.openjdk.jmh.annotations.Scope.Benchmark)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 3, time = 1)
@Fork(value = 1, jvmArgs = {"-XX:+UseParallelGC", "-Xms512m", "-Xmx512m", "-XX:+AlwaysPreTouch"})
@OperationsPerInvocation(OperatorBenchmark.ROWS)
public class OperatorBenchmark {
    static final int ROWS = 1 << 19;

    private static final int CHUNK_ROWS = 2048;
    private static final NodeId NODE = new NodeId(0);
    private static final List<ColumnType> TYPES =
            List.of(ColumnType.BIGINT, ColumnType.BIGINT, ColumnType.NUMERIC, ColumnType.TEXT.withCollation(Collation.C));

    private final PlanNode rows = new PlanNode.Gather(NodeSource.of(List.of(NODE), ""), TYPES, List.of());
    private final QueryEngine engine = new QueryEngine(ExecutorLimits.defaults());
    private final NodeAccess nodes = new Replay(chunks());

    @Benchmark
    public long scan() {
        return run(rows);
    }

    @Benchmark
    public long multiplyDecimals() {
        Scalar price = new Scalar.Column(2, ColumnType.NUMERIC);
        return run(new PlanNode.Project(rows, List.of(Kernels.call(Kernel.MULTIPLY, price, price).orElseThrow())));
    }

    @Benchmark
    public long aggregate() {
        Measure sum = Measure.Builtin.of(Measure.Name.SUM, ColumnType.NUMERIC, 2);
        return run(new PlanNode.Aggregate(rows, List.of(1), List.of(), List.of(sum)));
    }

    /** Reads the rows twice, and each finds one match. */
    @Benchmark
    public long hashJoin() {
        return run(new PlanNode.Join(JoinKind.INNER, rows, rows, List.of(JoinKey.of(1, 0)), Scalar.Constant.TRUE));
    }

    @Benchmark
    public long sortByDecimal() {
        return run(new PlanNode.Sort(rows, List.of(SortKey.ascending(2))));
    }

    @Benchmark
    public long sortByText() {
        return run(new PlanNode.Sort(rows, List.of(SortKey.ascending(3))));
    }

    private long run(PlanNode plan) {
        Measure count = Measure.Builtin.of(Measure.Name.COUNT, ColumnType.BIGINT);
        QueryContext context = new QueryContext(
                nodes, NODE, OptionalInt.empty(), List.of(), ResultFormats.BINARY, UTF_8, name -> Optional.empty(), Runnable::run, 1);
        return engine.start(
                        new PlanNode.Aggregate(plan, List.of(), List.of(), List.of(count)),
                        context,
                        engine.newAllowance(),
                        CompletableFuture::completedFuture)
                .rows()
                .join();
    }

    /** A unique key, one of 50,000 groups, a price and a word. */
    private static List<RowChunk> chunks() {
        Random random = new Random(1);
        List<ValueWriter> writers = TYPES.stream().<ValueWriter>map(WireForm::of).toList();
        List<RowChunk> chunks = new ArrayList<>();
        for (int first = 0; first < ROWS; first += CHUNK_ROWS) {
            DecimalVector prices = new DecimalVector(CHUNK_ROWS);
            BytesVector words = new BytesVector(CHUNK_ROWS, false);
            for (int row = 0; row < CHUNK_ROWS; row++) {
                prices.tryAppend(random.nextInt(10_000_000), 2);
                byte[] word = Long.toHexString(random.nextLong()).getBytes(UTF_8);
                words.appendBytes(word, 0, word.length);
            }
            LongVector keys = LongVector.of(Rows.range(first, first + CHUNK_ROWS));
            LongVector groups = LongVector.of(random.ints(CHUNK_ROWS, 0, 50_000).toArray());
            chunks.add(RowCodec.encode(new Batch(CHUNK_ROWS, keys, groups, prices, words), writers));
        }
        chunks.add(new RowChunk(new byte[0], 0, "SELECT " + ROWS));
        return chunks;
    }

    /** Answers every scan with the same chunks. */
    private record Replay(List<RowChunk> chunks) implements NodeAccess {
        @Override
        public CompletableFuture<List<NodeCursor>> openScans(List<NodeScan> scans, Set<NodeId> laterNodes) {
            return completedFuture(scans.stream().map(this::open).toList());
        }

        @Override
        public boolean keepsSnapshot() {
            return true;
        }

        @Override
        public NodeCursor open(NodeScan scan) {
            Iterator<RowChunk> remaining = chunks.iterator();
            return new NodeCursor() {
                @Override
                public CompletableFuture<RowChunk> next() {
                    return completedFuture(remaining.next());
                }

                @Override
                public void close() {}
            };
        }
    }
}

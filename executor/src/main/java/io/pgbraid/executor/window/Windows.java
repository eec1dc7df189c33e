package io.pgbraid.executor.window;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LargeArrays;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.expression.Constants;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.order.GroupStarts;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Appends the results of one window's calls to sorted rows. It gathers whole partitions in a {@link Segment}, which may
 * spill, and then returns that a page at a time.
 *
 * <p>If any call has no kernel, the home node computes them all, so that all see equal rows in one order. Of a large segment
 * it gets only those calls, and in slices, if their frames allow that.
 */
public final class Windows extends Operator {
    /** So many rows can always go to the home node at once. */
    private static final long SMALL_BYTES = 2L * Batch.TARGET_BYTES;

    private final Operator input;
    private final List<Integer> partitionKeys;
    private final List<Integer> peerKeys;
    private final Workspace workspace;
    private final GroupStarts starts;
    private final List<Optional<Supplier<WindowKernels.WindowFunction>>> kernels;
    private final @Nullable HomeWindow whole;
    private final @Nullable HomeWindow sliced;
    private Segment gathered;
    private Operator results = Sources.empty();

    /** The keys have native equality, and stand in for the window's own. */
    public Windows(
            Operator input,
            PlanNode.Window window,
            List<ColumnType> types,
            List<Integer> partitionKeys,
            List<Integer> orderKeys,
            Remote remote,
            Constants constants) {
        this.input = own(input);
        this.partitionKeys = partitionKeys;
        peerKeys = PlanNode.concat(partitionKeys, orderKeys);
        workspace = remote.workspace();
        starts = new GroupStarts(partitionKeys);
        kernels = window.calls().stream()
                .map(call -> WindowKernels.of(call, types, constants))
                .toList();
        List<PlanNode.Window.Call> foreign = IntStream.range(0, kernels.size())
                .filter(call -> kernels.get(call).isEmpty())
                .mapToObj(window.calls()::get)
                .toList();
        whole = foreign.isEmpty() ? null : new HomeWindow(window, window.calls(), types, partitionKeys, false, remote);
        sliced = foreign.isEmpty() || !foreign.stream().allMatch(HomeWindow::suitsSlices)
                ? null
                : new HomeWindow(window, foreign, types, partitionKeys, true, remote);
        gathered = new Segment(workspace, partitionKeys, peerKeys);
        own(() -> {
            gathered.close();
            results.close();
        });
    }

    @Override
    protected Batch step(Driver driver) {
        Batch computed = results.next(driver);
        if (computed != Batch.END) {
            return computed;
        }
        Batch batch = input.next(driver);
        if (batch == Batch.END && gathered.rows() > 0) {
            endSegment();
        } else if (batch.isEmpty()) {
            return batch;
        } else {
            gather(batch);
        }
        return Batch.EMPTY;
    }

    private void gather(Batch batch) {
        int[] found = starts.find(batch);
        int cut = found.length == 0 ? 0 : found[found.length - 1];
        boolean isEnough = found.length > 0 && 2 * (gathered.rows() + cut) > Batch.rowsOfWidth(batch.bytesPerRow());
        if (isEnough) {
            gathered.add(batch.slice(0, cut));
            endSegment();
        }
        gathered.add(isEnough ? batch.slice(cut, batch.rows()) : batch);
    }

    private void endSegment() {
        gathered.seal();
        boolean isSmall =
                gathered.bytes() <= Math.min(SMALL_BYTES, workspace.query().limit());
        results = new Results(gathered, sliced == null || isSmall ? whole : sliced);
        gathered = new Segment(workspace, partitionKeys, peerKeys);
    }

    private final class Results extends Operator {
        private final Segment segment;
        private final Layout layout;
        private final HomeWindow.@Nullable Answers answers;

        /** Empty for the calls that the home node answers. */
        private final List<Optional<WindowKernels.WindowFunction>> functions;

        private long position;

        Results(Segment segment, @Nullable HomeWindow home) {
            this.segment = own(segment);
            layout = new Layout(segment, partitionKeys, peerKeys);
            answers = home == null ? null : own(home.answersFor(segment));
            functions = kernels.stream()
                    .map(kernel ->
                            kernel.filter(own -> home == null || home == sliced).map(Supplier::get))
                    .toList();
        }

        @Override
        protected Batch step(Driver driver) {
            if (position == segment.rows()) {
                return Batch.END;
            }
            segment.readFor(driver);
            Segment.Page page = segment.page(position);
            Batch answer = answers == null ? Batch.EMPTY : answers.poll(driver, page);
            if (answer == Batch.WAIT) {
                return answer;
            }
            position = page.end();
            layout.moveTo(page);
            Vector[] columns = new Vector[functions.size()];
            int answered = 0;
            long bytes = 0;
            for (int i = 0; i < columns.length; i++) {
                columns[i] = functions.get(i).isEmpty()
                        ? answer.column(answered++)
                        : functions.get(i).orElseThrow().compute(page.rows(), layout);
                bytes += columns[i].bytes();
                LargeArrays.announce(bytes);
            }
            return page.rows().with(columns);
        }
    }
}

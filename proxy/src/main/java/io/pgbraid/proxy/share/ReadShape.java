package io.pgbraid.proxy.share;

import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.coordinator.query.PlanSummary;
import io.pgbraid.coordinator.query.Queries;
import io.pgbraid.coordinator.schema.RelativeTimes;
import io.pgbraid.executor.codec.ClientFormat;
import io.pgbraid.executor.run.ByteMerge;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.mode.ExecutorMode;
import io.pgbraid.rewriter.plan.LiftedLiterals;
import io.pgbraid.rewriter.plan.Plan;
import io.pgbraid.rewriter.plan.ReadForm;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The reads of one fingerprint and context: what they have in common, and how they have fared. */
final class ReadShape {

    private static final long FIRST_SUSPENSION_NANOS = TimeUnit.MILLISECONDS.toNanos(125);

    /** The first costs nothing, since a read may only have been in bad company. The last suspends it for 8 s. */
    private static final int MAX_STRIKES = 8;

    private static final int SUCCESSES_FOR_A_STRIKE = 8;
    private static final int MAX_FLIGHTS = 6;
    private static final int MAX_VARIANTS = 8;

    private final ReadForm form;
    private final List<Planned> plans = new ArrayList<>(0);
    private final Map<LiftedLiterals.Variant, Prepared> variants = new HashMap<>(2);
    private int flights = 2;
    private int strikes;
    private int successes;
    private long struckAt = System.nanoTime();

    /** The statement that a node runs for one variant of the shape. */
    static final class Prepared {
        private final StatementKey key;
        private final boolean reusable;
        private boolean repeated;
        private boolean builtInTypes;

        private Prepared(LiftedLiterals lifted, ReadRequest request) {
            key = StatementKey.of(
                    lifted.sql().getBytes(request.charset()),
                    lifted.variant().declaredTypes(),
                    request.environment().context());
            reusable = isReusable(lifted);
        }

        StatementKey key() {
            return key;
        }

        /** Until then nodes do not keep it, or ever new offsets would push out the statements that they need. */
        boolean isRepeated() {
            return repeated;
        }

        /** Whether a node has shown that no result column has a type of the user's. */
        boolean hasBuiltInTypes() {
            return builtInTypes;
        }

        void noteBuiltInTypes() {
            builtInTypes = true;
        }
    }

    /**
     * What holds for every run of a plan in these formats.
     *
     * @param reusable whether nodes may keep its scans prepared
     */
    record Planned(
            Plan plan,
            ResultFormats formats,
            boolean reusable,
            boolean isShort,
            Optional<ByteMerge> merge,
            PlanSummary summary) {}

    ReadShape(ReadForm form) {
        this.form = form;
    }

    ReadForm form() {
        return form;
    }

    private static boolean isReusable(LiftedLiterals lifted) {
        return !RelativeTimes.appearIn(lifted.variant().kept());
    }

    /** Null if nodes must not keep this variant prepared. */
    @Nullable
    Prepared prepared(LiftedLiterals lifted, ReadRequest request) {
        Prepared prepared = variants.get(lifted.variant());
        if (prepared != null) {
            prepared.repeated = true;
        } else {
            if (variants.size() == MAX_VARIANTS) {
                variants.clear();
            }
            prepared = new Prepared(lifted, request);
            variants.put(lifted.variant(), prepared);
        }
        return prepared.reusable ? prepared : null;
    }

    Planned planned(Plan plan, ReadRequest request) {
        for (Planned known : plans) {
            if (known.plan() == plan && known.formats().equals(request.formats())) {
                return known;
            }
        }
        if (plans.size() == MAX_VARIANTS) {
            plans.remove(0);
        }
        Planned planned = new Planned(
                plan,
                request.formats(),
                plan.settings().isEmpty()
                        && isReusable(form.lift(request.statement(), request.parameters(), request.charset())),
                Queries.isShort(plan),
                ByteMerge.of(plan.root(), request.formats(), new ClientFormat(request.environment()::setting)),
                new PlanSummary(ExecutorMode.TP_LOCAL.name(), plan.tier().label()));
        plans.add(planned);
        return planned;
    }

    /** How many flights its reads need their snapshot for, if they read tables late. */
    int flights() {
        return flights;
    }

    /** Returns false if that would be too many. */
    boolean allowFlights(int needed) {
        flights = Math.min(MAX_FLIGHTS, Math.max(flights, needed));
        return needed <= MAX_FLIGHTS;
    }

    /** Reads that were under way together count once. */
    void noteFailure(long startedAt) {
        if (startedAt - struckAt >= 0) {
            struckAt = System.nanoTime();
            strikes = Math.min(MAX_STRIKES, strikes + 1);
            successes = 0;
        }
    }

    void noteSuccess() {
        if (strikes > 0 && ++successes == SUCCESSES_FOR_A_STRIKE) {
            strikes--;
            successes = 0;
        }
    }

    boolean isSuspended() {
        return strikes > 1 && System.nanoTime() - struckAt < FIRST_SUSPENSION_NANOS << (strikes - 2);
    }
}

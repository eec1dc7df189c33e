package io.pgbraid.executor.expression;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Scalar;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/**
 * The values of one run that depend on no row. Those that only a node can work out are fetched together before any scan
 * starts, so that native expressions never have to wait.
 */
public final class Constants {
    /** PostgreSQL allows 1,664 in a SELECT list. */
    private static final int PER_QUERY = 1000;

    private final Remote remote;
    private final Charset charset;
    private final List<Scalar> unresolved = new ArrayList<>();
    private final List<Vector> resolved = new ArrayList<>();

    /** By identity, since two calls of a volatile function are equal as expressions. */
    private final Map<Scalar, Integer> positions = new IdentityHashMap<>();

    public Constants(Remote remote, Charset charset) {
        this.remote = remote;
        this.charset = charset;
    }

    Charset charset() {
        return charset;
    }

    /** A vector of one value, which may be asked for once {@link #resolve} has ended. */
    public Supplier<Vector> valueOf(Scalar expression) {
        Optional<Vector> plain = Optional.empty();
        if (expression instanceof Scalar.Constant constant) {
            plain = Literals.parse(constant.text(), constant.type(), charset);
        } else if (expression instanceof Scalar.Bound bound) {
            plain = Literals.decode(remote.parameters().get(bound.index()), bound.type(), charset);
        } else if (expression.isNative()) {
            Evaluator evaluator = new NativeCompiler(this).compile(expression);
            return () -> evaluator.evaluate(new Batch(1), new int[1]);
        }
        if (plain.isPresent()) {
            return plain::get;
        }
        int position = register(expression);
        return () -> resolved.get(position);
    }

    /** Registers the constants of an expression that will be compiled after the query has started. */
    public void prepare(Scalar expression) {
        if (expression.isNative()) {
            new NativeCompiler(this).compile(expression);
        }
    }

    private synchronized int register(Scalar expression) {
        return positions.computeIfAbsent(expression, absent -> {
            unresolved.add(expression);
            return unresolved.size() - 1;
        });
    }

    /** An operator that returns no rows, and ends when all values are known. */
    public Operator resolve() {
        return Sources.chain((unresolved.size() + PER_QUERY - 1) / PER_QUERY, part -> {
            List<Scalar> wanted =
                    unresolved.subList(part * PER_QUERY, Math.min(unresolved.size(), (part + 1) * PER_QUERY));
            List<ColumnType> types = wanted.stream().map(Scalar::type).toList();
            return Projection.query(remote, List.of(), wanted, types)
                    .ask(new Batch(1))
                    .then(1, row -> {
                        IntStream.range(0, row.width()).forEach(i -> resolved.add(row.column(i)));
                        return Batch.EMPTY;
                    });
        });
    }
}

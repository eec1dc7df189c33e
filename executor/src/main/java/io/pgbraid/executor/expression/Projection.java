package io.pgbraid.executor.expression;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LargeArrays;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Stage;
import io.pgbraid.executor.remote.HomeQuery;
import io.pgbraid.executor.remote.HomeResult;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Computes expressions for each row of a batch. All that are not native share one request to the home node. */
public final class Projection implements Stage {
    private final List<Scalar> expressions;
    private final Map<Integer, Evaluator> evaluators = new HashMap<>();
    private final @Nullable HomeQuery query;
    private @Nullable HomeResult reply;

    /** @param results the types to read the expressions as, which for a native one is its own */
    public Projection(
            Remote remote,
            Constants constants,
            List<ColumnType> inputTypes,
            List<Scalar> expressions,
            List<ColumnType> results) {
        this.expressions = expressions;
        List<Scalar> foreign = new ArrayList<>();
        List<ColumnType> foreignTypes = new ArrayList<>();
        for (int i = 0; i < expressions.size(); i++) {
            if (expressions.get(i).isNative()) {
                evaluators.put(i, new NativeCompiler(constants).compile(expressions.get(i)));
            } else {
                foreign.add(expressions.get(i));
                foreignTypes.add(results.get(i));
            }
        }
        query = foreign.isEmpty() ? null : query(remote, inputTypes, foreign, foreignTypes);
    }

    static HomeQuery query(
            Remote remote, List<ColumnType> inputTypes, List<Scalar> expressions, List<ColumnType> results) {
        String select = expressions.stream()
                .map(expression -> HomeQuery.typed(expression.print(HomeQuery::column), expression.type()))
                .collect(Collectors.joining(", "));
        List<Integer> columns = expressions.stream()
                .flatMap(expression -> expression.columns().stream())
                .toList();
        return new HomeQuery(remote, inputTypes, columns, select, "", results);
    }

    @Override
    public Batch apply(Driver driver, Batch batch) {
        Batch answer = Batch.EMPTY;
        if (query != null) {
            if (reply == null) {
                reply = query.ask(batch);
            }
            answer = reply.poll(driver, batch.rows());
            if (answer == Batch.WAIT) {
                return answer;
            }
            reply = null;
        }
        int[] rows = Rows.range(0, batch.rows());
        Vector[] columns = new Vector[expressions.size()];
        int answered = 0;
        long computed = 0;
        for (int i = 0; i < columns.length; i++) {
            Evaluator evaluator = evaluators.get(i);
            columns[i] = evaluator == null ? answer.column(answered++) : evaluator.evaluate(batch, rows);
            if (!(expressions.get(i) instanceof Scalar.Column)) {
                computed += columns[i].bytes();
                LargeArrays.announce(computed);
            }
        }
        return new Batch(batch.rows(), columns);
    }
}

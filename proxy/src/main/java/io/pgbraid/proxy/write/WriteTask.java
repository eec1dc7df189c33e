package io.pgbraid.proxy.write;

import io.pgbraid.proxy.task.Task;
import io.pgbraid.proxy.task.TaskContext;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.TableFill;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** The task for {@link Handler#WRITE}. */
public final class WriteTask implements Task {
    private final TypeNames typeNames = new TypeNames();
    private final Task blocking = Task.blocking(this::execute);

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return blocking.run(context);
    }

    private String execute(TaskContext context) {
        try (Execution execution = new Execution(context, typeNames)) {
            SqlText statement = new SequenceRecall(execution).resolve(context.statement());
            Optional<TableFill> fill = TableFill.of(statement);
            RowSink client = RowSink.toClient(context);
            String tag;
            if (fill.isPresent()) {
                tag = new TableFiller(execution, statement, fill.get()).run();
            } else if (statement == context.statement()) {
                tag = execution.runAcrossNodes(Draft.of(statement, context.scope()), client);
            } else {
                tag = execution.run(statement.text(), client);
            }
            execution.unstage();
            return tag;
        }
    }
}

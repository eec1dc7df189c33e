package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.TableFill;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;

/** The task for {@link Handler#WRITE}. */
public final class WriteTask implements Task {
    private final LineSpool.Disk disk;

    /** Rows on their way to other nodes may wait in this directory, up to this many bytes for each statement and node. */
    public WriteTask(Path spillDirectory, long spillLimitBytes) {
        disk = new LineSpool.Disk(spillDirectory, spillLimitBytes);
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(this::execute).run(context);
    }

    private String execute(TaskContext context) {
        try (WriteExecution execution = new WriteExecution(context, disk)) {
            SqlText statement =
                    new KeyArguments(execution).resolve(new SequenceRecall(execution).resolve(context.statement()));
            Optional<TableFill> fill = TableFill.of(statement);
            BlockingSink client = BlockingSink.toClient(context);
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
        } catch (CompletionException failure) {
            // A node's position is one in text that the client never wrote.
            throw PgException.from(failure).with('P', null);
        }
    }
}

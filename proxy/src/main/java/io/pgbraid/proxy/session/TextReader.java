package io.pgbraid.proxy.session;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.rewriter.budget.Charge;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Decodes and lexes the text of a session's Query and Parse messages, within its memory. */
final class TextReader {
    private final SessionMemory memory;
    private final Loop loop;

    TextReader(SessionMemory memory, Loop loop) {
        this.memory = memory;
        this.loop = loop;
    }

    /** Counts a short text, which the event loop has lexed. */
    void count(byte[] sql, List<SqlText> statements) {
        Charge charge = memory.message();
        if (charge != null) {
            charge.reach(bytesOf(sql, statements));
        }
    }

    /** Reads a long one on a worker. */
    CompletableFuture<List<ClientStatement>> readLong(byte[] sql, Supplier<List<ClientStatement>> reading) {
        Charge charge = requireNonNull(memory.message());
        return loop.offload(() -> WorkLimit.within(charge, () -> {
                    WorkLimit.claim(SessionMemory.textBytes(sql));
                    List<ClientStatement> statements = reading.get();
                    charge.reach(bytesOf(
                            sql, statements.stream().map(ClientStatement::text).toList()));
                    return statements;
                }))
                .thenApply(statements -> {
                    charge.throwIfStopped();
                    return statements;
                });
    }

    private static long bytesOf(byte[] sql, List<SqlText> statements) {
        return SessionMemory.textBytes(sql)
                + statements.stream().mapToLong(SqlText::tokenBytes).sum();
    }
}

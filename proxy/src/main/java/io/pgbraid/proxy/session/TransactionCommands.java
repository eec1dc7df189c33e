package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.cluster.transaction.Transaction.Status;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.TransactionModes;
import io.pgbraid.rewriter.session.SessionCommand;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** BEGIN, COMMIT, ROLLBACK and savepoints, with PostgreSQL's warnings and errors. Each completes with its tag. */
final class TransactionCommands {
    private final Transaction transaction;
    private final Relay relay;

    TransactionCommands(Transaction transaction, Relay relay) {
        this.transaction = transaction;
        this.relay = relay;
    }

    CompletableFuture<String> begin(SessionCommand.Begin begin) {
        if (transaction.status() == Status.BLOCK) {
            relay.warn(SqlState.ACTIVE_SQL_TRANSACTION, "there is already a transaction in progress");
        }
        return transaction.begin(begin.modes()).thenApply(ignored -> begin.tag());
    }

    /** A lone node's COMMIT follows its statements in the same write, as the client sent them. */
    CompletableFuture<String> commit(boolean chain) {
        boolean pipelined =
                transaction.status() == Status.BLOCK && transaction.commitsInOneStep() && !relay.hasFailed();
        return (pipelined ? Futures.done() : relay.drain()).thenCompose(ignored -> {
            if (transaction.status() == Status.FAILED) {
                return rollBack(chain);
            }
            transaction.participants().wrap();
            return end("COMMIT", chain, transaction::commit);
        });
    }

    CompletableFuture<String> rollBack(boolean chain) {
        return end("ROLLBACK", chain, transaction::rollBack);
    }

    private CompletableFuture<String> end(String tag, boolean chain, Supplier<CompletableFuture<Void>> ending) {
        if (chain) {
            requireBlock(tag + " AND CHAIN");
        } else if (transaction.status() == Status.IDLE) {
            relay.warn(SqlState.NO_ACTIVE_SQL_TRANSACTION, "there is no transaction in progress");
        }
        TransactionModes modes = transaction.characteristics().modes();
        return ending.get()
                .thenCompose(ignored -> chain ? transaction.beginChained(modes) : Futures.done())
                .thenApply(ignored -> tag);
    }

    CompletableFuture<String> savepoint(String name) {
        requireBlock("SAVEPOINT");
        return transaction.savepoints().create(name).thenApply(ignored -> "SAVEPOINT");
    }

    CompletableFuture<String> release(String name) {
        requireBlock("RELEASE SAVEPOINT");
        return transaction.savepoints().release(name).thenApply(ignored -> "RELEASE");
    }

    CompletableFuture<String> rollBackTo(String name) {
        requireBlock("ROLLBACK TO SAVEPOINT");
        return transaction.rollBackTo(name).thenApply(ignored -> "ROLLBACK");
    }

    CompletableFuture<String> setModes(TransactionModes modes, Binding binding) {
        warnOutsideBlock("SET TRANSACTION", binding);
        return transaction.setModes(modes).thenApply(ignored -> "SET");
    }

    CompletableFuture<String> setForTransaction(boolean importsSnapshot, Binding binding) {
        if (importsSnapshot && transaction.catalog().nodes().size() > 1) {
            throw PgException.refusal(
                    "a snapshot belongs to one node, so it cannot be imported",
                    "Read in one session, for instance with pg_dump and no --jobs.");
        }
        warnOutsideBlock(importsSnapshot ? "SET TRANSACTION" : "SET CONSTRAINTS", binding);
        String sql = binding.statement().text().text();
        // A node must check it now, or its error would come with some later statement.
        return transaction
                .participants()
                .joinIdle(transaction.participants().anyNode())
                .thenCompose(ignored -> transaction
                        .deferredCode()
                        .watching(() -> transaction.settings().runEverywhere(sql, sql)))
                .thenApply(ignored -> importsSnapshot ? "SET" : "SET CONSTRAINTS");
    }

    /** Throws unless the transaction can run this command, or any other statement if it is null. */
    static void checkFor(Transaction transaction, @Nullable SessionCommand command) {
        if (command instanceof SessionCommand.Commit
                || command instanceof SessionCommand.Rollback
                || command instanceof SessionCommand.RollbackTo
                || command instanceof SessionCommand.Malformed) {
            return;
        }
        if (transaction.status() == Status.FAILED) {
            throw new PgException(
                    SqlState.IN_FAILED_SQL_TRANSACTION,
                    "current transaction is aborted, commands ignored until end of transaction block");
        }
        transaction.failure().throwIfPresent();
    }

    void requireBlock(String command) {
        if (transaction.status() == Status.IDLE) {
            throw outsideBlock(command);
        }
    }

    void warnOutsideBlock(String command, Binding binding) {
        if (transaction.status() == Status.IDLE && !relay.isInImplicitBlock(binding)) {
            relay.notice(outsideBlock(command).withSeverity("WARNING"));
        }
    }

    static PgException outsideBlock(String command) {
        return new PgException(SqlState.NO_ACTIVE_SQL_TRANSACTION, command + " can only be used in transaction blocks");
    }
}

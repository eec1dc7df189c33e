package io.pgbraid.proxy.session;

import io.pgbraid.cluster.role.Profile;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.SqlText;
import java.nio.charset.Charset;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Runs pgbraid's own SHOW commands, and PAUSE, RESUME, RELOAD and KILL. It uses no pool, and no method blocks. */
public interface Console {
    /**
     * One run of a command.
     *
     * @param client the id of the session that runs it
     * @param abandoned completes if that session stops waiting for the answer
     */
    record Command(
            SqlText statement,
            int client,
            boolean byAdmin,
            Catalog catalog,
            ResultFormats formats,
            Charset charset,
            CompletableFuture<Void> abandoned) {}

    /** What the client is sent. */
    record Answer(List<PgException> warnings, List<byte[][]> rows, String tag) {}

    /** Throws for a form that the console does not know. */
    Description describe(SqlText statement);

    /** Completes, on any thread, once the catalog and the roles are current, or the home node has had its chance. */
    CompletableFuture<Void> catchUp(Profile login);

    /** Completes on any thread. */
    CompletableFuture<Answer> run(Command command);
}

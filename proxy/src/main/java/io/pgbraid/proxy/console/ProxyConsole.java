package io.pgbraid.proxy.console;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.role.Profile;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.operations.admin.Report;
import io.pgbraid.operations.admin.Reports;
import io.pgbraid.proxy.session.Console;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;

/** The console of one database. It knows the admins from the roles as they were last seen, and runs on workers. */
public final class ProxyConsole implements Console {
    /** How long a command waits to hear of the latest changes from a home node that may have just frozen. */
    private static final long CATCH_UP_MILLIS = 1000;

    private final MetadataStore store;
    private final Executor workers;
    private final Reports reports;
    private final Controls controls;

    public ProxyConsole(MetadataStore store, Executor workers, Reports reports, Controls controls) {
        this.store = store;
        this.workers = workers;
        this.reports = reports;
        this.controls = controls;
    }

    @Override
    public Description describe(SqlText statement) {
        return statement.is(0, "show") ? reports.of(statement).description() : Description.NO_ROWS;
    }

    @Override
    public CompletableFuture<Void> catchUp(Profile login) {
        return store.reachesHome()
                ? Futures.settled(store.gate().thenCompose(ignored -> login.lookAgain()))
                        .completeOnTimeout(null, CATCH_UP_MILLIS, TimeUnit.MILLISECONDS)
                : Futures.done();
    }

    @Override
    public CompletableFuture<Answer> run(Command command) {
        return Futures.attempt(() -> CompletableFuture.supplyAsync(() -> perform(command), workers));
    }

    private Answer perform(Command command) {
        List<PgException> warnings = new ArrayList<>();
        if (!command.statement().is(0, "show")) {
            requireAdmin(command);
            return new Answer(warnings, List.of(), controls.perform(command, warnings::add));
        }
        Report report = reports.of(command.statement());
        if (report.adminOnly()) {
            requireAdmin(command);
        }
        Report.Request request = new Report.Request(command.catalog(), warnings::add);
        return new Answer(warnings, report.encodedRows(request, command.formats(), command.charset()), "SHOW");
    }

    private static void requireAdmin(Command command) {
        if (!command.byAdmin()) {
            throw new PgException(SqlState.INSUFFICIENT_PRIVILEGE, "permission denied to administer pgbraid")
                    .withHint(
                            "Use a superuser, or a member of the role pgbraid_admin or of the owner of schema pgbraid.");
        }
    }
}

package io.pgbraid.coordinator.driver;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.deadlock.WaitingSession.Backend;
import io.pgbraid.cluster.deadlock.WaitingSession.Retreat;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.transaction.StepBack;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.TaskRun;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.catalog.Reshaping;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.overlay.Overlaying;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.session.SessionCommands;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Takes each statement of one session through the same stages. Use it on the session's event loop only.
 *
 * <pre>
 *   analyze --> route --> admit --> relay the bytes, or run a task --> retry
 *      ^                    |                  |                         |
 *      +------- Blocked ----+------------------+---- a table moved ------+
 * </pre>
 *
 * <p>A pass never waits. A stage that cannot go on ends the pass with {@link Outcome.Blocked}, and after that wait the
 * statement starts over, because the catalog may have changed. So a route is always acted on in the pass that chose it.
 * Since every wait goes through here, this is also where a timeout or a cancel request finds the statement.
 */
public final class StatementDriver {
    private static final State IDLE = new State.Idle();

    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Pipeline pipeline;
    private final StatementRouter router;
    private final StatementDescriber describer;
    private final StatementAdmission admission;
    private final RelayGate gate;

    private final Retry retry;
    private State state = IDLE;

    /** What the session's current statement is doing in the proxy. */
    private sealed interface State {
        /** There is none, or it is a node's business by now. */
        record Idle() implements State {}

        record Waiting(Wait reason) implements State {}

        /** It was cancelled during a wait that cannot be cut short, and fails when that ends. */
        record Interrupted(PgException cause) implements State {}

        record Running(TaskRun task) implements State {}
    }

    public StatementDriver(
            Transaction transaction,
            SessionEnvironment environment,
            Pipeline pipeline,
            StatementRouter router,
            StatementDescriber describer,
            StatementAdmission admission,
            RelayGate gate,
            Retry retry) {
        this.transaction = transaction;
        this.environment = environment;
        this.pipeline = pipeline;
        this.router = router;
        this.describer = describer;
        this.admission = admission;
        this.gate = gate;
        this.retry = retry;
    }

    /** Completes when the statement has been relayed or its task has started. It may also throw. */
    public CompletableFuture<Void> submit(Submission submission) {
        Outcome outcome = pass(submission);
        if (outcome instanceof Outcome.Blocked blocked) {
            return await(blocked).thenCompose(ignored -> submit(submission));
        }
        if (outcome instanceof Outcome.Started started) {
            return started.ready();
        }
        if (outcome instanceof Outcome.Tentative tentative) {
            return tentative.taken().thenCompose(taken -> taken ? Futures.done() : submit(submission));
        }
        return refuse(submission, ((Outcome.Refused) outcome).error());
    }

    private Outcome pass(Submission submission) {
        if (submission instanceof Submission.Addressed addressed) {
            return gate.send(addressed.node(), addressed.needsSnapshot(), addressed.requests());
        } else if (submission instanceof Submission.Single single) {
            return pass(single);
        } else if (submission instanceof Submission.WholeQuery query) {
            QueryRoute route = routeWhole(query.statements());
            return route == null ? query.split() : query.relay(route);
        }
        return pass((Submission.Nested) submission);
    }

    private Outcome pass(Submission.Single submission) {
        Environment current = environment.current();
        if (current == null) {
            return new Outcome.Blocked(Wait.SETTINGS, environment::refresh);
        }
        ClientStatement statement = submission.statement();
        statement.carryInto(current.scope());
        if (statement.description() != null && !statement.isDescribedIn(current)) {
            return new Outcome.Blocked(Wait.DESCRIPTION, () -> describer.describe(statement));
        }
        Analysis analysis = router.analyze(statement, current.scope());
        if (analysis == null) {
            return new Outcome.Blocked(Wait.PARSER, () -> router.analyzeOnWorker(statement, current.scope()));
        }

        List<Parameter> parameters = Parameter.typed(submission.parameters(), statement.parameterTypes());
        Analysis narrowed = analysis.inSession(statement.text(), parameters, current::customSetting);
        RoutedStatement routed = router.route(
                current,
                narrowed != analysis && submission.runsAtOnce() ? narrowed : analysis,
                statement.text(),
                statement.hints(),
                parameters);
        if (routed.route() instanceof Route.Refused refused) {
            return new Outcome.Refused(refused.error());
        }

        if (routed.overlaying() != Overlaying.NONE && statement.description() == null) {
            // So errors, their positions and the types of parameters come from the client's own text.
            return new Outcome.Blocked(Wait.DESCRIPTION, () -> describer.describe(statement));
        }
        if (routed.handler() == Handler.WRITE && statement.maySpellNow()) {
            return new Outcome.Blocked(Wait.CLOCK, () -> describer.callNow(statement, current));
        }
        Outcome.Blocked obstacle = admission.obstacle(routed, statement.text());
        if (obstacle != null) {
            return obstacle;
        }
        admission.admit(routed, statement.text(), parameters);

        NodeId node = soleNode(routed);
        return node != null ? submission.relay(routed, node) : submission.run(routed);
    }

    private Outcome pass(Submission.Nested nested) {
        Route route = nested.analysis().route(nested.text(), nested.parameters());
        if (route instanceof Route.Refused refused) {
            return new Outcome.Refused(refused.error());
        }
        admission.admitNested(nested.analysis(), nested.text());
        return new Outcome.Started(
                nested.start().apply(new RoutedStatement(nested.environment(), nested.analysis(), route)));
    }

    /** Null if the statement needs several nodes, or a task to watch the schema or to pin the time inside a view. */
    private @Nullable NodeId soleNode(RoutedStatement routed) {
        if (routed.route() instanceof Route.Handled || routed.has(Effect.NEEDS_SCHEMA_WATCH)) {
            return null;
        }
        NodeId node = admission.nodeOf(routed.route());
        return routed.has(Effect.TIME_IN_VIEW) && !transaction.clock().isKeptBy(node) ? null : node;
    }

    /** Null unless the statements need nothing of the proxy but a connection to one node. */
    private @Nullable QueryRoute routeWhole(List<SqlText> statements) {
        Environment current = environment.current();
        if (current == null || !WholeQueryRouting.suits(transaction)) {
            return null;
        }
        WholeQueryRouting whole = new WholeQueryRouting();
        for (SqlText text : statements) {
            if (SessionCommands.parse(text) != null || Hints.of(text) != Hints.NONE) {
                return null;
            }
            Analysis analysis =
                    router.analyze(text, current.scope()).inSession(text, List.of(), current::customSetting);
            RoutedStatement routed = router.route(current, analysis, text, Hints.NONE, List.of());
            if (!whole.add(routed, text) || admission.obstacle(routed, text) != null) {
                return null;
            }
            admission.admit(routed, text, List.of());
        }
        return whole.route(current, transaction);
    }

    private CompletableFuture<Void> await(Outcome.Blocked blocked) {
        CompletableFuture<Void> turn = blocked.reason().drainsPipeline() ? pipeline.drain() : Futures.done();
        return turn.thenCompose(ignored -> {
            state = new State.Waiting(blocked.reason());
            return Futures.attempt(() -> Futures.discarding(blocked.remedy().get()))
                    .handle((done, failure) -> {
                        endWait(failure);
                        return null;
                    });
        });
    }

    private void endWait(@Nullable Throwable failure) {
        State ended = state;
        state = IDLE;
        if (ended instanceof State.Interrupted interrupted) {
            throw interrupted.cause();
        }
        if (failure != null) {
            throw PgException.from(failure);
        }
    }

    /** PostgreSQL's own complaint about a client's statement, if it has one, says more than ours. */
    private CompletableFuture<Void> refuse(Submission submission, PgException error) {
        return submission instanceof Submission.Single single && single.isClientsText()
                ? describer.describe(single.statement()).thenCompose(ignored -> failedFuture(error))
                : failedFuture(error);
    }

    /**
     * Runs one Execute or FETCH. If the work starts a task and that fails with a {@link RetryCause}, the
     * statement is undone and the work is run again.
     *
     * @param resumed the task, if an earlier call has started it
     */
    public <T> CompletableFuture<T> execute(@Nullable RunningTask resumed, Supplier<CompletableFuture<T>> work) {
        state = resumed == null ? IDLE : new State.Running(resumed.run());
        StepBack stepBack = transaction.stepBack();
        return Futures.onFailure(retrying(work), () -> stepBack.end(false))
                .thenCompose(result -> stepBack.end(true).thenApply(ignored -> result))
                .whenComplete((result, failure) -> {
                    retry.ruleOut();
                    state = IDLE;
                });
    }

    private <T> CompletableFuture<T> retrying(Supplier<CompletableFuture<T>> work) {
        retry.ruleOut();
        return Futures.attempt(work).exceptionallyCompose(failure -> {
            PgException error = transaction.stepBack().judge(PgException.from(failure));
            return retry.allowsTaskAfter(error)
                    ? undo(error).thenCompose(ignored -> retrying(work))
                    : failedFuture(failure);
        });
    }

    private CompletableFuture<Void> undo(PgException cause) {
        if (cause.retryCause() != RetryCause.STEP_BACK) {
            return transaction.stepBack().end(false).thenCompose(ignored -> transaction.restart());
        }
        state = state instanceof State.Running ? new State.Waiting(Wait.STEP_BACK) : state;
        return transaction.stepBack().undo(transaction::restart).handle((ignored, failure) -> {
            endWait(failure);
            return null;
        });
    }

    /** Whether a task that has yet to get its locks was planned with the old columns. More columns matter only to a star. */
    public boolean hasPlannedBy(Reshaping columns) {
        return state instanceof State.Running running
                && running.task().invocation().handler() != Handler.SCHEMA
                && (transaction.tables().reaches(columns.reshaped())
                        || (transaction.tables().reaches(columns.widened())
                                && mayNameAllColumns(running.task().invocation().statement())));
    }

    private static boolean mayNameAllColumns(SqlText text) {
        return IntStream.range(0, text.size())
                .anyMatch(token -> (text.is(token, "*") && !text.is(token - 1, "("))
                        || text.is(token, "table")
                        || text.is(token, "natural"));
    }

    /** Whether the statement has asked to step back in place of a deadlock, and its client would still not notice. */
    public boolean canStepBack() {
        return transaction.stepBack().isAllowed()
                && (!(state instanceof State.Running running)
                        || (retry.isPossible() && !running.task().hasEnded()));
    }

    /** See {@link Retreat#stepBack}. It does nothing between two runs of the statement. */
    public CompletableFuture<List<Backend>> stepBack(CompletableFuture<Void> resume) {
        if (!canStepBack() || !(state instanceof State.Running running)) {
            return CompletableFuture.completedFuture(List.of());
        }
        state = new State.Waiting(Wait.STEP_BACK);
        CompletableFuture<List<Backend>> undone = transaction.stepBack().begin(resume);
        running.task().abort(StepBack.CAUSE);
        return undone;
    }

    /** @param mayRepeat whether the work that has started the task would start another if it were run again */
    void started(TaskRun task, boolean mayRepeat) {
        retry.beginTask(mayRepeat, transaction.participants().countStatement());
        state = new State.Running(task);
    }

    /** Call when a request's last reply is in. Null unless its relayed statement must run again, which the result does. */
    public @Nullable Supplier<CompletableFuture<Void>> takeRetry() {
        List<Supplier<CompletableFuture<Void>>> messages = retry.take();
        return messages.isEmpty()
                ? null
                : () -> transaction.restart().thenCompose(ignored -> Futures.inTurn(messages, Supplier::get));
    }

    /** Takes the statement out of the proxy's queues, and stops its task. What runs on a node is the caller's to cancel. */
    public void interrupt(PgException cause) {
        State current = state;
        // A move only asks for a new route, which a waiting statement gets anyway.
        if (current instanceof State.Waiting && cause.retryCause() == null) {
            state = new State.Interrupted(cause);
        }
        admission.interrupt(cause);
        if (current instanceof State.Running running) {
            running.task().abort(cause);
        }
    }

    /** Completes the sentence "The statement was waiting for ...". Null unless it is held up before it runs. */
    public @Nullable String waitingFor() {
        return state instanceof State.Waiting waiting ? waiting.reason().subject() : null;
    }

    /** The current statement's, if it runs as one. */
    public @Nullable TaskRun task() {
        return state instanceof State.Running running ? running.task() : null;
    }
}

package io.pgbraid.coordinator.driver;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class RetryTest {
    private static final PgException CONFLICT = new PgException(SqlState.SERIALIZATION_FAILURE, "conflict");
    private static final PgException MOVED = CONFLICT.withRetryCause(RetryCause.TABLE_MOVED);

    private final Retry retry = new Retry();
    private final Supplier<CompletableFuture<Void>> bind = Futures::done;
    private final Supplier<CompletableFuture<Void>> execute = Futures::done;

    @Test
    void aRelayedStatementRunsAgainWithAllOfItsMessages() {
        retry.beginRelay(bind);
        retry.then(execute);
        retry.requestSent();

        assertThat(retry.absorbs(MOVED.with('P', null))).isTrue();
        retry.ruleOut();
        assertThat(retry.absorbs(CONFLICT))
                .as("an error that follows from the first")
                .isTrue();
        assertThat(retry.take()).containsExactly(bind, execute);
        assertThat(retry.take()).isEmpty();
    }

    @Test
    void aNodesOwnSerializationFailureReachesTheClient() {
        retry.beginRelay(bind);
        retry.requestSent();

        assertThat(retry.absorbs(CONFLICT)).isFalse();
        assertThat(retry.take()).isEmpty();
    }

    @Test
    void aRequestThatMayGoOnIsNotRepeated() {
        retry.beginRelay(bind);

        assertThat(retry.absorbs(MOVED)).isFalse();
    }

    @Test
    void aLaterStatementOfTheRequestRulesItOut() {
        retry.beginRelay(bind);
        retry.beginRelay(null);
        retry.requestSent();

        assertThat(retry.absorbs(MOVED)).isFalse();
    }

    @Test
    void aPortalThatIsFetchedInPartsIsNotRepeated() {
        retry.beginRelay(bind);
        IntStream.range(0, 3).forEach(fetch -> retry.then(execute));
        retry.requestSent();

        assertThat(retry.absorbs(MOVED)).isFalse();
    }

    @Test
    void aTaskRunsAgainOnlyUntilItHasSentSomething() {
        retry.beginTask(true, true);
        assertThat(retry.allowsTaskAfter(CONFLICT)).isFalse();
        assertThat(retry.allowsTaskAfter(MOVED)).isTrue();

        retry.ruleOut();
        assertThat(retry.allowsTaskAfter(MOVED)).isFalse();
    }
}

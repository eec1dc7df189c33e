package io.pgbraid.rewriter.budget;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Parser;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

class WorkLimitTest {
    @Test
    @Timeout(30)
    void workEndsOnceNobodyWaitsForIt() {
        Charge charge = Charges.lasting(Duration.ofMinutes(1));
        PgException cancel = new PgException(SqlState.QUERY_CANCELED, "canceled");
        SqlText text = Lexer.tokenize("SELECT f(1)" + ", f(1)".repeat(1000));
        assertThatThrownBy(() -> WorkLimit.within(charge, () -> {
                    charge.stop(cancel);
                    return Parser.parseAny(text);
                }))
                .isSameAs(cancel);
    }

    @Test
    void aChargeIsTheMostThatOneStageClaimed() {
        Charge charge = Charges.lasting(Duration.ofMinutes(1));
        for (int stage = 0; stage < 3; stage++) {
            WorkLimit.within(charge, () -> {
                WorkLimit.claim(1_000_000);
                return true;
            });
        }
        assertThat(charge.budget().usedBytes()).isBetween(1_000_000L, 1_100_000L);
        charge.release();
        assertThat(charge.budget().usedBytes()).isZero();
    }
}

package io.pgbraid.coordinator.run;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.cluster.snapshot.QueryTemplate;
import java.util.List;
import org.junit.jupiter.api.Test;

class QueryTemplatesTest {
    @Test
    void cutsAtParametersButNotInsideStringsOrComments() {
        assertThat(QueryTemplates.of("SELECT $2, '$1' /* $3 */ FROM t WHERE a = $10"))
                .isEqualTo(new QueryTemplate(
                        List.of("SELECT ", ", '$1' /* $3 */ FROM t WHERE a = ", ""), List.of(2, 10), false));
    }

    @Test
    void seesEachStrengthOfRowLock() {
        assertThat(List.of("UPDATE", "no key update", "SHARE", "KEY SHARE"))
                .allMatch(strength ->
                        QueryTemplates.of("SELECT * FROM t FOR " + strength).locksRows());
        assertThat(QueryTemplates.of("SELECT substring(a FROM 1 FOR 2), 'for update' FROM t")
                        .locksRows())
                .isFalse();
    }
}

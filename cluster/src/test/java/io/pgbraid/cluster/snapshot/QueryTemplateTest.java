package io.pgbraid.cluster.snapshot;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;

class QueryTemplateTest {
    private static final QueryTemplate QUERY =
            new QueryTemplate(List.of("SELECT ", "::int % 2, '%s' || ", ""), List.of(2, 1), false);

    @Test
    void parametersFollowThoseOfEarlierQueriesInTheArray() {
        assertThat(QUERY.readingArray(3)).isEqualTo("SELECT ($1[5])::int % 2, '%s' || ($1[4])");
    }

    @Test
    void aFormatEscapesTheQuerysOwnPercentSigns() {
        assertThat(QUERY.asFormat()).isEqualTo("SELECT %2$s::int %% 2, '%%s' || %1$s");
    }
}

package io.pgbraid.metadata.connect;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class NodeUrlTest {
    @Test
    void readsEveryPartAndHidesThePassword() {
        NodeUrl url = NodeUrl.parse("postgres://a%40b:se+c@r%2Fet@[::1]:6000/my%20db?sslmode=require");
        assertThat(url)
                .isEqualTo(new NodeUrl(
                        "a@b", Optional.of("se+c@r/et"), "::1", 6000, "my db", Map.of("sslmode", "require")))
                .hasToString("postgresql://a@b@[::1]:6000/my db");
    }

    @Test
    void fillsInDefaults() {
        assertThat(NodeUrl.parse("postgresql://db_1")).hasToString("postgresql://postgres@db_1:5432/postgres");
        assertThat(NodeUrl.parse("postgresql://app@db/").database()).isEqualTo("app");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "mysql://u:secret@h/d",
                "postgresql://u:secret@h:99999/d",
                "postgresql://u:secret%@h/d",
                "postgresql://u:secret@/d",
                "postgresql://u@h/d?secret"
            })
    void rejectsWithoutRepeatingTheText(String text) {
        assertThatThrownBy(() -> NodeUrl.parse(text))
                .hasMessageStartingWith("invalid node URL")
                .hasMessageNotContaining("secret");
    }
}

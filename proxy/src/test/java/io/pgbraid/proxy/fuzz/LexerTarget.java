package io.pgbraid.proxy.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;

/** Any text gives tokens that are in order and not empty, and each statement reads the same on its own. */
public final class LexerTarget {
    private LexerTarget() {}

    public static void fuzzerTestOneInput(byte[] input) {
        String sql = new String(input, UTF_8);
        for (boolean standardStrings : new boolean[] {true, false}) {
            for (SqlText statement : Lexer.split(sql, standardStrings)) {
                assertThat(sql.startsWith(statement.text(), statement.offset())).isTrue();
                assertThat(Lexer.tokenize(statement.text(), standardStrings).fingerprint())
                        .isEqualTo(statement.fingerprint());
                checkTokens(statement);
            }
        }
    }

    private static void checkTokens(SqlText statement) {
        for (int token = 0; token < statement.size(); token++) {
            assertThat(statement.end(token))
                    .isGreaterThan(statement.start(token))
                    .isLessThanOrEqualTo(statement.start(token + 1));
            assertThat(statement.name(token).getBytes(UTF_8).length).isLessThan(64);
            assertThat(statement.parameterNumber(token)).isNotNegative();
            int length = statement.text(token).length();
            statement
                    .string(token)
                    .ifPresent(value -> assertThat(value.length()).isLessThan(length));
        }
    }
}
